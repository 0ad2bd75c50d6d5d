"""The command among its surroundings: nohup, closed streams, many open files, and a narrow terminal."""

import io
import signal
import subprocess

import pytest
from rich.console import Console

from inclinometer_drivers.cli.display import Display
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.gemac.protocol import Code
from test.support.files import SELECT_LIMIT
from test.support.processes import COMMAND, as_flags, started
from test.support.rigs import Rig


def in_shell(script, *words):
    """The script runs the command as "$@"."""
    command = ["bash", "-c", script, "bash", *COMMAND, *words]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def reading(stack, rig, handling):
    command = ["env", handling, *COMMAND, "read", "gemac", *as_flags(rig.options)]
    process = stack.enter_context(started(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
    assert "+36.000°" in process.stdout.readline()
    return process


def test_sighup_ends_read_cleanly(stack):
    rig = Rig(stack, "gemac")
    process = reading(stack, rig, "--default-signal=HUP")
    process.send_signal(signal.SIGHUP)
    assert process.communicate(timeout=20)[1] == ""
    assert rig.unit.ram[Code.CYCLIC_MODE] == (0,)


def test_read_goes_on_under_nohup(stack):
    process = reading(stack, Rig(stack, "gemac"), "--ignore-signal=HUP")
    process.send_signal(signal.SIGHUP)
    assert all(process.stdout.readline() for _ in range(10))
    assert process.poll() is None


@pytest.mark.parametrize("words", ["read mi --count=2", "watch mi --duration=0.2", "info mi"])
def test_a_closed_stdout_is_quiet(words):
    done = in_shell('"$@" <&- >&-', *words.split(), "--simulate")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_full_disk_is_one_line():
    done = in_shell('"$@" >/dev/full', "info", "mi", "--simulate")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "No space left" in done.stderr


@pytest.mark.parametrize("family", ["gemac", "mi"])
def test_many_open_files_and_no_home(family):
    crowd = f"ulimit -Sn {2 * SELECT_LIMIT}; for n in $(seq {SELECT_LIMIT}); do exec {{n}}</dev/null; done"
    done = in_shell(f'{crowd}; HOME=/dev/null XDG_STATE_HOME= "$@"', "read", family, "--simulate", "--count=2")
    assert (done.returncode, done.stdout.count("\n"), done.stderr) == (0, 2, "")


@pytest.mark.parametrize("width", [50, 80, 120])
@pytest.mark.parametrize("message", ["measuring (simulated)", "no reply from address 127: check the power and wiring"])
def test_the_table_shows_the_whole_status(width, message):
    console = Console(file=io.StringIO(), width=width)
    display = Display("title", console)
    display.add("gemac/chassis", "Sensors")
    display.note_reading("gemac/chassis", (-179.99, 12.5), True)
    display.note_health("gemac/chassis", Level.OK, message)
    console.print(display.render())
    words = console.file.getvalue().split()
    assert {"gemac/chassis", "-179.99°", "+12.50°", *message.split()} <= set(words)
