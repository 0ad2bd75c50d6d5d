"""The launch files and the docs' commands, under the real `ros2`. PyPI lacks it, so these run where it is installed."""

import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
import yaml
from sensor_msgs.msg import JointState

from inclinometer_drivers.core.findings import Level
from test.ros.graph import PACKAGE, Remote
from test.support.processes import started
from test.support.rigs import ANGLE, Rig, each_family

pytestmark = pytest.mark.skipif(
    not shutil.which("ros2"), reason="the ros2 command is not installed, and is not on PyPI"
)

ROOT = Path(__file__).parents[2]
DOCUMENTED = [
    line.partition("  #")[0]
    for page in sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])
    for line in re.findall(r"^ros2 (?:lifecycle|param|topic|service) .*", page.read_text(), re.MULTILINE)
]


@pytest.fixture(autouse=True)
def no_daemon_is_left():
    yield
    subprocess.run(["ros2", "daemon", "stop"], capture_output=True, check=True)


def launch(graph, file, *arguments):
    process = graph.stack.enter_context(started(["ros2", "launch", PACKAGE, file, *arguments]))
    graph.stack.callback(process.wait, 20)
    graph.stack.callback(process.send_signal, signal.SIGINT)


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
    for family in ("gemac", "mi", "isu", "ad5"):
        launch(graph, f"{family}.launch.py", "simulate:=true")
        nodes[family] = Remote(graph, f"/{family}")
    for node in nodes.values():
        node.next()
    # The first command starts the daemon, which then has the nodes still to discover.
    graph.wait(lambda: all(f"/{family}/inclination" in subprocess.getoutput("ros2 topic list") for family in nodes))
    assert len(DOCUMENTED) > 20
    for line in DOCUMENTED:
        done = subprocess.run(line, shell=True, cwd=graph.folder, capture_output=True, text=True, timeout=60)
        assert done.returncode == 0, (line, done.stderr)
        assert not re.search("success=False|failed|Unknown", done.stdout + done.stderr), (
            line,
            done.stdout,
            done.stderr,
        )


@each_family
def test_a_dump_starts_another_node(graph, family):
    first, path = graph.start(family, {"simulate": True}), graph.folder / "dump.yaml"
    first.status(Level.OK, "measuring")
    command = shlex.split(f"ros2 param dump --no-daemon --spin-time 3 {first.name}")
    path.write_text(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    first.process.terminate()
    first.process.wait()
    second = graph.start(family, {"invert": True}, files=[path])
    assert second.next().valid
    assert "unknown parameter" not in second.log
