"""tilt_node as a process, over DDS."""

import importlib.util
import math
import re

import pytest
import yaml
from ament_index_python.packages import get_package_prefix
from rclpy.duration import Duration
from sensor_msgs.msg import Imu
from std_msgs.msg import Bool
from visualization_msgs.msg import Marker, MarkerArray

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.machine.alarm import TiltLevel
from inclinometer_drivers.msg import Inclination, Tilt
from test.machine.truth import leaning, read, rotation, turned_round
from test.ros.graph import SHARE, Remote
from test.ros.launched import launch, needs_package, needs_ros2
from test.support.processes import started

HAS_TF = importlib.util.find_spec("tf2_msgs") is not None
ONE_INPUT = {"inputs": ["a"], "a.topic": "a"}


class Machine:
    """Publishes what ideal sensors read. Each is a topic with its true mount, and its axis if it has only one."""

    def __init__(self, graph, attitude, **sensors):
        self.attitude, self.sensors, self._clock = attitude, sensors, graph.node.get_clock()
        self.lags = dict.fromkeys(sensors, 0.0)
        self._publishers = {name: graph.node.create_publisher(Inclination, name, 10) for name in sensors}
        graph.node.create_timer(0.04, self._publish)

    def _publish(self):
        for name, sensor in self.sensors.items():
            angles = read(self.attitude() if callable(self.attitude) else self.attitude, *sensor, tells_side=True)
            message = Inclination(angles=list(map(math.radians, angles.degrees)), valid=True)
            message.header.stamp = (self._clock.now() - Duration(seconds=self.lags[name])).to_msg()
            message.status = Inclination.FACE_DOWN if angles.face_down else 0
            self._publishers[name].publish(message)


def shows(node, roll, pitch, tolerance=0.01):
    tilts, wanted = node.messages("tilt", Tilt), pytest.approx((roll, pitch), abs=tolerance)
    tilts.clear()
    node.wait(lambda: tilts and (math.degrees(tilts[-1].roll), math.degrees(tilts[-1].pitch)) == wanted)
    assert tilts[-1].valid
    return tilts[-1]


def alarm_becomes(node, on):
    alarms = node.messages("alarm", Bool)
    alarms.clear()
    node.wait(lambda: alarms and alarms[-1].data == on)


def test_from_a_simulated_sensor_that_hangs_turned_to_the_alarm(graph):
    mount = [180, 0, 90]
    node = graph.start("tilt", {"chassis.mount_rpy_deg": mount, "timeout": 1}, files=[SHARE / "config/tilt.yaml"])
    alarm_becomes(node, True)
    unknown = node.next("tilt", Tilt)
    assert (unknown.valid, unknown.level, math.isnan(unknown.tilt)) == (False, Tilt.UNKNOWN, True)

    x, y = read(rotation(30, 30), mount).degrees
    sensor = graph.start("gemac", {"simulate": True, "simulated_motion": f"{x}/{y}"})
    tilt = shows(node, 30, 30, tolerance=0.02)
    assert (tilt.level, tilt.header.frame_id) == (Tilt.ALARM, "base_link")
    assert (math.degrees(tilt.tilt), math.degrees(tilt.direction)) == pytest.approx((41.41, -40.89), abs=0.02)
    node.status(Level.ERROR, "the tilt has passed alarm_deg (15°)", "alarm")
    imu = node.next("imu/data", Imu)
    q = imu.orientation
    assert (q.x, q.y, q.z, q.w) == pytest.approx((0.25, 0.25, -0.06699, 0.93301), abs=3e-4)
    assert (imu.header.frame_id, imu.angular_velocity_covariance[0]) == ("base_link", -1)
    arrays = node.messages("markers", MarkerArray)
    markers = {marker.ns: marker for marker in node.wait(lambda: arrays)[-1].markers if marker.action == Marker.ADD}
    assert markers.keys() == {"face", "cross", "warn_deg", "alarm_deg", "front", "limits", "bubble", "label"}
    assert (markers["label"].text, markers["limits"].text) == ("ALARM 41.4 deg", "warn 10  alarm 15")
    assert markers["bubble"].pose.position.x < 0 < markers["bubble"].pose.position.y

    assert "from 0 to 90" in node.set(alarm_deg=91)
    assert "hysteresis_deg" in node.set(warn_deg=0.2)
    assert "at start only" in node.set(frame_id="other")
    assert node.set(alarm_deg=45, **{"chassis.mount_rpy_deg": [180.0, 0.0, 90.0]}) == ""
    assert node.get("alarm_deg") == 45.0
    alarm_becomes(node, False)
    node.wait(lambda: shows(node, 30, 30, tolerance=0.02).level == Tilt.WARN)

    assert sensor.transition("deactivate")
    alarm_becomes(node, True)
    node.status(Level.ERROR, "chassis is stale; see that sensor's status", "attitude")
    assert node.next("tilt", Tilt).level == Tilt.UNKNOWN
    node.wait(lambda: "UNKNOWN\nchassis is stale" in [marker.text for marker in arrays[-1].markers])
    assert "needs every input" in node.call("calibrate_level").message


