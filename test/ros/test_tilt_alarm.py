"""What keeps tilt_node's alarm on, and how it is put off."""

import math

import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.msg import SensorInfo
from inclinometer_drivers.ros.machine.slips import looks_like_radians
from test.machine.truth import rotation, turned_round
from test.ros.test_tilt import ONE_INPUT, Machine, alarm_becomes, shows

CAB = {"inputs": ["cab"], "cab.topic": "cab/inclination"}
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def test_a_latch_a_rollover_and_old_stamps(graph):
    machine = Machine(graph, rotation(0, 0), a=((0, 0, 0),))
    node = graph.start("tilt", ONE_INPUT | {"alarm_deg": 10, "latch": True, "max_age": 5})
    alarm_becomes(node, False)
    node.status(Level.OK, "hold at rest only", "attitude")
    machine.attitude = rotation(12, 0)
    alarm_becomes(node, True)
    assert "has passed alarm_deg" in node.call("acknowledge").message
    machine.attitude = rotation(0, 0)
    node.status(Level.ERROR, "call acknowledge", "alarm")
    assert node.call("acknowledge").success
    alarm_becomes(node, False)

    assert node.set(latch=False) == ""
    machine.attitude = rotation(83, 0)
    node.status(Level.ERROR, "rolled over", "attitude")
    assert "still near its vertical" in node.call("acknowledge").message
    machine.attitude = rotation(5, 0)
    node.wait(lambda: node.call("acknowledge").success)
    shows(node, 5, 0)

    machine.lags["a"] = 10
    node.status(Level.ERROR, "further than max_age", "attitude")
    alarm_becomes(node, True)


def test_a_calibration_holds_for_one_unit_with_one_zero(graph):
    Machine(graph, rotation(0, 0), **{"cab/inclination": ((2, 0, 0),)})
    info = graph.node.create_publisher(SensorInfo, "cab/info", LATCHED)
    info.publish(SensorInfo(serial_number="7", zero=[0.0, 0.0], lag=0.25))
    parameters = CAB | {"calibration_file": str(graph.folder / "tilt.yaml"), "max_correction_deg": 1}
    node = graph.start("tilt", parameters)
    node.wait(lambda: ("cab.lag", "0.25") in [(v.key, v.value) for v in node.status(Level.OK, part="attitude").values])
    assert f"found no calibration in {graph.folder}" in node.log
    assert "at most 1° (max_correction_deg)" in node.call("calibrate_level").message
    assert node.set(max_correction_deg=5) == ""
    assert node.call("calibrate_level").success
    shows(node, 0, 0)

    info.publish(SensorInfo(serial_number="7", zero=[0.07, 0.0]))
    node.status(Level.ERROR, "cab has another zero since the calibration", "attitude")
    info.publish(SensorInfo(serial_number="8", zero=[0.0, 0.0]))
    again = graph.start("tilt", parameters | {"max_correction_deg": 5}, name="again")
    again.status(Level.ERROR, "cab is now unit 8, and not 7", "attitude")
    alarm_becomes(again, True)
    assert again.call("calibrate_level").success
    alarm_becomes(again, False)


def test_a_gyro_measures_the_turn_of_a_calibration(graph):
    slope, mount = rotation(4, 0), [180, 0, 0]
    machine, publisher = Machine(graph, slope, a=((1, 2, 0),)), graph.node.create_publisher(Imu, "gyro", 10)
    to_turn, last = [0.0], [graph.node.get_clock().now()]

    def publish():
        now, message = graph.node.get_clock().now(), Imu()
        rate = 3.0 if to_turn[0] > 0 else 0.0
        to_turn[0] -= rate * (now - last[0]).nanoseconds / 1e9
        message.header.stamp, message.angular_velocity.z, last[0] = now.to_msg(), 0.02 - rate, now
        publisher.publish(message)

    graph.node.create_timer(0.02, publish)
    node = graph.start("tilt", ONE_INPUT | {"gyro": "gyro", "gyro_mount_rpy_deg": mount})
    node.status(Level.OK, part="attitude")
    assert node.call("calibrate_by_turning").success
    machine.attitude = turned_round(slope)
    assert "has turned by 0°" in node.call("calibrate_by_turning").message
    to_turn[0] = math.pi
    node.wait(lambda: to_turn[0] <= 0)
    assert "corrected a by 2.24°" in node.call("calibrate_by_turning").message


def test_a_limit_in_the_wrong_place_puts_the_alarm_on_until_it_is_set(graph):
    Machine(graph, rotation(0, 0), a=((0, 0, 0),))
    lines = "inputs: [a]\na:\n  topic: a\n  alarm_deg: 15\n  mount_rpy_deg: [0.0, 0.0, 1.5708]\nrol_alarm_dg: 5\n"
    lines += "low_battery_alarm: 20\n"
    node = graph.start("tilt", lines)
    node.status(Level.OK, part="attitude")
    message = node.status(Level.ERROR, "a.alarm_deg (", "alarm").message
    assert "line 6) is no parameter" in message
    assert "write it as roll_alarm_deg" in message
    assert "looks like radians: did you mean [0.0, 0.0, 90.0]?" in node.log
    alarm_becomes(node, True)
    assert node.set(alarm_deg=15, roll_alarm_deg=5) == ""
    alarm_becomes(node, False)


@pytest.mark.parametrize(
    ("angles", "verdict"),
    [
        ([3.14159, 0, 1.5708], True),
        ([0, -1.57, 0], True),
        ([0, 0, 0], False),
        ([1.57, 0.3, 0], False),
        ([180, 0, 90], False),
    ],
)
def test_what_looks_like_radians(angles, verdict):
    assert looks_like_radians(angles) == verdict
