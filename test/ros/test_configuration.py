import pytest
import rclpy
from lifecycle_msgs.msg import TransitionEvent
from rclpy.qos import DurabilityPolicy, QoSProfile

from inclinometer_drivers import Status
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.msg import Inclination
from test.ros.graph import SHARE
from test.support.processes import inclinometer
from test.support.rigs import ANGLE, Rig, several


def test_the_message_has_the_librarys_flags():
    assert all(getattr(Inclination, flag.name) == flag for flag in Status if flag)


@pytest.mark.parametrize(
    ("family", "typed", "meant"),
    [
        (
            "mi",
            'rate_hz: 10\naddress: "0x7F"\nparity: N\ndiagnostic_updater.period: 1',
            {"rate_hz": 10.0, "address": 127, "parity": "none"},
        ),
        (
            "gemac",
            "filter_type: off\nrequest_id: 0x310\nmode: Poll\nsensors: []",
            {"filter_type": "none", "request_id": 784, "mode": "poll"},
        ),
    ],
)
def test_yaml_as_people_type_it(graph, family, typed, meant):
    node = graph.start(family, f"simulate: true\nframe_idd: arm\n{typed}")
    assert node.next().valid
    assert {name: node.get(name) for name in meant} == meant
    assert "unknown parameter frame_idd is ignored: did you mean frame_id?" in node.log


@pytest.mark.parametrize(
    ("executable", "typed", "line"),
    [
        ("mi", "address: 200", "address must be a whole number from 1 to 100, or 127, not 200"),
        ("gemac", "sensors: [a]\na.filter_cutoff_hz: .nan", "a.filter_cutoff_hz must be a number from 0.1 to 25 Hz"),
        ("isu", "sensors: [a b]", "sensors must be a list of distinct names"),
        ("mi", "use_sim_time: 1", "use_sim_time"),
        ("joint", "joints: [boom]", "boom.child must be an inclination topic"),
    ],
)
def test_an_invalid_parameter_ends_the_process_with_one_line(graph, executable, typed, line):
    node = graph.start(executable, typed)
    assert node.process.wait(60) == 1
    assert node.log.count("\n") == 1
    assert line in node.log


def test_link_options_change_while_unconfigured(graph):
    rig = Rig(graph.stack, "mi", address=5)
    node = graph.start("mi", {"autostart": False})
    assert node.get("damping_ms") is None
    assert "stop_bits" in node.set(stop_bits=2)
    assert (
        node.set(damping_ms=30) == node.set(port=rig.options["port"], address="0x05") == node.set(autostart=True) == ""
    )
    assert (node.angle(), rig.unit.words[4]) == (ANGLE, 30)


def test_sim_time_with_no_clock_warns_and_goes_on(graph):
    rig = Rig(graph.stack, "mi")
    node = graph.start("mi", rig.options | {"use_sim_time": True})
    node.status(Level.WARN, "/clock", "link")
    node.wait(lambda: len(node.messages()) > 3)
    rig.unit.power_off()
    node.status(Level.ERROR, "no reply")
    assert node.log.count("/clock") == 1


def test_autostart_waits_until_launch_listens(graph):
    node = graph.start("mi", {"simulate": True, "wait_for_launch": True})
    graph.listen(TransitionEvent, f"{node.name}/transition_event")  # Another listener does not count.
    node.status(Level.WARN, "closed", "link")
    assert node.state() == "unconfigured"
    like_launch = rclpy.create_node("launch_ros_1", namespace=graph.namespace)
    graph.stack.callback(like_launch.destroy_node)
    like_launch.create_subscription(TransitionEvent, f"{node.name}/transition_event", lambda event: None, 10)
    assert node.next().valid
    assert "in vain" not in node.log
    assert node.get("wait_for_launch") is False


def test_two_nodes_of_one_name_have_distinct_diagnostics_and_qos_can_be_overridden(graph):
    topic = f"{graph.namespace}/left/mi/inclination"
    latched = {"simulate": True, f"qos_overrides.{topic}.publisher.durability": "transient_local"}
    left = graph.start("mi", latched, namespace=f"{graph.namespace}/left")
    right = graph.start("mi", {"simulate": True}, files=[SHARE / "config/mi_several.yaml"])
    assert left.status(Level.OK, "measuring").name != right.status(Level.OK, "measuring", "bucket").name
    assert left.transition("deactivate")
    messages = graph.listen(Inclination, topic, QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL))
    left.wait(lambda: messages)


def test_a_scans_yaml_starts_a_node_that_publishes(graph):
    rig, path = Rig(graph.stack, "mi", address=23, baud=38400), graph.folder / "found.yaml"
    path.write_text(
        inclinometer("scan", "mi", port=rig.options["port"], address="127,1,2,3,22,23", parity="even", format="yaml")
    )
    assert graph.start("mi", {"rate_hz": 5}, files=[path]).angle() == ANGLE


def reconfigure(node, **values):
    assert all(node.transition(label) for label in ("deactivate", "cleanup"))
    assert node.set(**values) == ""
    assert all(node.transition(label) for label in ("configure", "activate"))


@pytest.mark.parametrize("family", ["mi", "isu"])
def test_a_zero_does_not_follow_the_node_to_another_sensor(graph, family):
    rig = Rig(graph.stack, family, **several(family, ["a", "b"]))
    node = graph.start(family, {"port": rig.options["port"], "address": 1})
    node.next()
    assert node.call("set_zero").success
    reconfigure(node, address=2)
    assert node.next().status == Status.UNREFERENCED
    assert rig.units[1].stored_writes == 0


def test_only_a_new_zero_ends_unreferenced(graph):
    node = graph.start("ad5", Rig(graph.stack, "ad5").options)
    node.next()
    assert node.call("reset").success
    reconfigure(node, baud=115200)
    assert node.next().status == Status.UNREFERENCED
    assert node.call("set_zero").success
    assert node.angle() == 0
