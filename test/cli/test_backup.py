from pathlib import Path

import pytest

from inclinometer_drivers import InvalidValueError, families
from inclinometer_drivers.cli import backup_file
from test.cli.inline import command, output_of
from test.support.processes import inclinometer
from test.support.rigs import EXAMPLES, Rig, each_family_with_settings

V1 = Path(__file__).with_name("backup_v1.yaml")
TEXT = V1.read_text()
SETTINGS = {"reversed": True, "unsigned_output": False, "zero_offset_deg": -1.5, "damping_ms": 1000}


@each_family_with_settings
def test_a_replacement_gets_the_old_sensors_settings(stack, clock, tmp_path, family):
    old, new, example, path = (
        Rig(stack, family, clock=clock),
        Rig(stack, family, clock=clock),
        EXAMPLES[family],
        tmp_path / "backup.yaml",
    )
    running = old.run(**{example.name: example.value})
    running.next()
    running.stop()
    output_of("backup", family, path, **old.options)
    assert output_of("restore", family, path, **new.options).count("->") == 1
    assert example.is_set(new.unit)


def test_only_differences_are_written_and_nothing_on_a_dry_run_or_from_a_bad_file(stack, tmp_path):
    rig, path = Rig(stack, "mi"), tmp_path / "backup.yaml"
    path.write_text(TEXT.replace("1000", "9000"))
    assert "damping_ms must be" in inclinometer("restore", "mi", path, fails=True, **rig.options)
    assert "not isu" in inclinometer("restore", "isu", V1, fails=True, **rig.options)
    assert "--force" in inclinometer("backup", "mi", path, fails=True, **rig.options)
    assert "zero_offset_deg: 0 deg -> -1.5 deg" in inclinometer("restore", "mi", V1, "--dry-run", **rig.options)
    assert rig.unit.stored_writes == 0
    inclinometer("restore", "mi", V1, **rig.options)
    assert rig.unit.stored_writes == 2
    assert inclinometer("backup", "mi", **rig.options) == TEXT


def test_a_backup_of_another_unit_is_restored_with_a_warning(stack, clock):
    rig = Rig(stack, "mi", clock=clock)
    assert "warning" not in command("restore", "mi", V1, "--dry-run", **rig.options).out
    rig.unit.serial_number = 200777
    warning, *changes = command("restore", "mi", V1, **rig.options).out.splitlines()
    assert "of MI-1 200001, and the sensor is MI-1 200777; a zero belongs to one mounting" in warning
    assert "zero_offset_deg: 0 deg -> -1.5 deg" in changes


def test_a_zero_gets_a_warning_where_units_cannot_be_told_apart(stack, clock):
    rig = Rig(stack, "mi", clock=clock, quirks=["refuses_function_110"])
    assert "no serial number shows" in command("restore", "mi", V1, **rig.options).out
    assert "warning" not in command("restore", "mi", V1, **rig.options).out


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace("\n", " \n\n").replace("  ", "\t").encode(),
        f"Boom sensor: 3° off\n\n{TEXT}".encode("cp1252"),
        TEXT.replace("1000", "01000").replace("true", "Yes").encode(),
    ],
    ids=range(9),
)
def test_a_version_1_file_as_people_save_it(tmp_path, saved):
    (path := tmp_path / "backup.yaml").write_bytes(saved)
    assert backup_file.load(path, families.load("mi")).settings == SETTINGS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "check that this is the right file"),
        (TEXT[: TEXT.index("1000") + 2], "cut short"),
        (TEXT.replace("version: 1", "version: 2"), "later release"),
        (TEXT.replace("  reversed", "  damping_ms: 5\n  reversed"), "line 12 repeats"),
        (TEXT.replace("  damping_ms", "damping_ms"), "indent it"),
        (TEXT.replace("reversed", "revresed"), "no setting 'revresed'"),
        (TEXT.replace("-1.5", "-1,5"), "zero_offset_deg must be"),
        (TEXT.replace("-1.5", "&a [*a]"), "line 10"),
        (TEXT.replace("-1.5", "'"), "not valid YAML"),
        (TEXT + "\x01x", "UTF-8"),
        (TEXT + "#" * 70000, "over the limit of 64 KiB"),
    ],
    ids=lambda value: value[-14:],
)
def test_a_broken_file_gets_its_cause_named(tmp_path, text, cause):
    (path := tmp_path / "backup.yaml").write_text(text)
    with pytest.raises(InvalidValueError, match=cause):
        backup_file.load(path, families.load("mi"))
