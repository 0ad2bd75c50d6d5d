import math
import random

import pytest

from inclinometer_drivers.machine.attitude import UndeterminedError, solve
from inclinometer_drivers.machine.mount import Mount
from inclinometer_drivers.machine.observations import Angles
from test.machine.truth import error_deg, leaning, placed, read, rotation

FLAT, WALL, OTHER_WALL = (0, 0, 0), (90, 0, 0), (90, 0, 90)


def solved(machine, *sensors, tells_side=False):
    """Each sensor is its mount and its axis, which is None if it has two."""
    observations = {
        f"s{index}": placed(mount, axis).observe(read(machine, mount, axis, tells_side))
        for index, (mount, axis) in enumerate(sensors)
    }
    return solve(observations, 1.0)


def from_readings(**inputs):
    return solve({name: placed(*where).observe(angles) for name, (*where, angles) in inputs.items()}, 1.0)


def anyhow(dice):
    return dice.uniform(-180, 180), dice.uniform(-90, 90), dice.uniform(-180, 180)


def skewed(dice):
    return dice.choice([0, 180]) + dice.uniform(-25, 25), dice.uniform(-25, 25), dice.uniform(-180, 180)


def crossed(dice):
    """Two one-axis sensors, each turned anyhow about its axis, with axes that are neither level nor square."""
    yaw = dice.uniform(-180, 180)
    first = (dice.uniform(-180, 180), dice.uniform(-15, 15), yaw)
    second = (dice.uniform(-15, 15), dice.uniform(-15, 15), yaw + dice.uniform(-50, 50))
    return [(first, "roll"), (second, "pitch")]


RIGS = {
    "one two-axis sensor": lambda dice: [(skewed(dice), None)],
    "two one-axis sensors": crossed,
    "three one-axis sensors": lambda dice: [*crossed(dice), (anyhow(dice), "roll")],
    "one of each": lambda dice: [(anyhow(dice), "pitch"), (skewed(dice), None)],
    "two two-axis sensors": lambda dice: [(anyhow(dice), None), (skewed(dice), None)],
    "a wall and two one-axis sensors": lambda dice: [(WALL, None), *crossed(dice)],
    "two walls": lambda dice: [(WALL, None), (OTHER_WALL, None)],
}


@pytest.mark.parametrize("rig", RIGS)
def test_exact_inputs_give_the_truth(rig):
    dice = random.Random(1)
    for _ in range(300):
        machine = leaning(dice.uniform(0, 45), dice.uniform(-180, 180))
        attitude = solved(machine, *RIGS[rig](dice))
        assert error_deg(attitude, machine) < 1e-4
        assert attitude.disagreement_deg < 1e-4


@pytest.mark.parametrize("axes", [[None], ["roll", "pitch"], [None, "roll"], [None, None]])
@pytest.mark.parametrize("tells_side", [False, True])
def test_any_mounts_at_all_give_the_truth_or_nothing(axes, tells_side):
    dice, answers = random.Random(2), 0
    for _ in range(400):
        machine = leaning(dice.uniform(0, 45), dice.uniform(-180, 180))
        try:
            attitude = solved(machine, *((anyhow(dice), axis) for axis in axes), tells_side=tells_side)
        except UndeterminedError:
            continue
        assert error_deg(attitude, machine) < 1e-4
        answers += 1
    assert answers > 160


@pytest.mark.parametrize(
    ("roll", "pitch", "tilt", "direction"),
    [(0, 0, 0, 0), (0, 10, 10, 0), (-10, 0, 10, 90), (10, 0, 10, -90), (30, 30, 41.4096, -40.8934)],
)
def test_the_signs_are_those_of_rep_103(roll, pitch, tilt, direction):
    attitude = solved(rotation(roll, pitch), ((180, 0, 90), None))
    angles = [attitude.roll, attitude.pitch, attitude.tilt] + ([attitude.direction] if tilt else [0])
    assert list(map(math.degrees, angles)) == pytest.approx([roll, pitch, tilt, direction], abs=1e-4)
    x, y, z, w = attitude.quaternion
    assert [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)] == pytest.approx(
        rotation(roll, pitch)[2]
    )


def test_a_one_axis_sensor_whose_axis_is_not_level_does_not_read_the_pitch():
    """At a roll and a pitch of 30°, the sensor on the y axis reads atan(tan 30° / cos 30°)."""
    attitude = from_readings(a=(FLAT, "roll", Angles((30,))), b=(FLAT, "pitch", Angles((33.690068,))))
    assert (math.degrees(attitude.roll), math.degrees(attitude.pitch)) == pytest.approx((30, 30))


def test_the_face_down_flag_overrules_the_mount():
    machine = rotation(150, 10)
    assert error_deg(solved(machine, (FLAT, None), tells_side=True), machine) < 1e-4


@pytest.mark.parametrize("tilt", [0, 3, 20, 60])
@pytest.mark.parametrize(
    ("sensors", "cause"),
    [
        ([(FLAT, "roll")], "one axis only"),
        ([(WALL, None)], "on a wall"),
        ([(WALL, None), ((90, 40, 0), None)], "on a wall"),
        ([(FLAT, "roll"), ((0, 0, 90), "pitch")], "parallel"),
    ],
)
def test_inputs_that_cannot_fix_the_attitude_say_why(sensors, cause, tilt):
    with pytest.raises(UndeterminedError, match=cause):
        solved(leaning(tilt, 70), *sensors)


def test_parallel_sensors_that_disagree_are_not_taken_for_a_machine_on_its_nose():
    with pytest.raises(UndeterminedError, match="parallel"):
        from_readings(a=(FLAT, "roll", Angles((0,))), b=(FLAT, "roll", Angles((40,))))


@pytest.mark.parametrize("x", [0, 40])
def test_the_disagreement_is_the_difference_between_the_readings(x):
    attitude = from_readings(a=(FLAT, Angles((x, 0))), b=(FLAT, Angles((x + 1.2, 0))))
    assert attitude.disagreement_deg == pytest.approx(1.2, abs=0.01)


def test_a_disagreement_names_the_odd_one_first_and_no_bystander():
    inputs = {name: (FLAT, "roll", Angles((angle,))) for name, angle in {"a": 0, "b": 3, "c": 0}.items()}
    text = from_readings(**inputs, d=(FLAT, "pitch", Angles((0,)))).describe_disagreement()
    assert text == "the inputs disagree by 3.00° (from their best fit: b 2.00°, a 1.00°, c 1.00°)"


@pytest.mark.parametrize("other", [(FLAT, "roll", Angles((180,))), (FLAT, Angles((0, 0), face_down=True))])
def test_a_sensor_that_hangs_the_other_way_than_its_mount_says_disagrees(other):
    assert from_readings(a=(FLAT, Angles((0, 0))), b=other).disagreement_deg > 45


def test_sensors_at_a_narrow_angle_magnify_their_errors():
    attitude = solved(leaning(0, 0), (FLAT, "roll"), ((0, 0, 20), "roll"))
    assert attitude.error_gain == pytest.approx(1 / math.sqrt(1 - math.cos(math.radians(20))))


@pytest.mark.parametrize("rpy", [(10, 20, 30), (180, 0, -90), (25, 90, 70), (25, -90, 70)])
def test_a_mount_survives_being_written_as_angles(rpy):
    mount = Mount.from_rpy(Mount.from_rpy(rpy).rpy_deg)
    for axis, column in zip((mount.x, mount.y, mount.z), zip(*rotation(*rpy), strict=True), strict=True):
        assert axis == pytest.approx(column, abs=1e-9)
