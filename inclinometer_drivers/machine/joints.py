"""Joint angles from links that are each measured against gravity, at different times and rates."""

import math
from typing import NamedTuple

from ..core.errors import InvalidValueError
from ..core.geometry import wrap
from ..core.mounting import RANGES
from .history import History, between_angles, shared_stamps

LARGEST_OFFSET_DEG = 360.0


class Sample(NamedTuple):
    stamp_ns: int
    #: NaN for a reading that is not valid.
    degrees: float


class Joint:
    """sign × (child − parent) + offset, at the stamps of the slower of the two.

    With `hold`, the latest such angle is given at the stamps of both instead.
    """

    def __init__(
        self,
        *,
        has_parent: bool,
        sign: int = 1,
        offset_deg: float = 0.0,
        angle_range: str = "signed",
        hold: bool = False,
    ) -> None:
        self.child = History(between_angles)
        self.parent = History(between_angles) if has_parent else None
        self.offset_deg = offset_deg
        self._sign, self._range, self._hold = sign, angle_range, hold
        self._done_ns = self._held_ns = -math.inf
        #: The last stamp for which the latest angle may stand in.
        self._hold_until_ns = -math.inf
        self._angle: float | None = None

    def add(self, history: History[float], sample: Sample) -> list[Sample]:
        """Take a reading of the child or the parent, and return the joint angles that it completes."""
        if history.steps_back(sample.stamp_ns):
            self._forget()
        valid = math.isfinite(sample.degrees)
        history.add(sample.stamp_ns, sample.degrees if valid else None)
        if self.parent is None:
            return [Sample(sample.stamp_ns, self._place(sample.degrees))] if valid else []
        completed = []
        for stamp_ns in shared_stamps((self.child, self.parent), self._done_ns):
            self._done_ns = stamp_ns
            child, parent = self.child.at(stamp_ns), self.parent.at(stamp_ns)
            if child is not None and parent is not None:
                completed.append(Sample(stamp_ns, self._place(child - parent)))
        if not self._hold:
            return completed
        if not valid:
            self._hold_until_ns = -math.inf
        elif completed:
            self._hold_until_ns = completed[-1].stamp_ns + max(self.child.longest_gap_ns, self.parent.longest_gap_ns)
        return self._held(sample.stamp_ns)

    def set_offset(self, offset_deg: float) -> None:
        if self._angle is not None:
            self._angle += offset_deg - self.offset_deg
        self.offset_deg = offset_deg

    def set_angle(self, angle_deg: float) -> None:
        """Choose the offset that gives the latest pose this angle."""
        low, high = RANGES[self._range]
        if not low <= angle_deg <= high:
            raise InvalidValueError(
                f"with angle_range {self._range} the angle must be from {low:g} to {high:g} degrees, not {angle_deg:g}"
            )
        if self._angle is None:
            raise InvalidValueError("the joint has no angle yet: see its status")
        offset_deg = self.offset_deg + angle_deg - self._angle
        sensor_counts_turns = self._range == "continuous" and self.parent is None
        if not sensor_counts_turns:
            offset_deg = wrap(offset_deg)
        if abs(offset_deg) > LARGEST_OFFSET_DEG:
            raise InvalidValueError("that angle is more than a turn away: call set_angle on the sensor's node instead")
        self.offset_deg, self._angle = offset_deg, angle_deg

    def _held(self, stamp_ns: int) -> list[Sample]:
        """TF drops a transform whose stamp is not newer than the last."""
        if self._angle is None or not self._held_ns < stamp_ns <= self._hold_until_ns:
            return []
        self._held_ns = stamp_ns
        return [Sample(stamp_ns, self._angle)]

    def _forget(self) -> None:
        """After a step back in time, the other link's readings and the count of turns belong to another run too."""
        self.child.clear()
        if self.parent is not None:
            self.parent.clear()
        self._done_ns = self._held_ns = -math.inf
        self._angle = None

    def _place(self, difference: float) -> float:
        angle = self._sign * difference + self.offset_deg
        if self._range != "continuous":
            angle = wrap(angle, RANGES[self._range][0])
        elif self.parent is not None:  # A lone sensor counts its own turns.
            angle = wrap(angle, (self._angle or 0.0) - 180.0)
        self._angle = angle
        return angle
