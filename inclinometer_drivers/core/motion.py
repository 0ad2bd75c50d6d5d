"""Scripted motion for the simulators.

A motion is a function of the system clock, so simulators in different processes move together and
a reading can be checked against its stamp. It gives X and Y; a one-axis sensor takes X.
"""

import math
from collections.abc import Callable

from .errors import InvalidValueError

Motion = Callable[[float], tuple[float, float]]


def _wave(time: float, period: float, phase: float = 0.0) -> float:
    return math.sin(math.tau * (time % period / period + phase))


def still(x: float = 0.0, y: float = 0.0) -> Motion:
    return lambda time: (x, y)


def excavator_joints(time: float) -> dict[str, float]:
    """The true joint angles of the demo machine, in degrees. Positive pitch lowers the arm."""
    return {
        "cab_pitch": 4.0 * _wave(time, 30.0),
        "swing": 70.0 * _wave(time, 40.0),
        "boom": -35.0 + 18.0 * _wave(time, 20.0),
        "stick": 85.0 + 30.0 * _wave(time, 20.0, 0.2),
        "bucket": 45.0 + 40.0 * _wave(time, 20.0, 0.35),
    }


def _excavator_cab(time: float) -> tuple[float, float]:
    y, pitch = 3.0 * _wave(time, 24.0), excavator_joints(time)["cab_pitch"]
    return -math.degrees(math.asin(math.cos(math.radians(y)) * math.sin(math.radians(pitch)))), y


def _sum_of(*joints: str) -> Motion:
    return lambda time: (sum(map(excavator_joints(time).__getitem__, joints)), 0.0)


MOTIONS: dict[str, Motion] = {
    "sway": lambda time: (20.0 * _wave(time, 12.0), 10.0 * _wave(time, 8.0)),
    "spin": lambda time: (time % 12.0 * 30.0, 0.0),
    "still": still(),
    "excavator_cab": _excavator_cab,
    "excavator_swing": _sum_of("swing"),
    "excavator_boom": _sum_of("cab_pitch", "boom"),
    "excavator_stick": _sum_of("cab_pitch", "boom", "stick"),
    "excavator_bucket": _sum_of("cab_pitch", "boom", "stick", "bucket"),
}


def parse_motion(text: str) -> Motion:
    """A motion by name, or a fixed attitude written as `X` or `X/Y` in degrees."""
    if text.lower() in MOTIONS:
        return MOTIONS[text.lower()]
    try:
        angles = [float(part) for part in text.split("/")]
    except ValueError:
        angles = []
    if not 1 <= len(angles) <= 2 or not all(abs(angle) <= 1e6 for angle in angles):
        raise InvalidValueError(
            f"simulated_motion must be one of {', '.join(MOTIONS)}, or degrees as X or X/Y, not {text!r}"
        )
    return still(*angles)
