"""What `inclinometer check` says of a module that differs from the inferences. The test owns the clock."""

import re

import pytest

from inclinometer_drivers import InclinometerError
from test.cli.inline import command
from test.families.isu.test_driver import count_resets
from test.support.rigs import Rig


def contradicted(report):
    return re.findall(r"  (\S.*?)  +contradicted", report.read_text())


def test_slow_replies_contradict_the_times_and_a_module_that_moves_is_not_reset(stack, clock, tmp_path):
    rig, report = Rig(stack, "isu", clock=clock, address=3, latency_ms=200), tmp_path / "report.txt"
    rig.unit.motion = lambda at: (at % 100 / 10, 0)
    rig.faults.delay, resets = 0.15, count_resets(rig)
    command("check", "isu", report, duration=2, **rig.options)
    assert (contradicted(report), resets) == (["Times"], [])


def test_lines_of_another_form_are_contradicted(stack, clock, tmp_path):
    rig, report = Rig(stack, "isu", clock=clock, mode="ascii"), tmp_path / "report.txt"
    speak = rig.unit.speak
    rig.unit.speak = lambda now: speak(now).replace(b" ", b"")
    with pytest.raises(InclinometerError):
        command("check", "isu", report, duration=2, **rig.options)
    assert contradicted(report) == ["ASCII lines"]
