"""The launch files and the docs' commands, under the real `ros2`. PyPI lacks it, so these run where it is installed."""

import re
import shlex
import signal
import subprocess

import pytest
import yaml
from ament_index_python.packages import get_package_prefix
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

from inclinometer_drivers import families
from inclinometer_drivers.core.findings import Level
from test.ros.graph import SHARE, Remote
from test.ros.launched import ROOT, example, launch, needs_package, needs_ros2
from test.support.processes import started
from test.support.rigs import ANGLE, Rig, each_family
from test.support.waiting import wait_until

pytestmark = needs_ros2

DOCUMENTED = [
    line.partition("  #")[0]
    for page in sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
    for line in re.findall(r"^ros2 (?:lifecycle|param|topic|service) .*", page.read_text(), re.MULTILINE)
]


@pytest.fixture(autouse=True)
def no_daemon_is_left():
    yield
    subprocess.run(["ros2", "daemon", "stop"], capture_output=True, check=True)


@each_family
def test_a_launch_argument_that_is_not_given_leaves_the_file_alone(graph, family):
    rig, path = Rig(graph.stack, family), graph.folder / "mine.yaml"
    sections = {f"{graph.namespace}/tilt": {"autostart": False}, "/**": {"rate_hz": 1.5, "simulate": True}}
    path.write_text(yaml.safe_dump({key: {"ros__parameters": s} for key, s in sections.items()}, sort_keys=False))
    links = [f"{name}:={value}" for name, value in rig.options.items()]
    launch(
        graph,
        f"{family}.launch.py",
        f"params_file:={path}",
        "name:=tilt",
        f"namespace:={graph.namespace}",
        "simulate:=false",
        *links,
    )
    node = Remote(graph, f"{graph.namespace}/tilt")
    assert (node.state(), node.get("rate_hz")) == ("unconfigured", 1.5)
    assert node.set(autostart=True) == ""
    assert node.angle() == ANGLE


def test_the_demo_launches(graph):
    states = graph.listen(JointState, "/demo/joint_states")
    launch(graph, "demo.launch.py", "rviz:=false")
    graph.wait(lambda: len({state.name[0] for state in states}) == 5)


@pytest.mark.timeout(400)
def test_every_command_in_the_docs(graph):
    nodes = {}
    for family in families.NAMES:
        launch(graph, f"{family}.launch.py", "simulate:=true")
        nodes[family] = Remote(graph, f"/{family}")
    for node in nodes.values():
        node.next()
    # The first command starts the daemon, which then has the nodes still to discover.
    graph.wait(lambda: all(f"/{family}/inclination" in subprocess.getoutput("ros2 topic list") for family in nodes))
    assert len(DOCUMENTED) > 20
    failures = []
    for line in DOCUMENTED:
        # Python's own timeout would kill only the shell, and leave the command running.
        command = ["timeout", "--signal=KILL", "60", "sh", "-c", line]
        done = subprocess.run(command, cwd=graph.folder, capture_output=True, text=True)
        if done.returncode or re.search("success=False|failed|Unknown", done.stdout + done.stderr):
            failures.append(f"{line}\n{done.stdout}{done.stderr}")
    assert not failures, "\n".join(failures)


def dump(node):
    path = node.graph.folder / "dump.yaml"
    command = shlex.split(f"ros2 param dump --no-daemon --spin-time 3 {node.name}")
    path.write_text(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    node.process.send_signal(signal.SIGINT)
    node.process.wait()
    return path


@each_family
def test_a_launched_nodes_dump_starts_another_node_at_once(graph, family):
    first = launch(graph, f"{family}.launch.py", f"namespace:={graph.namespace}", "simulate:=true", node=family)
    first.status(Level.OK, "measuring")
    second = graph.start(family, {"invert": True}, files=[dump(first)])
    assert second.next().valid
    assert "unknown parameter" not in second.log
    assert "for launch to listen" not in second.log


def test_lists_survive_launch_and_a_dump(graph):
    lists = {"gyro_mount_rpy_deg": [180, 0, -90], "chassis.position_m": [1, -0.4, 0.65]}
    typed = ["gyro_mount_rpy_deg:=[180, 0, -90]", "chassis.position_m:=1,-0.4,0.65", "chassis.compensated:=true"]
    launched = launch(graph, "tilt.launch.py", f"namespace:={graph.namespace}", "gyro:=imu", *typed, node="tilt")
    assert {name: launched.get(name) for name in lists} == lists
    tilt = graph.start("tilt", {"latch": True}, files=[dump(launched)])
    assert {name: tilt.get(name) for name in lists} == lists
    assert tilt.get("chassis.compensated") == "true"

    first = graph.start("joint", {"timeout": 2.0}, name="joints", files=[SHARE / "config/demo.yaml"])
    linkage = first.get("bucket.linkage_m")
    joints = graph.start("joint", {"combined": True}, name="joints", files=[dump(first)])
    assert joints.get("bucket.linkage_m") == linkage == [0.25, 0.3, 0.32, 0.22]
    assert "unknown parameter" not in tilt.log + joints.log


def test_a_node_leaves_the_graph_at_ctrl_c(graph):
    node = graph.start("mi", {"simulate": True})
    node.next()
    node.process.send_signal(signal.SIGINT)
    assert node.process.wait(20) == 0
    # A node that does not say goodbye stays listed until its lease ends, after some 20 s.
    wait_until(lambda: ("mi", graph.namespace) not in graph.node.get_node_names_and_namespaces(), 5)


@needs_package("robot_state_publisher")
def test_the_documented_sensor_on_a_link_is_tilted_once(graph):
    from tf2_msgs.msg import TFMessage

    (path := graph.folder / "crane.launch.py").write_text(example("tools.md", "python"))
    transforms, arrays = graph.listen(TFMessage, "/tf"), graph.listen(MarkerArray, "/boom/markers")
    launch(graph, path).wait(lambda: transforms and arrays and abs(arrays[-1].markers[3].pose.orientation.y) > 0.1)
    plate, _, _, ring, _ = arrays[-1].markers
    assert (plate.header.frame_id, plate.pose.orientation.w) == ("boom_sensor", 1)
    assert ring.pose.orientation.y == pytest.approx(-transforms[-1].transforms[0].transform.rotation.y, abs=0.05)


@needs_package("diagnostic_aggregator")
def test_the_aggregator_follows_a_lone_sensor(graph):
    program = f"{get_package_prefix('diagnostic_aggregator')}/lib/diagnostic_aggregator/aggregator_node"
    graph.stack.enter_context(
        started([program, "--ros-args", "--params-file", SHARE / "config/diagnostic_aggregator.yaml"])
    )
    rig, states = Rig(graph.stack, "mi"), graph.listen(DiagnosticStatus, "/diagnostics_toplevel_state")
    node = graph.start("mi", rig.options, name="boom")
    node.wait(lambda: states and states[-1].level == DiagnosticStatus.OK)
    rig.unit.power_off()
    node.wait(lambda: states[-1].level == DiagnosticStatus.ERROR)
    node.process.terminate()
    node.wait(lambda: states[-1].level == DiagnosticStatus.STALE)
