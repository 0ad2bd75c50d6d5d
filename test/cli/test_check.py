import contextlib
import dataclasses
import io
import os
import pty
import re
import shutil
import sys
import time
from pathlib import Path

import pytest

from inclinometer_drivers import InclinometerError, families
from inclinometer_drivers.cli.main import make_parser
from inclinometer_drivers.families.checking import Inference, grows_when_raised
from inclinometer_drivers.families.modbus import profile_file
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.simulation.physics import Sensed
from test.cli.inline import command
from test.support.facts import facts_of
from test.support.processes import as_flags
from test.support.rigs import ANGLE, STEP, Rig, each_family, each_quirk
from test.test_docs import rows


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.txt"


def section(path, title):
    block = re.search(rf"^{title}\n((?:  .*\n)+)", path.read_text(), re.MULTILINE)
    return dict(re.findall(r"  (.+?)  +(.*)", block[1])) if block else {}


def number(text, after=""):
    return float(re.search(rf"{after}([-+\d.]+)", text)[1])


@each_family
def test_the_report_of_a_healthy_sensor(stack, clock, path, family):
    rig = Rig(stack, family, clock=clock)
    printed = command("check", family, path, duration=3, **rig.options).out
    text, readings = path.read_text(), section(path, "Readings at rest")
    assert printed.startswith(text.partition("\nTrace\n")[0])
    assert number(readings.get("X") or readings["angle"]) == pytest.approx(ANGLE, abs=STEP)
    assert re.fullmatch(r"(\d+) of \1", readings["valid"])
    assert section(path, "Sensor")["model"]
    assert section(path, "Settings").keys() >= {setting.name for setting in rig.family.settings}
    assert all(sign == "not tested: run the check in a terminal" for sign in section(path, "Signs").values())
    assert re.search(r"# at rest\n(.*\n)* +[\d.]+ rx [0-9A-Fa-fx]+ ", text)
    assert list(section(path, "Inferred points")) == [each.point for each in rig.family.inferences]
    assert not re.search(r"/tmp|/dev|inclinometer-", text)
    assert rig.unit.stored_writes == 0


@each_family
def test_each_point_is_on_the_familys_page(family):
    points = {point.replace("`", "") for point in rows(family, "Point")}
    assert {each.point.replace("`", "") for each in families.load(family).inferences} <= points


@each_quirk
def test_a_quirk_contradicts_its_point_and_no_other(stack, clock, path, family, quirk):
    rig, point = Rig(stack, family, clock=clock, quirks=[quirk] if quirk else []), None
    if quirk:
        point = getattr(facts_of(family), "contradicts", {}).get(quirk)
        rig.unit.power_cycle()
        clock.sleep(2)
    with contextlib.suppress(InclinometerError) if quirk else contextlib.nullcontext():
        command("check", family, path, duration=1, **rig.options)
    verdicts = section(path, "Inferred points")
    contradicted = [name for name, verdict in verdicts.items() if verdict.startswith("contradicted")]
    assert contradicted == ([point] if point else []), verdicts


def test_the_rate_the_noise_and_the_errors_of_the_line(stack, clock, path):
    rig = Rig(stack, "mi", clock=clock)
    rig.unit.motion = Sensed(still(179.9), physics=False, noise_deg=0.2)
    rig.faults.drop = 0.02
    command("check", "mi", path, duration=30, rate_hz=10, **rig.options)
    readings = section(path, "Readings at rest")
    assert abs(number(readings["angle"])) == pytest.approx(180, abs=0.2)
    assert number(readings["angle"], "noise ") == pytest.approx(0.2, rel=0.2)
    assert number(readings["rate"]) == pytest.approx(9.8, abs=0.3)
    assert number(readings["jitter"], "gap is ") >= 190
    assert int(section(path, "Line")["timeouts"]) > 0


def test_a_check_that_fails_leaves_a_report_without_names(stack, clock, path, tmp_path):
    profile = shutil.copy(
        Path(profile_file.__file__).with_name("profiles") / "witmotion.yaml", tmp_path / "Ann Lee.yaml"
    )
    rig = Rig(stack, "modbus", clock=clock, profile=str(profile))
    rig.unit.power_off()
    with pytest.raises(InclinometerError, match="no reply"):
        command("check", "modbus", path, **rig.options)
    assert "no reply" in section(path, "Result")["the check ended early"]
    assert " tx 50 03 " in path.read_text()
    assert not re.search("Ann|Lee|/tmp", path.read_text())
    with pytest.raises(InclinometerError, match="--force"):
        command("check", "modbus", path, **rig.options)
    with pytest.raises(InclinometerError, match="does not exist"):
        command("check", "mi", path, "--force", port=tmp_path / "ann" / "tty")
    assert section(path, "Result")["the check ended early"].startswith("(hidden) does not exist")


class Owner(io.StringIO):
    """A terminal, and someone at it who tilts the unit as asked. Each pose takes two seconds to reach."""

    def __init__(self, stack, unit, poses):
        super().__init__()
        self._unit, self._poses = unit, poses
        self._keys, terminal = pty.openpty()
        stack.callback(os.close, self._keys)
        self.stdin = stack.enter_context(os.fdopen(terminal))
        unit.motion = still(3, -2)

    def isatty(self):
        return True

    def write(self, text):
        poses = [pose for words, pose in (self._poses | {"Put it back": (3, -2)}).items() if words in text]
        if poses == [None] or "press Enter" in text:
            os.write(self._keys, b"\n")
        elif poses:
            start, before = time.time(), self._unit.motion(time.time())
            self._unit.motion = lambda now: tuple(
                old + (new - old) * min(max(now - start, 0) / 2, 1) for old, new in zip(before, poses[0], strict=True)
            )
        return super().write(text)


@pytest.mark.parametrize(
    ("family", "poses", "signs", "verdict"),
    [
        ("gemac", {"+x": (23, -2), "+y": (3, 18)}, ["`invert: false`", "`invert_y: false`"], "confirmed"),
        ("gemac", {"+x": (23, -2), "+y": (3, -22)}, ["`invert: false`", "`invert_y: true`"], "contradicted"),
        ("gemac", {"+x": (3, 18), "+y": None}, ["Y moved instead", "not tilted"], "not tested"),
        ("isu", {"Turn it": (-17, 0)}, ["-20.0 degrees, so put `invert: true`"], "not tested"),
    ],
)
def test_the_signs(stack, clock, path, monkeypatch, family, poses, signs, verdict):
    rig = Rig(stack, family, clock=clock, **({"axes": 2} if family == "gemac" else {}))
    owner = Owner(stack, rig.unit, poses)
    monkeypatch.setattr(sys, "stdin", owner.stdin)
    monkeypatch.setattr(sys, "stdout", owner)
    words = ["check", family, str(path), "--duration=2", *as_flags(rig.options)]
    arguments = make_parser(words).parse_args(words)
    arguments.family = dataclasses.replace(rig.family, inferences=(Inference("Signs", grows_when_raised),))
    arguments.run(arguments)
    assert all(words in seen for words, seen in zip(signs, section(path, "Signs").values(), strict=True))
    assert section(path, "Inferred points")["Signs"].startswith(verdict)
