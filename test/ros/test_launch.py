"""The families' launch files and the examples of docs/guides/launch.md, under the real launch."""

import os
import re
import signal

import pytest

from inclinometer_drivers import families
from test.ros.graph import SHARE, Remote
from test.ros.launched import example, launch, needs_ros2
from test.support.rigs import each_family
from test.test_docs import rows

pytestmark = needs_ros2

INCLUDE_MI = '<include file="$(find-pkg-share inclinometer_drivers)/launch/mi.launch.py">{}</include>'


def launch_mi(graph, *arguments):
    return launch(graph, "mi.launch.py", f"namespace:={graph.namespace}", "simulate:=true", *arguments, node="mi")


def written(graph, name, text):
    (graph.folder / name).write_text(text)
    return graph.folder / name


@each_family
def test_every_parameter_is_an_argument(graph, family):
    shown, described = launch(graph, f"{family}.launch.py", "--show-args"), families.load(family)
    assert shown.process.wait(60) == 0
    parameters = {option.name for option in (*described.bus_options, *described.sensor_options, *described.settings)}
    assert parameters | rows("launch", "Argument").keys() <= set(re.findall(r"^ +'(\w+)':$", shown.log, re.MULTILINE))


def test_arguments_reach_the_node_as_they_were_meant(graph):
    typed = "address:=0x05 frame_id:=010 joint_name:=y axis:=Pitch rate_hz:=5 damping_ms:=30 use_sim_time:=True"
    meant = {"address": 5, "frame_id": "010", "joint_name": "y", "axis": "pitch", "rate_hz": 5.0, "damping_ms": 30}
    node = launch_mi(graph, *typed.split(), "adress:=7")
    assert {name: node.get(name) for name in meant} == meant
    assert node.get("use_sim_time") is True
    assert "argument adress is ignored: did you mean address?" in node.log
    assert node.log.count("is ignored") == 1


def test_named_sensors_take_arguments(graph):
    node = launch_mi(graph, "sensors:=boom,stick", "boom.address:=1", "stick.address:=2", "stick.frame_id:=arm")
    assert node.next("stick/inclination").header.frame_id == "arm"
    assert (node.get("stick.address"), node.get("port")) == (2, "/dev/ttyUSB0")
    assert "is ignored" not in node.log


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("address:=200", "address must be a whole number from 1 to 100, or 127, not"),
        ("sensors:=boom,stick axis:=pitch", "give it as boom.axis:=VALUE"),
        ("log_level:=loud", "log_level must be one of"),
        ("params_file:=nowhere.yaml", "nowhere.yaml does not exist"),
    ],
)
def test_a_bad_argument_starts_nothing(graph, arguments, message):
    failed = launch_mi(graph, *arguments.split())
    assert failed.process.wait(60) == 1
    assert message in failed.log
    assert "process started" not in failed.log


def test_respawn_and_log_level(graph):
    node = launch_mi(graph, "respawn:=true", "log_level:=warn", "frame_id:=boom")
    node.next()
    os.kill(int(re.search(r"process started with pid \[(\d+)\]", node.log)[1]), signal.SIGKILL)
    node.wait(lambda: node.log.count("process started") == 2)
    assert node.next().header.frame_id == "boom"
    assert "sensor: found" not in node.log


def test_the_documented_groups_keep_arguments_apart(graph):
    path = written(graph, "crane.launch.xml", example("launch.md", "xml"))
    boom = launch(graph, path, f"namespace:={graph.namespace[1:]}", node="boom")
    chassis = Remote(graph, f"{graph.namespace}/chassis")
    assert (boom.next().header.frame_id, chassis.next().header.frame_id) == ("boom_link", "chassis_link")
    assert (boom.get("axis"), chassis.get("axis")) == ("pitch", "roll")
    assert "mi.yaml: simulate:=true axis:=pitch\n" in boom.log


@pytest.mark.parametrize(("given", "below"), [("", ""), ("{}", ""), ("left", "/left"), ("/{}/left", "/left")])
def test_a_pushed_namespace_counts_once(graph, given, below):
    pushed = graph.namespace[1:]
    arguments = f'<arg name="simulate" value="true"/><arg name="namespace" value="{given.format(pushed)}"/>'
    group = f'<group><push-ros-namespace namespace="{pushed}"/>{INCLUDE_MI.format(arguments)}</group>'
    node = launch(graph, written(graph, "robot.launch.xml", f"<launch>{group}</launch>"), node=f"{below}/mi"[1:])
    assert node.next().valid


def test_the_documented_handler_hears_that_the_node_is_active(graph):
    code = example("launch.md", "python").replace('namespace=""', f'namespace="{graph.namespace}"')
    launched = launch(graph, written(graph, "handler.launch.py", code))
    launched.wait(lambda: "the boom's node is active" in launched.log)


def test_a_handler_hears_of_an_included_node(graph):
    code = example("launch.md", "python").replace("target_lifecycle_node=sensor, ", "")
    arguments = [("simulate", "true"), ("namespace", graph.namespace)]
    include = f"IncludeLaunchDescription({str(SHARE / 'launch/mi.launch.py')!r}, launch_arguments={arguments})"
    code = "from launch.actions import IncludeLaunchDescription\n" + code.replace("sensor])", f"{include}])")
    launched = launch(graph, written(graph, "parent.launch.py", code))
    launched.wait(lambda: "the boom's node is active" in launched.log)
