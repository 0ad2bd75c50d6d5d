"""Finds the small errors in the sensors' mounts, from poses in which the machine's attitude is partly known."""

import functools
import itertools
import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from ..core.errors import InclinometerError
from ..core.geometry import wrap
from ..core.readings import Vector
from ..core.vectors import UP, degrees_between, plus, unit
from .attitude import solve
from .observations import Angles, Observation, Placement

#: A larger error is a wrong `mount_rpy_deg`, whose yaw no calibration could put right.
LARGEST_CORRECTION_DEG = 30.0

_AVERAGING_S = 1.0
#: The readings are cut into this many spans. Noise averages out within each, and movement shows between them.
_SPANS = 3
_LARGEST_DRIFT_DEG, _LARGEST_STDDEV_DEG = 0.1, 0.25
#: Two poses that are closer than this show no turn.
_SAME_POSE_DEG = 0.2
_SAME_ZERO_DEG = 0.0005
#: The slope and the mounts are found from each other. Each round gains about a digit.
_ROUNDS = 10

Placements = Mapping[str, Placement]
#: Each input's mean reading while the machine stood still.
Pose = Mapping[str, Angles]


@dataclass(frozen=True)
class Setup:
    """What a sensor says about itself that a calibration depends on."""

    serial_number: str
    zero_deg: tuple[float, ...]
    inverted: tuple[bool, ...]

    def change_from(self, earlier: "Setup") -> str:
        if self.serial_number != earlier.serial_number:
            return f"is now unit {self.serial_number or 'unknown'}, and not {earlier.serial_number or 'unknown'}"
        zeros = itertools.zip_longest(self.zero_deg, earlier.zero_deg, fillvalue=0.0)
        if any(abs(wrap(now - then)) > _SAME_ZERO_DEG for now, then in zeros):
            return "has another zero"
        return "" if self.inverted == earlier.inverted else "has another invert"


class CalibrationError(InclinometerError):
    """A calibration is refused, or its file cannot be used. The mounts are as they were."""


class NotTurnedError(CalibrationError):
    """The second pose is not half a turn from the first. The first is still good."""


class Averager:
    """Collects every input's readings for a second, or longer if a slow one needs that."""

    def __init__(self, names: Iterable[str], now: float) -> None:
        self._readings: dict[str, list[Angles]] = {name: [] for name in names}
        self._started_at = now
        self._spoilt_by = ""

    def add(self, name: str, angles: Angles | None) -> None:
        readings = self._readings[name]
        if angles is None or (readings and len(angles.degrees) != len(readings[0].degrees)):
            self._spoilt_by = name
        else:
            readings.append(angles)

    def complete(self, now: float) -> bool:
        enough = all(len(readings) >= _SPANS for readings in self._readings.values())
        return enough and now - self._started_at >= _AVERAGING_S

    def pose(self) -> Pose:
        if self._spoilt_by:
            raise CalibrationError(f"{self._spoilt_by} gave an invalid reading: see that sensor's status")
        pose = {}
        for name, readings in self._readings.items():
            each_axis = zip(*(reading.degrees for reading in readings), strict=True)
            face_down = all(reading.face_down for reading in readings)
            pose[name] = Angles(tuple(_steady_mean(name, angles) for angles in each_axis), face_down)
        return pose


def _steady_mean(name: str, angles: Sequence[float]) -> float:
    changes = [wrap(angle - angles[0]) for angle in angles]
    count = len(changes)
    means = [statistics.fmean(changes[span * count // _SPANS : (span + 1) * count // _SPANS]) for span in range(_SPANS)]
    if max(means) - min(means) > _LARGEST_DRIFT_DEG or statistics.pstdev(changes) > _LARGEST_STDDEV_DEG:
        raise CalibrationError(
            f"the machine is moving: {name} changed by {max(changes) - min(changes):.2f}°; "
            "let it come to rest, and call again"
        )
    return angles[0] + statistics.fmean(changes)


def on_level_ground(
    placements: Placements, pose: Pose, largest_deg: float = LARGEST_CORRECTION_DEG
) -> dict[str, Placement]:
    """The mounts with which every input reads level in this pose."""
    corrected = _corrected(placements, [pose], [UP])
    _check_size(placements, corrected, largest_deg)
    return corrected


def by_turning(
    placements: Placements,
    before: Pose,
    after: Pose,
    tolerance_deg: float,
    largest_deg: float = LARGEST_CORRECTION_DEG,
    *,
    turn_was_measured: bool = False,
) -> dict[str, Placement]:
    """Half a turn about the machine's z axis reverses the ground's slope, and leaves a mount's error as it is."""
    if any(len(before[name].degrees) != len(after[name].degrees) for name in placements):
        raise CalibrationError("an input changed its number of axes between the two calls: check its topic")
    corrected = dict(placements)
    for _ in range(_ROUNDS):
        first, second = (solve(_observe(corrected, pose), tolerance_deg).up for pose in (before, after))
        apart = math.radians(degrees_between(first, second))
        uphill = unit((first[0] - second[0], first[1] - second[1], 0.0))
        ups = [unit(plus(UP, uphill, sign * math.tan(apart / 2))) for sign in (1, -1)]
        corrected = _corrected(corrected, [before, after], ups)
    _check_size(placements, corrected, largest_deg)
    may_not_have_turned = math.degrees(apart) < _SAME_POSE_DEG and not turn_was_measured
    if may_not_have_turned and largest_change_deg(placements, corrected) > _SAME_POSE_DEG:
        raise NotTurnedError(
            "the readings are the same as at the first call: turn the machine by 180° and call again; "
            "if it has turned, the ground is level, so call calibrate_level"
        )
    for pose in (before, after):
        attitude = solve(_observe(corrected, pose), tolerance_deg)
        if attitude.disagreement_deg > tolerance_deg:
            raise CalibrationError(
                f"even when calibrated, {attitude.describe_disagreement()}: check the yaw in each mount_rpy_deg"
            )
    return corrected


def largest_change_deg(old: Placements, new: Placements) -> float:
    return max(new[name].mount.degrees_from(old[name].mount) for name in old)


def _observe(placements: Placements, pose: Pose) -> dict[str, Observation]:
    return {name: placement.observe(pose[name]) for name, placement in placements.items()}


def _corrected(placements: Placements, poses: Sequence[Pose], ups: Sequence[Vector]) -> dict[str, Placement]:
    """Each mount, turned so that on average the sensor sees up where it truly is in these poses."""
    corrected = {}
    for name, placement in placements.items():
        pairs = [placement.observe(pose[name]).seen_and_expected(up) for pose, up in zip(poses, ups, strict=True)]
        seen, expected = (unit(functools.reduce(plus, directions)) for directions in zip(*pairs, strict=True))
        error_deg = degrees_between(seen, expected)
        if error_deg > LARGEST_CORRECTION_DEG:
            raise _too_large(name, error_deg, LARGEST_CORRECTION_DEG)
        corrected[name] = replace(placement, mount=placement.mount.turned(seen, expected))
    return corrected


def _check_size(old: Placements, new: Placements, largest_deg: float) -> None:
    for name in old:
        change_deg = new[name].mount.degrees_from(old[name].mount)
        if change_deg > largest_deg:
            raise _too_large(name, change_deg, largest_deg)


def _too_large(name: str, error_deg: float, largest_deg: float) -> CalibrationError:
    return CalibrationError(
        f"{name} is {error_deg:.1f}° from its mount_rpy_deg, and a calibration corrects at most "
        f"{largest_deg:g}° (max_correction_deg): check the ground, and correct {name}.mount_rpy_deg first"
    )
