"""How a family says what `inclinometer check` can find out about the points that its manual leaves open."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..bus.driver import Driver
from ..bus.sensor import Sensor
from ..core.readings import Reading


@dataclass(frozen=True)
class Evidence:
    """A driver that is open and has been reading its sensor, and what the check has seen."""

    driver: Driver[Any, Any]
    sensor: Sensor[Any]
    #: The valid readings at rest, with nothing inverted. It is empty if none was valid.
    at_rest: Sequence[Reading]
    #: By how many degrees each angle grew when the user raised its axis, X first. None if that was not done.
    rises_deg: Sequence[float | None]


class Verdict(NamedTuple):
    #: True for confirmed, False for contradicted, None for not tested.
    holds: bool | None
    #: What the sensor did, or why there is no telling.
    seen: str


class Inference(NamedTuple):
    """A row of the family's table of inferred points."""

    #: The row's first cell.
    point: str
    #: It may ask the sensor, and never writes. If it raises an InclinometerError, the point is not tested.
    look: Callable[[Evidence], Verdict]


def grows_when_raised(evidence: Evidence) -> Verdict:
    """Tests the point "each angle is positive when its axis rises"."""
    if len(evidence.rises_deg) == 1:
        return Verdict(None, "the sign of a single angle depends on the face that the sensor is mounted on")
    rises = {axis: rise for axis, rise in zip("XY", evidence.rises_deg, strict=False) if rise is not None}
    seen = ", ".join(f"{axis} moved by {rise:+.1f} degrees" for axis, rise in rises.items())
    if any(rise < 0 for rise in rises.values()):
        return Verdict(False, seen)
    if len(rises) == 2:
        return Verdict(True, seen)
    return Verdict(None, "it needs each axis to be raised")
