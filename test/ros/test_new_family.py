"""A copy of the package gets one folder and one line in its registry, and nothing else."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.srv import SetAddress
from test.ros.graph import Remote
from test.support.processes import COMMAND, started

ROOT = Path(__file__).parents[2]
SIMULATED = ["--simulate", "--simulated-motion", "7"]


@pytest.fixture
def in_the_copy(tmp_path):
    """The arguments with which a subprocess runs the copy."""
    package = shutil.copytree(ROOT / "inclinometer_drivers", tmp_path / "copy/inclinometer_drivers")
    shutil.copytree(ROOT / "test/toy_family", package / "families/toy")
    registry = package / "families/__init__.py"
    registry.write_text(registry.read_text().replace('    "mi",\n', '    "mi",\n    "toy",\n'))
    path = os.pathsep.join([str(package.parent), os.environ.get("PYTHONPATH", "")])
    return {"cwd": package.parent, "env": os.environ | {"PYTHONPATH": path}}


def test_its_action_is_a_verb(in_the_copy):
    assert (
        subprocess.check_output([*COMMAND, "nudge", "toy", "5", *SIMULATED], text=True, **in_the_copy)
        == "nudged to 12\n"
    )
    assert "Push the toy." in subprocess.check_output([*COMMAND, "--help"], text=True, **in_the_copy)


def test_every_verb_takes_it(in_the_copy, tmp_path):
    backup = str(tmp_path / "toy.yaml")
    expected = {
        ("scan", "toy", "--simulate"): "toy 1",
        ("read", "toy", *SIMULATED, "--count", "1"): "+7.0",
        ("watch", "toy", *SIMULATED, "--duration", "0.1"): "+7.0",
        ("info", "toy", *SIMULATED): "toy",
        ("get", "toy", *SIMULATED): "zero_offset_deg",
        ("zero", "toy", *SIMULATED): "zero_offset_deg: -7",
        ("backup", "toy", backup, *SIMULATED): "",
        ("restore", "toy", backup, *SIMULATED): "",
        ("sim", "toy", "--duration", "0.01"): "Simulating",
    }
    script = (
        "import json, sys; from inclinometer_drivers.cli.main import main\n"
        "for sys.argv[1:] in json.loads(sys.argv[1]): print('ended with', main())"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script, json.dumps(list(expected))], text=True, timeout=30, **in_the_copy
    )
    outputs = output.split("ended with 0")[:-1]
    assert [text for text, shown in zip(expected.values(), outputs, strict=True) if text not in shown] == []


def test_it_has_a_node_with_its_service_and_a_zero(graph, in_the_copy):
    command = [sys.executable, "-m", "inclinometer_drivers.ros.nodes", "toy_node"]
    arguments = ["--ros-args", "-r", f"__ns:={graph.namespace}", "-p", "simulate:=true", "-p", "simulated_motion:=7"]
    graph.stack.enter_context(started([*command, *arguments], **in_the_copy))
    node = Remote(graph, f"{graph.namespace}/toy")
    assert node.angle() == 7
    assert node.call("nudge", SetAddress, address=5).message == "nudged to 12"
    assert "put `zero_offset_deg: -12` in your file" in node.call("set_zero").message
    assert (node.angle(), node.get("zero_offset_deg")) == (0, -12)
    node.status(Level.WARN, "cannot hold a zero")
