"""One suite of behaviour, for the nodes of every family."""

import math
import signal

import psutil
import pytest
from rcl_interfaces.srv import DescribeParameters, ListParameters
from sensor_msgs.msg import Imu, JointState
from visualization_msgs.msg import MarkerArray

from inclinometer_drivers import families
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.srv import SetAngle
from test.ros.graph import SHARE, stamp_of
from test.support.facts import facts_of
from test.support.rigs import (
    ANGLE,
    EXAMPLES,
    Rig,
    each_family,
    each_family_that_shares_a_line,
    each_family_with_settings,
    several,
)


@each_family
def test_topics_and_diagnostics(graph, family):
    node = graph.start(family, Rig(graph.stack, family).options | {"axis": "Pitch", "joint_name": "boom"})
    joints, half = graph.listen(JointState, "joint_states"), math.radians(ANGLE) / 2
    facts = facts_of(family)
    if facts.axes == 2:  # Its X rises, which is a negative pitch.
        half = -half
    assert node.angle() == ANGLE
    imu = node.next("imu/data", Imu)
    assert imu.header.frame_id == f"{family}_link"
    rotation = [getattr(imu.orientation, part) for part in "xyzw"]
    assert rotation == pytest.approx([0, math.sin(half), 0, math.cos(half)], abs=1e-3)
    variance = node.get("orientation_stddev") ** 2
    assert list(imu.orientation_covariance) == [variance if facts.axes == 2 else 1e6, 0, 0, 0, variance, 0, 0, 0, 1e6]
    if not facts.has_motion:
        assert imu.angular_velocity_covariance[0] == imu.linear_acceleration_covariance[0] == -1
    node.wait(lambda: joints)
    assert (joints[0].name, list(joints[0].position)) == (["boom"], pytest.approx([2 * half], abs=1e-3))
    markers = node.messages("markers", MarkerArray)
    shown = node.wait(lambda: [m for m in markers if "+36.00 deg" in m.markers[1].text])
    plate, label = shown[0].markers[:2]
    assert plate.pose.orientation == imu.orientation
    assert label.color.a == 1
    status = node.status(Level.OK, "measuring")
    assert status.hardware_id not in ("", "unknown")
    assert {"firmware", "measured rate (Hz)", "timeouts", "bad frames", "lost frames", "reconnects"} <= {
        v.key for v in status.values
    }
    assert node.set(invert=True, angle_range="unsigned", frame_id="arm") == ""
    assert (node.angle(), node.next().header.frame_id) == (360 - ANGLE, "arm")


@each_family
def test_lifecycle(graph, family):
    rig = Rig(graph.stack, family)
    node = graph.start(family, rig.options | {"autostart": False})
    readings = node.messages()
    node.status(Level.WARN, "configure", "link")
    assert "configure the node" in node.call("set_zero").message
    for label, number in (("activate", 0), ("", 3), ("", 200), ("nonsense", 1), ("", 0)):
        assert not node.transition(label, number)
    assert node.transition("configure")
    node.status(Level.OK, "inactive")
    assert not readings
    assert node.transition(number=3)
    assert node.angle() == ANGLE
    assert node.transition("deactivate")
    stopped_at = graph.node.get_clock().now().nanoseconds / 1e9
    node.status(Level.OK, "inactive")
    assert stamp_of(readings[-1]) < stopped_at
    assert node.transition("cleanup")
    other = rig.run()
    assert not node.transition("configure")
    node.status(Level.ERROR, "in use", "link")
    other.stop()
    assert node.transition("shutdown")
    assert node.state() == "finalized"


@each_family_with_settings
def test_device_parameters_mirror_the_device(graph, family):
    rig, example = Rig(graph.stack, family), EXAMPLES[family]
    node = graph.start(family, rig.options)
    node.next()
    assert node.get(example.name) not in (None, example.value)
    assert "must be" in node.set(**{example.name: example.bad})
    assert "rate_hz must be" in node.set(**{example.name: example.value, "rate_hz": math.nan})
    assert rig.unit.stored_writes == 0
    assert not example.is_set(rig.unit)
    assert node.set(**{example.name: example.value}) == ""
    assert example.is_set(rig.unit)
    assert node.get(example.name) == example.value
    names = node.call("list_parameters", ListParameters).result.names
    assert node.set(**{name: node.get(name) for name in names}) == "", "a dump loads back"
    ours = [name for name in names if "." not in name and not name.startswith(("use_", "start_"))]
    assert all(
        d.description and d.additional_constraints and d.type
        for d in node.call("describe_parameters", DescribeParameters, names=ours).descriptors
    )
    link = "port" if facts_of(family).serial else "channel"
    assert "deactivate`, then `cleanup`" in node.set(**{link: "elsewhere"})
    assert "did you mean rate_hz" in node.set(rate=1)
    rig.unit.power_off()
    node.status(Level.ERROR, facts_of(family).silence)
    assert "no reply" in node.set(**{example.name: example.other})
    assert node.get(example.name) == example.value