def test_redundant_inputs_and_a_calibration_on_level_ground(graph):
    machine = Machine(graph, rotation(0, 0), a=((0, 0, 0), None), b=((2, 0, 0), "roll"), c=((0, 0, 0), "pitch"))
    parameters = {"inputs": ["a", "b", "c"], "c.axis": "pitch", **{f"{name}.topic": name for name in "abc"}}
    node = graph.start("tilt", parameters)
    assert re.search("disagree by 2.00°.*[ab] 1.00°, [ab] 1.00°", node.status(Level.ERROR, "dis", "attitude").message)
    alarm_becomes(node, True)

    alarms = node.messages("alarm", Bool)
    alarms.clear()
    reply = node.call("calibrate_level")
    assert reply.success
    assert len(alarms) >= 10, "the alarm must go on during the second of averaging"
    assert yaml.safe_load(reply.message.partition("\n")[2])["b.mount_rpy_deg"] == [2, 0, 0]
    node.status(Level.WARN, "b.mount_rpy_deg: [2.0, 0.0, 0.0]", "calibration")
    machine.attitude = rotation(-20, 25)
    shows(node, -20, 25)

    del machine.sensors["a"]
    node.status(Level.WARN, "a is stale", "attitude")
    assert shows(node, -20, 25).level == Tilt.OK
    alarm_becomes(node, False)


def test_an_input_whose_clock_is_behind_can_be_calibrated(graph):
    machine = Machine(graph, rotation(0, 0), a=((0, 0, 0),), b=((0.5, 0, 0),))
    machine.lags["b"] = 0.8
    node = graph.start("tilt", {"inputs": ["a", "b"], "a.topic": "a", "b.topic": "b"})
    node.status(Level.WARN, "the stamps of b are 0.8 s behind", "attitude")
    assert "b by 0.50°" in node.call("calibrate_level").message


