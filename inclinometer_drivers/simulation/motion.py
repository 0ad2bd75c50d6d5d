"""Scripted motion for the simulators.

A motion is a function of the system clock, so simulators in different processes move together and
a reading can be checked against its stamp. It gives X and Y; a one-axis sensor takes X.
"""

from ..core.errors import InvalidValueError
from .excavator import EXCAVATOR_MOTIONS
from .waves import Motion, wave

__all__ = ["MOTIONS", "Motion", "parse_motion", "still"]


def still(x: float = 0.0, y: float = 0.0) -> Motion:
    return lambda time: (x, y)


MOTIONS: dict[str, Motion] = {
    "sway": lambda time: (20.0 * wave(time, 12.0), 10.0 * wave(time, 8.0)),
    "spin": lambda time: (time % 12.0 * 30.0, 0.0),
    "still": still(),
    **EXCAVATOR_MOTIONS,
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
