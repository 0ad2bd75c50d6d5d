"""Scripted motion for the simulators.

A motion is a function of the system clock, so simulators in different processes move together and
a reading can be checked against its stamp. It gives X and Y; a one-axis sensor takes X.
"""

import math
from collections.abc import Callable

from ..core.errors import InvalidValueError
from ..core.readings import Vector
from .excavator import EXCAVATOR_MOTIONS
from .waves import GRAVITY, Dynamic, Motion, wave

__all__ = ["MOTIONS", "Motion", "driving", "numbers_in", "parse_motion", "still"]


def still(x: float = 0.0, y: float = 0.0) -> Motion:
    return lambda time: (x, y)


def driving(speed: Callable[[float], float], yaw_rate_deg_s: Callable[[float], float]) -> Dynamic:
    """A vehicle on level ground, with x forward. Its speed is in m/s."""
    moment = 0.01

    def specific_force(time: float) -> Vector:
        forward = (speed(time + moment) - speed(time - moment)) / (2 * moment)
        return forward, speed(time) * math.radians(yaw_rate_deg_s(time)), GRAVITY

    return Dynamic(still(), specific_force, lambda time: (0.0, 0.0, yaw_rate_deg_s(time)))


def _stop_and_go(time: float) -> float:
    """Every 16 s: it pulls away at 1 m/s², cruises at 4 m/s, brakes at 2 m/s², and stands."""
    time %= 16.0
    return max(0.0, min(time, 4.0, 2.0 * (12.0 - time)))


MOTIONS: dict[str, Motion] = {
    "sway": lambda time: (20.0 * wave(time, 12.0), 10.0 * wave(time, 8.0)),
    "spin": lambda time: (time % 12.0 * 30.0, 0.0),
    "still": still(),
    "circle": driving(lambda time: 1.5, lambda time: 46.0),
    "stop_and_go": driving(_stop_and_go, lambda time: 0.0),
    **EXCAVATOR_MOTIONS,
}


def parse_motion(text: str) -> Motion:
    """A motion by name, or a fixed attitude written as `X` or `X/Y` in degrees."""
    if text.lower() in MOTIONS:
        return MOTIONS[text.lower()]
    angles = numbers_in(text, 1e6)
    if not 1 <= len(angles) <= 2:
        raise InvalidValueError(
            f"simulated_motion must be one of {', '.join(MOTIONS)}, or degrees as X or X/Y, not {text!r}"
        )
    return still(*angles)


def numbers_in(text: str, largest: float) -> list[float]:
    """Those of a text such as `1.5/-2`. Empty unless each part is a number within ±`largest`."""
    try:
        numbers = [float(part) for part in text.split("/")]
    except ValueError:
        return []
    return numbers if all(abs(number) <= largest for number in numbers) else []