@each_family_that_shares_a_line
def test_several_sensors_and_their_services(graph, family):
    facts = facts_of(family)
    node = graph.start(
        family,
        Rig(graph.stack, family, **several(family, ["boom", "stick"])).options
        | {"stick.invert": True, "rate_hz": 1.875},
    )
    assert node.angle("stick/inclination") == -2 * ANGLE
    assert node.next("boom/inclination").header.frame_id == "boom_link"
    assert node.call("boom/set_zero").success
    assert node.call("stick/set_angle", SetAngle, angles_deg=[18.0, 0.0][: facts.axes]).success
    for bad in ([math.nan], [math.inf], [1.0, 2.0, 3.0][: facts.axes + 1], [1e12]):
        assert not node.call("stick/set_angle", SetAngle, angles_deg=bad).success
    assert (node.angle("boom/inclination"), node.angle("stick/inclination")) == (0, 18)
    for zero in facts.zero_parameters[:1]:
        assert abs(node.get(f"boom.{zero}")) == pytest.approx(ANGLE, abs=0.01)
    if facts.zero_place == "ram":
        node.status(Level.WARN, "not stored", "stick")
        assert node.call("stick/save").success
    if facts.zero_place == "node":
        node.status(Level.WARN, "stick.zero_offset_deg", "stick")
    else:
        node.status(Level.OK, part="stick")
    expected = {"set_zero", "set_angle", *facts.services}

    def offered():
        services = graph.node.get_service_names_and_types_by_node(family, graph.namespace)
        of_bus = tuple(f"/{family}/{action.name}" for action in families.load(family).actions if action.per_bus)
        return {name.rpartition("/")[2] for name, _ in services if "/boom/" in name or name.endswith(of_bus)}

    graph.wait(lambda: offered() == expected, offered)


@each_family
def test_a_missing_port_is_reported_once_and_waited_for_and_signals_are_clean(graph, family):
    rig = Rig(graph.stack, family)
    rig.simulator.unplug()
    node = graph.start(family, rig.options)
    for _ in range(3):
        node.status(Level.ERROR, "does not exist", "link")
    assert (node.state(), node.log.count("does not exist")) == ("unconfigured", 1)
    rig.simulator.plug()
    assert node.angle() == ANGLE
    rig.faults.delay = 0.04
    for number in {"gemac": [signal.SIGINT], "mi": [signal.SIGINT] * 2}.get(family, [signal.SIGTERM]):
        node.process.send_signal(number)
    assert node.process.wait(10) == 0
    assert "Traceback" not in node.log
    rig.faults.delay = 0
    assert rig.run().angle() == ANGLE


@pytest.mark.parametrize(
    ("family", "mode"), [("gemac", "cyclic"), ("gemac", "poll"), ("mi", ""), ("isu", "ascii"), ("ad5", "")]
)
def test_a_stopped_process_gives_no_old_reading_a_new_stamp(graph, family, mode):
    rig = Rig(graph.stack, family, **({"mode": mode} if mode else {}))
    node, clock = graph.start(family, rig.options), graph.node.get_clock()
    node.next()
    node.process.send_signal(signal.SIGSTOP)
    graph.stack.callback(node.process.send_signal, signal.SIGCONT)
    stopped_at = clock.now().nanoseconds / 1e9
    node.wait(lambda: clock.now().nanoseconds / 1e9 > stopped_at + 0.8)
    rig.unit.motion = still(50)
    node.wait(lambda: clock.now().nanoseconds / 1e9 > stopped_at + 2)
    node.process.send_signal(signal.SIGCONT)
    assert node.angle() == 50
    assert {round(math.degrees(m.angles[0])) for m in node.messages() if stamp_of(m) > stopped_at + 1} == {50}


@each_family
def test_the_shipped_config_applies_under_another_name_and_simulates(graph, family):
    node = graph.start(family, {"simulate": True}, name="renamed", files=[SHARE / f"config/{family}.yaml"])
    first = node.next()
    node.wait(lambda: node.messages()[-1].angles != first.angles)
    assert first.header.frame_id == "renamed_link"
    assert node.status(Level.OK, "simulated", "link")
    assert "unknown parameter" not in node.log


@pytest.mark.parametrize("family", ["gemac", "mi"])
def test_50_rounds_of_the_lifecycle_leak_nothing(graph, family):
    rig = Rig(graph.stack, family, **({"baud": 115200} if family == "mi" else {}))
    node = graph.start(family, rig.options | {"autostart": False})
    process, usage = psutil.Process(node.process.pid), []
    for number in range(50):
        if number % 5 == 4:
            rig.simulator.unplug()
            assert not node.transition("configure")
            rig.simulator.plug()
        assert all(node.transition(label) for label in ("configure", "activate", "deactivate", "cleanup"))
        usage.append((process.num_threads(), process.num_fds(), process.memory_info().rss))
    early, late = (min(usage[first : first + 5]) for first in (10, 45))
    # Other tests' nodes come and go, and DDS maps some memory for each.
    assert late[0] <= early[0]
    assert late[1] <= early[1] + 3
    assert late[2] - early[2] < 8e6
