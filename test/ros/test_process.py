"""A node among its surroundings: signals, closed streams, many open files, and no home."""

import os
import signal
import subprocess
from pathlib import Path

import pytest

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.gemac.protocol import Code
from inclinometer_drivers.families.isu.layout import AUTO_SHUTOFF
from test.ros.test_tilt import ONE_INPUT
from test.support.files import SELECT_LIMIT
from test.support.rigs import ANGLE, Rig


def in_shell(script):
    """A wrapper that runs the node as "$@"."""
    return ["bash", "-c", script, "bash"]


def test_sighup_stops_a_sensors_node_cleanly(graph):
    """Every family's node is this one class. The GEMAC's has something to put back."""
    rig = Rig(graph.stack, "gemac")
    node = graph.start("gemac", rig.options, wrapper=["env", "--default-signal=HUP"])
    node.status(Level.OK, "measuring")
    assert rig.unit.ram[Code.CYCLIC_MODE] == (1,)
    node.process.send_signal(signal.SIGHUP)
    assert node.process.wait(20) == 0
    assert rig.unit.ram[Code.CYCLIC_MODE] == (0,)


def test_sighup_between_two_writes_lets_an_isus_change_finish(graph, state_home):
    rig = Rig(graph.stack, "isu", address=3)
    node = graph.start("isu", rig.options | {"auto_shutoff": True}, wrapper=["env", "--default-signal=HUP"])
    hear = rig.unit.hear

    def hang_up_at_the_first_write(data, now):
        answer = hear(data, now)
        if rig.unit.stored_writes:
            rig.unit.hear = hear
            node.process.send_signal(signal.SIGHUP)
        return answer

    rig.unit.hear = hang_up_at_the_first_write
    assert node.process.wait(40) == 0
    assert (AUTO_SHUTOFF.get(rig.unit.eeprom), rig.unit.sound) == (1, True)
    assert [path.parent.name for path in state_home.rglob("*.json")] == ["copies"]


@pytest.mark.parametrize(
    ("executable", "parameters"), [("joint", {"joints": ["bucket"], "bucket.child": "a"}), ("tilt", ONE_INPUT)]
)
def test_sighup_stops_a_machines_node_cleanly(graph, executable, parameters):
    node = graph.start(executable, parameters, name="machine", wrapper=["env", "--default-signal=HUP"])
    node.get("timeout")
    node.process.send_signal(signal.SIGHUP)
    assert node.process.wait(20) == 0
    assert "Traceback" not in node.log


def test_a_node_lives_under_nohup_with_closed_streams_and_many_open_files(graph):
    rig = Rig(graph.stack, "mi")
    crowd = f"ulimit -Sn {2 * SELECT_LIMIT}; for n in $(seq {SELECT_LIMIT}); do exec {{n}}</dev/null; done"
    node = graph.start("mi", rig.options, wrapper=in_shell(f'{crowd}; trap "" HUP; exec "$@" <&- >&- 2>&-'))
    assert node.angle() == ANGLE
    assert {str(Path(f"/proc/{node.process.pid}/fd/{number}").readlink()) for number in range(3)} == {os.devnull}
    node.process.send_signal(signal.SIGHUP)
    with pytest.raises(subprocess.TimeoutExpired):
        node.process.wait(0.7)
    assert node.angle() == ANGLE
    node.process.terminate()
    assert node.process.wait(20) == 0


@pytest.mark.parametrize("home", [f"HOME={os.devnull}", "HOME="])
def test_no_home_for_the_log_names_the_cure(graph, home):
    node = graph.start("mi", {"simulate": True}, wrapper=["env", "-u", "ROS_LOG_DIR", "-u", "ROS_HOME", home])
    assert node.process.wait(60) == 1
    assert "set ROS_LOG_DIR" in node.log
    assert "Traceback" not in node.log
