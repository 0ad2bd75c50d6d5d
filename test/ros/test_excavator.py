import math
import re
import subprocess
from xml.etree import ElementTree

import pytest
import yaml
from sensor_msgs.msg import JointState

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.core.geometry import up_vector
from inclinometer_drivers.msg import Inclination, Tilt
from inclinometer_drivers.simulation.excavator import excavator_joints
from inclinometer_drivers.simulation.motion import MOTIONS
from test.ros.graph import SHARE, Remote, stamp_of
from test.support.processes import COMMAND, inclinometer, started

DEMO = SHARE / "config/demo.yaml"
FAMILIES = ("gemac", "mi", "isu", "ad5")
JOINTS = set(excavator_joints(0))
#: Of the sensor whose stamps each joint has.
LAGS = {"swing": 0.0, "cab_pitch": 0.19, "boom": 0.19, "stick": 0.5}


def error_of(message):
    """How far a joint is from the truth. The ISU's reading is up to 533 ms old, and is held for as long again."""
    (name,), time, angle = message.name, stamp_of(message), math.degrees(message.position[0])
    if name != "bucket":
        return abs(angle - excavator_joints(time - LAGS[name])[name])
    return min(abs(angle - excavator_joints(time - step / 50)[name]) for step in range(75))


def test_the_joints_match_the_simulated_truth_and_stop_with_their_input(graph):
    nodes = {name: graph.start(name, {"use_sim_time": False}, files=[DEMO]) for name in (*FAMILIES, "joint")}
    joints, states = Remote(graph, f"{graph.namespace}/joints"), graph.listen(JointState, "joint_states")
    graph.wait(lambda: all(sum(state.name == [name] for state in states) >= 6 for name in JOINTS))
    for name in JOINTS:
        errors = sorted(error_of(state) for state in states if state.name == [name])
        assert errors[len(errors) // 2] < 0.4, name
    assert nodes["mi"].transition("deactivate")
    joints.status(Level.ERROR, "mi/stick/inclination is stale", "bucket")
    states.clear()
    joints.status(Level.OK, part="boom")
    graph.wait(lambda: len(states) > 50 and len({state.name[0] for state in states}) >= 3)
    assert {state.name[0] for state in states} == JOINTS - {"stick", "bucket"}


def test_the_tilt_is_not_fooled_as_the_excavator_slews_and_tracks(graph):
    nodes = {name: graph.start(name, {"use_sim_time": False}, files=[DEMO]) for name in ("gemac", "excavator", "tilt")}
    tilts, felt = nodes["tilt"].messages("tilt", Tilt), nodes["gemac"].messages("tilt/inclination")
    graph.wait(lambda: sum(tilt.valid for tilt in tilts) > 200)

    def error(message, tilt):
        return abs(math.degrees(tilt - math.acos(up_vector(*MOTIONS["excavator_cab"](stamp_of(message)))[2])))

    errors = sorted(error(message, message.tilt) for message in tilts if message.valid)
    assert errors[len(errors) * 3 // 4] < 0.5
    truths = (MOTIONS["excavator_cab"](stamp_of(message)) for message in felt)
    assert max(math.dist(map(math.degrees, m.angles), truth) for m, truth in zip(felt, truths, strict=True)) > 4


def test_an_invalid_input_stops_its_joint_until_it_is_valid_again(graph):
    node = graph.start("joint", {"use_sim_time": False}, name="arm", files=[SHARE / "config/joints.yaml"])
    publisher, states = (
        graph.node.create_publisher(Inclination, "mi/boom/inclination", 10),
        graph.listen(JointState, "joint_states"),
    )
    message = Inclination(angles=[0.5], valid=True)

    def publish():
        message.header.stamp = graph.node.get_clock().now().to_msg()
        publisher.publish(message)

    graph.node.create_timer(0.05, publish)
    node.wait(lambda: states)
    node.status(Level.OK, part="boom")
    message.valid, message.angles = False, [1.0]
    node.status(Level.ERROR, "invalid", "boom")
    message.valid, message.angles = True, [0.25]
    # States arrive in order, so one made from the invalid angle would be in before this one.
    node.wait(lambda: states[-1].position[0] == pytest.approx(0.25))
    assert {round(state.position[0], 6) for state in states} == {0.5, 0.25}


def angles_shown(lines):
    rows = ("gemac/cab", "gemac/boom", "mi/stick", "isu/bucket", "ad5/swing", *JOINTS, "attitude")
    return [set(re.findall(rf"^{row} +([+-][\d.]+)°", lines, re.MULTILINE)) for row in rows]


def test_the_demo_shows_moving_angles(stack):
    process = stack.enter_context(started([*COMMAND, "demo", "--duration=60"], stdout=subprocess.PIPE))
    lines = ""
    while not all(len(angles) > 1 for angles in angles_shown(lines)):
        line = process.stdout.readline()
        assert line, lines
        lines += line


def test_the_demo_ends_by_itself_once_every_row_has_delivered():
    assert any(angles_shown(inclinometer("demo", duration=1)))


def test_the_cab_trips_the_tilt_alarm_now_and_then():
    limits = yaml.safe_load(DEMO.read_text())["/**/tilt"]["ros__parameters"]
    tilts = [math.degrees(math.acos(up_vector(*MOTIONS["excavator_cab"](second))[2])) for second in range(120)]
    for start in range(0, 120, 15):
        assert min(tilts[start : start + 15]) < limits["warn_deg"] - 0.5
        assert max(tilts[start : start + 15]) > limits["alarm_deg"]


def test_the_urdf_and_the_rviz_config_suit_the_demo():
    robot = ElementTree.parse(SHARE / "resource/excavator.urdf").getroot()
    assert {joint.get("name") for joint in robot.iter("joint") if joint.get("type") != "fixed"} == JOINTS
    assert not list(robot.iter("mesh"))
    config, view = yaml.safe_load(DEMO.read_text()), yaml.safe_load((SHARE / "resource/demo.rviz").read_text())
    sensors = {(f, s): p for f in FAMILIES for p in [config[f"/**/{f}"]["ros__parameters"]] for s in p["sensors"]}
    frames = {p[sensor]["frame_id"] for (_, sensor), p in sensors.items()}
    manager = view["Visualization Manager"]
    assert frames | {manager["Global Options"]["Fixed Frame"]} <= {link.get("name") for link in robot.iter("link")}
    assert all(display["Class"].startswith("rviz_default_plugins/") for display in manager["Displays"])
    topics = {display["Topic"]["Value"] for display in manager["Displays"] if "Topic" in display}
    assert topics == {
        "/demo/tilt/markers",
        *(f"/demo/{family}/{sensor}/markers" for family, sensor in sensors if sensor != "tilt"),
    }
    # rviz paints a whole link in its first material.
    assert all(len({each.get("name") for each in link.iter("material")}) <= 1 for link in robot.iter("link"))


@pytest.mark.parametrize("name", ["gemac: link", "/crane/mi: boom", "joints: stick", "witmotion: cab"])
def test_the_aggregator_config_takes_each_status_once(name):
    groups = yaml.safe_load((SHARE / "config/diagnostic_aggregator.yaml").read_text())["/**"]["ros__parameters"]
    assert sum(bool(re.fullmatch(group["regex"][0], name)) for group in groups.values() if "regex" in group) == 1


def test_the_localization_example_fuses_roll_and_pitch_only():
    config = yaml.safe_load((SHARE / "config/robot_localization.yaml").read_text())["/**"]["ros__parameters"]
    assert config["imu0"] == "tilt/imu/data"
    assert config["imu0_config"] == [index in (3, 4) for index in range(15)]
    yaw_and_rates = [config["process_noise_covariance"][index] for index in (5, 9, 10, 11)]
    assert yaw_and_rates == [1e-9] * 4
