"""What `check` says of a sensor that differs from our reading of the manual. The test owns the clock."""

import re

import pytest

from inclinometer_drivers.families.gemac import StatusBits, simulator
from inclinometer_drivers.families.gemac.protocol import Code
from test.cli.inline import command
from test.support.rigs import Rig


@pytest.mark.parametrize(
    ("offset", "version", "verdict"), [(35000, 0x0344, "confirmed"), (64536, 0x032C, "contradicted")]
)
def test_an_offset_and_a_version(stack, clock, tmp_path, monkeypatch, offset, version, verdict):
    monkeypatch.setattr(simulator, "_VERSION", version)
    rig = Rig(stack, "gemac", clock=clock)
    rig.unit.ram[Code.OFFSET_X], rig.unit.forced_status = (offset,), StatusBits.ACCURACY_WARNING
    report = command("check", "gemac", tmp_path / "report.txt", duration=1, **rig.options).out
    verdicts = dict(re.findall(r"  (.+?)  +(confirmed|contradicted)", report))
    assert verdicts["An IS1's offset"] == verdicts["Software version"] == verdict
    assert verdicts["Counter"] == verdicts["AccuracyWarning"] == "confirmed"
