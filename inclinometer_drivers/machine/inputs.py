"""One input of the tilt: whether it is live, and what it shows by itself."""

import enum
import math
from dataclasses import dataclass

from ..core.geometry import wrap
from ..core.readings import Vector
from ..core.vectors import UP, ZERO
from .aids import Aids
from .attitude import Attitude
from .compensation import Compensator
from .history import History
from .observations import Angles, Placement, between_readings
from .rollover import RolloverWatch


class Absence(enum.Enum):
    """Why an input is left out. The values complete "... is"."""

    SILENT = "silent"
    STALE = "stale"
    MISTIMED = "stale, with stamps that are further than max_age from this node's clock"
    INVALID = "invalid"
    LATE = "late"


@dataclass(frozen=True)
class Traits:
    """How a sensor behaves in motion."""

    lag: float = 0.0
    compensated: bool = False
    tells_side: bool = False
    position_m: Vector = ZERO


class Input:
    def __init__(self, placement: Placement, aids: Aids) -> None:
        self.placement, self._aids = placement, aids
        self.history, self.rollover = History(between_readings), RolloverWatch()
        self.compensator = Compensator(aids)
        self._traits = Traits()
        self.heard_at: float | None = None
        self._fault: Absence | None = None
        #: Its newest valid reading, with the stamp.
        self.latest: tuple[int, Angles] | None = None
        #: The attitude that it shows by itself, which does not wait for any other input.
        self.view: Attitude | None = None

    @property
    def traits(self) -> Traits:
        return self._traits

    @traits.setter
    def traits(self, traits: Traits) -> None:
        self._traits, self.history.lag_ns = traits, round(traits.lag * 1e9)
        if traits.tells_side:
            self.rollover = RolloverWatch()

    def add(self, stamp_ns: int, angles: Angles | None, now: float) -> None:
        self.history.add(stamp_ns, angles)
        self.heard_at, self._fault = now, None if angles else Absence.INVALID
        if angles:
            self.latest = stamp_ns, angles
            if not self._traits.tells_side:
                self.rollover.follow(stamp_ns, angles, self.placement.mount)

    def refuse_mistimed(self, now: float) -> None:
        self.heard_at, self._fault = now, Absence.MISTIMED

    def absence(self, now: float, timeout: float) -> Absence | None:
        if self.heard_at is None:
            return Absence.SILENT
        return Absence.STALE if now - self.heard_at > timeout else self._fault

    def at_rest(self, stamp_ns: int, angles: Angles, felt: Vector) -> Angles:
        """A reading without the machine's acceleration, as far as the aids know that."""
        acceleration = ZERO if self._traits.compensated else self._acceleration(stamp_ns)
        return angles if acceleration == ZERO else self.placement.observe(angles).at_rest(acceleration, felt)

    def as_felt(self, stamp_ns: int, up: Vector) -> Vector:
        """Puts back the acceleration that a compensated sensor has taken out of its reading."""
        if not self._traits.compensated:
            return up
        x, y, z = self._acceleration(stamp_ns)
        return up[0] + x, up[1] + y, up[2] + z

    def look(self, stamp_ns: int, angles: Angles, others: Attitude | None) -> None:
        """Work out `view`. What one sensor cannot see comes from the last fit of all, or else is taken to be level."""
        felt = self.placement.observe(angles).nearest((others.felt or others.up) if others else UP)
        up = self.placement.observe(self.at_rest(stamp_ns, angles, felt)).nearest(others.up if others else UP)
        if not self._traits.compensated:
            up = self.compensator.update(stamp_ns / 1e9, self._traits.lag, felt, up)
        self.view = Attitude(up, 1.0, {}, self.as_felt(stamp_ns, felt))

    def uncertainty_deg(self, stamp_ns: int, extra_lag_ns: int) -> float:
        """How far another sensor could rightly be from this reading, if its filter is slower or its clock is ahead."""
        history = self.history
        newest_ns, now = history.newest_ns or stamp_ns, history.at(stamp_ns)

        def change(shift_ns: int) -> list[float]:
            then = history.at(min(stamp_ns + shift_ns, newest_ns)) if shift_ns else None
            return [wrap(b - a) for a, b in zip(now.degrees, then.degrees, strict=False)] if now and then else []

        # A filter cuts the corners of a motion, by less than half of the bend within its lag.
        bend = (before + after for before, after in zip(change(-extra_lag_ns), change(extra_lag_ns), strict=False))
        return math.hypot(*bend) / 2 + math.hypot(*change(-history.behind_ns))

    def _acceleration(self, stamp_ns: int) -> Vector:
        if not self._aids.by_name:
            return ZERO
        return self._aids.acceleration(stamp_ns / 1e9, self._traits.lag, self._traits.position_m)