def test_a_calibration_by_turning_outlasts_a_restart_with_the_same_mounts_only(graph):
    slope = rotation(4, 0)
    machine = Machine(graph, lambda: leaning(graph.node.get_clock().now().nanoseconds / 1e9 % 20, 0), a=((1, 2, 0),))
    parameters = ONE_INPUT | {"calibration_file": str(graph.folder / "new/calibration.yaml")}
    node = graph.start("tilt", parameters)
    node.status(Level.OK, part="attitude")
    assert "is moving" in node.call("calibrate_by_turning").message
    machine.attitude = slope
    shows(node, 5, 2, tolerance=0.02)
    assert node.call("calibrate_by_turning").success
    refused = node.call("calibrate_by_turning")
    assert (refused.success, "the same as at the first call" in refused.message) == (False, True)
    machine.attitude = turned_round(slope)
    shows(node, -3, 2, tolerance=0.02)
    assert node.call("calibrate_by_turning").success
    shows(node, -4, 0)

    shows(graph.start("tilt", parameters, name="again"), -4, 0)
    remounted = graph.start("tilt", parameters | {"a.mount_rpy_deg": "0 0 90"}, name="remounted")
    assert remounted.process.wait(40) == 1
    assert "made for other mounts (a.mount_rpy_deg was [0.0, 0.0, 0.0])" in remounted.log


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        (ONE_INPUT | {"min_inputs": 2}, "min_inputs is 2, but inputs names 1"),
        (ONE_INPUT | {"a.mount_rpy_deg": [0, 90]}, "a.mount_rpy_deg must be three numbers"),
        ({"inputs": ["a", "b"], "a.topic": "a", "b.topic": "a"}, "a sensor of its own"),
        pytest.param(
            ONE_INPUT | {"publish_tf": True},
            "publish_tf needs tf2_msgs",
            marks=pytest.mark.skipif(HAS_TF, reason="tf2_msgs is installed"),
        ),
    ],
)
def test_a_bad_configuration_stops_it_with_one_line(graph, parameters, cause):
    node = graph.start("tilt", parameters)
    assert node.process.wait(40) == 1
    assert cause in node.log
    assert node.log.count("\n") == 1


@pytest.mark.skipif(not HAS_TF, reason="tf2 is not installed, and is not on PyPI")
def test_tf2_turns_up_into_the_machines_frame(graph):
    import tf2_ros
    from rclpy.time import Time

    buffer, level_frame = tf2_ros.Buffer(), f"{graph.namespace[1:]}_level"
    graph.stack.callback(tf2_ros.TransformListener(buffer, graph.node).unregister)
    Machine(graph, rotation(30, 30), a=((180, 0, 90),))
    node = graph.start(
        "tilt", ONE_INPUT | {"a.mount_rpy_deg": [180, 0, 90], "publish_tf": True, "level_frame": level_frame}
    )
    node.wait(lambda: buffer.can_transform(level_frame, "base_link", Time()))
    q = buffer.lookup_transform(level_frame, "base_link", Time()).transform.rotation
    assert (q.x, q.y, q.z, q.w) == pytest.approx((0.25, 0.25, -0.06699, 0.93301), abs=1e-5)


@needs_ros2
def test_launch_arguments_override_the_file(graph):
    launch(graph, "tilt.launch.py", f"namespace:={graph.namespace}", "alarm_deg:=12", "chassis.mount_rpy_deg:=180 0 90")
    node = Remote(graph, f"{graph.namespace}/tilt")
    assert [node.get(name) for name in ("warn_deg", "alarm_deg", "chassis.mount_rpy_deg")] == [10, 12, [180, 0, 90]]


def test_the_message_has_the_alarms_levels():
    assert {level.name: getattr(Tilt, level.name) for level in TiltLevel} == TiltLevel.__members__


@needs_package("robot_localization")
def test_robot_localization_follows_the_tilt_and_does_not_spin(graph):
    from nav_msgs.msg import Odometry

    machine = Machine(graph, rotation(0, 0), a=((180, 0, 90),))
    graph.start("tilt", ONE_INPUT | {"a.mount_rpy_deg": [180, 0, 90]})
    command = [f"{get_package_prefix('robot_localization')}/lib/robot_localization/ekf_node", "--ros-args"]
    command += ["-r", f"__ns:={graph.namespace}", "--params-file", SHARE / "config/robot_localization.yaml"]
    graph.stack.enter_context(started(command))
    states = graph.listen(Odometry, f"{graph.namespace}/odometry/filtered")
    graph.wait(lambda: len(states) > 25)
    machine.attitude = rotation(30, 30)

    def held_for_a_second():
        turns = [state.pose.pose.orientation for state in states[-50:]]
        return all((q.x, q.y, q.z, q.w) == pytest.approx((0.25, 0.25, -0.06699, 0.93301), abs=1e-3) for q in turns)

    graph.wait(held_for_a_second)
