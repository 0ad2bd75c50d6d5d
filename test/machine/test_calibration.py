import math
import os
import random
from dataclasses import replace
from pathlib import Path

import pytest

from inclinometer_drivers.machine import calibration_file
from inclinometer_drivers.machine.attitude import solve
from inclinometer_drivers.machine.calibration import (
    Averager,
    CalibrationError,
    NotTurnedError,
    Setup,
    by_turning,
    on_level_ground,
)
from inclinometer_drivers.machine.calibration_file import Calibration
from inclinometer_drivers.machine.observations import Angles
from test.machine.truth import error_deg, leaning, placed, read, rotation, turned_round

LEVEL, SLOPE = leaning(0, 0), leaning(8, 50)
#: By input: the configured mount, the true one, and the axis.
RIGS = {
    "flat": {"a": ((0, 0, 0), (2, -1, 0), None)},
    "hanging": {"a": ((180, 0, 90), (182, 1, 90), None)},
    "skewed": {"a": ((0, 25, 40), (0, 28, 40), None)},
    "crossed": {"a": ((0, 0, 0), (2, 0, 0), "roll"), "b": ((0, 0, 0), (0, -3, 0), "pitch")},
    "crossed, on a slant": {"a": ((0, 30, 0), (2, 30, 0), "roll"), "b": ((170, -20, 70), (173, -20, 70), "roll")},
    "redundant": {"a": ((0, 0, 0), (2, 0, 0), None), "b": ((0, 0, 90), (0, -2, 90), None)},
}
SETUP = Setup("0100200", (-1.25, 0.0), (False, True))
V2 = Path(__file__).with_name("calibration_v2.yaml").read_text()
V1 = Path(__file__).with_name("calibration_v1.yaml").read_text()
CAB = {"cab": placed((180, 0, 90))}


def configured(rig):
    return {name: placed(mount, axis) for name, (mount, _, axis) in rig.items()}


def pose(rig, machine):
    return {name: read(machine, mount, axis) for name, (_, mount, axis) in rig.items()}


def error_with(placements, rig, machine):
    observations = {name: placements[name].observe(angles) for name, angles in pose(rig, machine).items()}
    return error_deg(solve(observations, 10), machine)


@pytest.mark.parametrize("rig", RIGS.values(), ids=RIGS)
@pytest.mark.parametrize("method", ["level", "turning"])
def test_a_calibration_removes_the_mounts_error_and_keeps_the_grounds_slope(rig, method):
    if method == "level":
        calibrated = on_level_ground(configured(rig), pose(rig, LEVEL))
    else:
        calibrated = by_turning(configured(rig), pose(rig, SLOPE), pose(rig, turned_round(SLOPE)), 1.0)
    assert error_with(configured(rig), rig, LEVEL) > 1
    assert error_with(calibrated, rig, LEVEL) < 0.001
    assert error_with(calibrated, rig, leaning(25, -100)) < 0.01


def test_a_second_call_without_a_turn_is_refused():
    rig = RIGS["flat"]
    with pytest.raises(NotTurnedError, match="turn the machine"):
        by_turning(configured(rig), pose(rig, SLOPE), pose(rig, SLOPE), 1.0)


def test_turning_shows_a_wrong_yaw_between_two_sensors():
    rig = {"a": ((0, 0, 0), (0, 0, 0), None), "b": ((0, 0, 0), (0, 0, 90), None)}
    with pytest.raises(CalibrationError, match="check the yaw"):
        by_turning(configured(rig), pose(rig, SLOPE), pose(rig, turned_round(SLOPE)), 1.0)


@pytest.mark.parametrize("angles", [Angles((40, 0)), Angles((0, 0), face_down=True), Angles((180,))])
def test_a_mount_that_is_plainly_wrong_is_not_calibrated_away(angles):
    with pytest.raises(CalibrationError, match=r"correct a\.mount_rpy_deg first"):
        on_level_ground({"a": placed((0, 0, 0))}, {"a": angles})


def averaged(angle_at):
    averager = Averager(["a"], 0.0)
    for step in range(100):
        angle = angle_at(step / 100)
        averager.add("a", None if angle is None else Angles((angle,)))
    return averager.pose()["a"].degrees[0]


def test_noise_is_averaged_out_also_across_180_degrees():
    dice = random.Random(3)
    assert averaged(lambda _: dice.gauss(360, 0.08) % 360 - 180) % 360 == pytest.approx(180, abs=0.02)


@pytest.mark.parametrize(
    ("angle_at", "cause"),
    [
        (lambda time: 0.2 * time, "moving"),
        (lambda time: math.sin(math.tau * 9 * time), "moving"),
        (lambda time: None if time == 0.5 else 0, "invalid"),
    ],
)
def test_creeping_shaking_and_invalid_readings_are_refused(angle_at, cause):
    with pytest.raises(CalibrationError, match=cause):
        averaged(angle_at)


