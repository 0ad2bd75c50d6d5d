"""What only one family's node does."""

import math

import pytest
from sensor_msgs.msg import Imu, Temperature
from std_msgs.msg import Float64

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.gemac.protocol import Code
from inclinometer_drivers.msg import Inclination
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.srv import SetAddress, SetBaud, SetCanIds
from test.ros.graph import stamp_of
from test.support.rigs import ANGLE, Rig


def test_gemac(graph):
    rig = Rig(graph.stack, "gemac", axes=2)
    rig.unit.motion = still(30, 30)
    node = graph.start("gemac", rig.options | {"axes": 0})
    assert list(node.next().angles) == pytest.approx([math.pi / 6] * 2)
    q = node.next("imu/data", Imu).orientation
    assert (2 * (q.x * q.z - q.w * q.y), 2 * (q.y * q.z + q.w * q.x)) == pytest.approx((0.5, 0.5))

    assert "to 8 Hz" in node.set(filter_cutoff_hz=20)
    assert node.set(filter_cutoff_hz=20, filter_type="Butterworth") == ""
    assert node.call("set_zero").success
    rig.simulator.call(rig.unit.power_cycle)
    node.wait(lambda: rig.unit.ram[Code.FILTER] == (20000, 1))
    assert list(node.next().angles) == [0, 0]

    rig.unit.forced_status = 0x20
    status = node.status(Level.ERROR, "sensor error")
    assert {value.key: value.value for value in status.values}["SensorErrorY"] == "true"
    reading = node.next()
    assert (reading.valid, reading.status, reading.device_status & 0x20) == (False, Inclination.SENSOR_ERROR, 0x20)
    node.next()
    assert stamp_of(node.messages("imu/data")[-1]) < stamp_of(reading)
    rig.unit.forced_status = 0

    assert node.call("set_can_ids", SetCanIds, request_id=0x1234, reply_id=0x1235, extended=True).success
    assert (node.get("request_id"), node.get("extended_ids")) == (0x1234, True)
    assert node.call("restore_defaults").success
    assert (node.get("request_id"), node.get("filter_cutoff_hz"), node.angle()) == (0x300, 2.0, 30)


def test_mi(graph):
    rig = Rig(graph.stack, "mi")
    node = graph.start("mi", rig.options)
    assert node.next("temperature", Temperature).temperature == 24.12
    assert node.call("set_baud", SetBaud, baud=57600, parity="odd").success
    assert node.call("set_address", SetAddress, address=9).success
    assert [node.get(name) for name in ("baud", "parity", "address")] == [57600, "odd", 9]
    assert all(node.transition(label) for label in ("deactivate", "cleanup", "configure", "activate"))
    assert node.angle() == ANGLE


def test_isu_pwm(graph):
    node = graph.start("isu", {"mode": "PWM"})
    publisher, readings = graph.node.create_publisher(Float64, f"{node.name}/pwm_duty", 10), node.messages()
    node.status(Level.ERROR, "no readings")

    def reading_of(duty):
        readings.clear()
        node.wait(lambda: readings or publisher.publish(Float64(data=duty)))
        return readings[-1]

    assert math.degrees(reading_of(36.6).angles[0]) == pytest.approx(89.56, abs=0.01)
    for duty in (23.0, 77.0, math.nan):
        node.status(Level.ERROR, "no readings")
        assert reading_of(duty).status == Inclination.OUT_OF_RANGE
    assert "mode binary" in node.call("reset").message
    assert "mode binary" in node.set(auto_shutoff=True)


def test_isu_pwm_can_be_simulated(graph):
    assert graph.start("isu", {"mode": "pwm", "simulate": True, "simulated_motion": 45}).next().angles[
        0
    ] == pytest.approx(math.pi / 4, abs=0.002)


def test_an_isus_null_position_has_no_value_after_a_change_of_mode(graph):
    node = graph.start("isu", {"simulate": True, "autostart": False, "null_position_deg": 30})
    assert node.get("null_position_deg") == 30
    assert node.set(mode="ascii_triggered") == ""
    assert node.get("null_position_deg") is None
    assert node.set(null_position_deg=5) == ""
    assert node.get("null_position_deg") == 5
