"""The demo machine: its true joint angles, and what a sensor on each of its links measures."""

import math

from .waves import Motion, wave


def excavator_joints(time: float) -> dict[str, float]:
    """The true joint angles of the demo machine, in degrees. Positive pitch lowers the arm."""
    return {
        "cab_pitch": 7.0 * wave(time, 30.0),  # Far enough to trip the tilt alarm, forwards and backwards.
        "swing": 15.0 + 45.0 * wave(time, 40.0),
        "boom": -35.0 + 18.0 * wave(time, 20.0),
        "stick": 85.0 + 30.0 * wave(time, 20.0, 0.2),
        "bucket": 45.0 + 40.0 * wave(time, 20.0, 0.35),
    }


def _excavator_cab(time: float) -> tuple[float, float]:
    y, pitch = 3.0 * wave(time, 24.0), excavator_joints(time)["cab_pitch"]
    return -math.degrees(math.asin(math.cos(math.radians(y)) * math.sin(math.radians(pitch)))), y


def _sum_of(*joints: str) -> Motion:
    return lambda time: (sum(map(excavator_joints(time).__getitem__, joints)), 0.0)


EXCAVATOR_MOTIONS: dict[str, Motion] = {
    "excavator_cab": _excavator_cab,
    "excavator_swing": _sum_of("swing"),
    "excavator_boom": _sum_of("cab_pitch", "boom"),
    "excavator_stick": _sum_of("cab_pitch", "boom", "stick"),
    "excavator_bucket": _sum_of("cab_pitch", "boom", "stick", "bucket"),
}