def test_averaging_takes_a_second_and_waits_for_a_slow_sensor():
    averager = Averager(["a"], 0.0)
    for _ in range(3):
        assert not averager.complete(5.0)
        averager.add("a", Angles((0,)))
    assert not averager.complete(0.9)
    assert averager.complete(1.0)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_a_file_of_version_1_opens_however_it_was_saved(tmp_path, encoding, newline):
    (path := tmp_path / "tilt.yaml").write_bytes(V1.replace("\n", newline).encode(encoding))
    assert calibration_file.read(path, CAB).placements["cab"].mount.rpy_deg == pytest.approx((-178.5, -0.75, 90.0098))
    assert calibration_file.read(path, CAB).setups == {}


def test_what_is_written_reads_back_through_a_link_into_a_new_folder(tmp_path):
    (link := tmp_path / "link.yaml").symlink_to(tmp_path / "new/tilt.yaml")
    assert calibration_file.read(link, CAB) is None
    calibration_file.write(link, CAB, Calibration({"cab": placed((181.5, -0.75, 90.0098))}, {"cab": SETUP}))
    assert (tmp_path / "new/tilt.yaml").read_text() == V2
    assert calibration_file.read(link, CAB).setups == {"cab": SETUP}


@pytest.mark.parametrize("serial_number", ["", "0010", "no", "a: [b", "1e3", " ~", "“ü”"])
def test_a_serial_number_stays_text(tmp_path, serial_number):
    setup = replace(SETUP, serial_number=serial_number)
    calibration_file.write(tmp_path / "tilt.yaml", CAB, Calibration(CAB, {"cab": setup}))
    assert calibration_file.read(tmp_path / "tilt.yaml", CAB).setups == {"cab": setup}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"serial_number": "7"}, "is now unit 7, and not 0100200"),
        ({"zero_deg": (-1.25, 0.01)}, "has another zero"),
        ({"inverted": (False, False)}, "has another invert"),
        ({"zero_deg": (358.75004, 0.0)}, ""),
    ],
)
def test_another_unit_zero_or_sign_is_a_change(change, cause):
    assert replace(SETUP, **change).change_from(SETUP) == cause


def test_a_file_that_is_mounted_by_itself_gets_the_cure(tmp_path, monkeypatch):
    def is_a_mount_point(*_):
        raise OSError(16, "Device or resource busy")

    monkeypatch.setattr(Path, "replace", is_a_mount_point)
    with pytest.raises(CalibrationError, match="mount its folder"):
        calibration_file.write(tmp_path / "tilt.yaml", CAB, Calibration(CAB, {}))


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def disk_is_full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "tilt.yaml").write_text(V1)
    monkeypatch.setattr(os, "fsync", disk_is_full)
    with pytest.raises(CalibrationError, match="No space left"):
        calibration_file.write(path, CAB, Calibration(CAB, {}))
    assert [each.read_text() for each in tmp_path.iterdir()] == [V1]


@pytest.mark.parametrize("text", [V1, V2], ids=["1", "2"])
def test_a_file_that_is_cut_short_anywhere_is_refused(tmp_path, text):
    for size in range(len(text) - 1):
        (path := tmp_path / "tilt.yaml").write_text(text[:size])
        with pytest.raises(CalibrationError, match="calibrate again"):
            calibration_file.read(path, CAB)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version: 1", "version: 3", "the release that wrote it"),
        ("cab:", "mast:", "other mounts .its inputs are mast, not cab"),
        ("axis: roll", "axis: pitch", "other mounts .cab.axis was pitch"),
        ("0.0, 90.0]", "0.0, 91.0]", "other mounts .cab.mount_rpy_deg was"),
        ("-178.5", ".nan", "not three angles"),
        ("-178.5", "-17.5", "larger than any calibration"),
        ("version", "\0", "damaged"),
        pytest.param("version", "#" * 70_000, "over the limit", id="large"),
    ],
)
def test_a_file_that_cannot_be_trusted_gives_the_cause(tmp_path, old, new, cause):
    (path := tmp_path / "tilt.yaml").write_text(V1.replace(old, new))
    with pytest.raises(CalibrationError, match=cause):
        calibration_file.read(path, CAB)


def test_a_slope_is_not_taken_for_a_mounts_error_beyond_the_limit():
    pose = {"cab": read(rotation(25, 0), (0, 0, 0))}
    with pytest.raises(CalibrationError, match=r"25.0° from .* at most 5° .max_correction_deg"):
        on_level_ground({"cab": placed((0, 0, 0))}, pose, 5.0)
