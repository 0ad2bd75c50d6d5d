"""Joint angles from links that are each measured against gravity, at different times and rates."""

import math
import statistics
from collections import deque
from typing import NamedTuple

from ..core.geometry import wrap
from ..core.mounting import RANGES

#: Two seconds of the fastest sensor.
_HISTORY = 2000
_PERIODS_KEPT = 5
#: No angle is interpolated across a gap longer than this many of the sensor's periods, plus jitter.
_LONGEST_GAP, _JITTER_NS = 3.5, 50_000_000


class Sample(NamedTuple):
    stamp_ns: int
    #: NaN for a reading that is not valid.
    degrees: float


class Trail:
    """One link's recent angles."""

    def __init__(self) -> None:
        self.samples: deque[Sample] = deque(maxlen=_HISTORY)
        self.period_ns = math.inf
        self._periods: deque[int] = deque(maxlen=_PERIODS_KEPT)

    def add(self, sample: Sample) -> None:
        if self.samples and (period := sample.stamp_ns - self.samples[-1].stamp_ns) > 0:
            self._periods.append(period)
            self.period_ns = statistics.median_low(self._periods)
        else:
            self.samples.clear()  # The clock was set back.
        self.samples.append(sample)

    def at(self, stamp_ns: int) -> float:
        """The angle then, along the shorter arc. NaN unless valid readings lie close on both sides."""
        later: Sample | None = None
        for earlier in reversed(self.samples):
            if earlier.stamp_ns == stamp_ns:
                return earlier.degrees
            if earlier.stamp_ns < stamp_ns:
                if (
                    later is None
                    or (gap := later.stamp_ns - earlier.stamp_ns) > _LONGEST_GAP * self.period_ns + _JITTER_NS
                ):
                    break
                return earlier.degrees + wrap(later.degrees - earlier.degrees) * (stamp_ns - earlier.stamp_ns) / gap
            later = earlier
        return math.nan


class Joint:
    """sign × (child − parent) + offset, at the stamps of the slower of the two."""

    def __init__(
        self, *, has_parent: bool, sign: int = 1, offset_deg: float = 0.0, angle_range: str = "signed"
    ) -> None:
        self.child, self.parent = Trail(), Trail() if has_parent else None
        self._sign, self._offset, self._range = sign, offset_deg, angle_range
        self._done_ns = -1
        self._previous: float | None = None

    def add(self, trail: Trail, sample: Sample) -> list[Sample]:
        """Take a reading of the child or the parent, and return the joint angles that it completes."""
        if trail.samples and sample.stamp_ns < trail.samples[-1].stamp_ns:
            self._done_ns = -1
        trail.add(sample)
        if self.parent is None:
            differences = [sample]
        else:
            stamps = self._due(self.child, self.parent)
            differences = [Sample(at, self.child.at(at) - self.parent.at(at)) for at in stamps]
        return [Sample(at, self._place(angle)) for at, angle in differences if math.isfinite(angle)]

    def _due(self, child: Trail, parent: Trail) -> list[int]:
        if not (child.samples and parent.samples):
            return []
        known_until = min(child.samples[-1].stamp_ns, parent.samples[-1].stamp_ns)
        stamps = []
        # Between two of about one rate, the child always leads.
        slower = parent if parent.period_ns > 1.5 * child.period_ns else child
        for sample in reversed(slower.samples):
            if sample.stamp_ns <= self._done_ns:
                break
            if sample.stamp_ns <= known_until:
                stamps.append(sample.stamp_ns)
        self._done_ns = max(stamps, default=self._done_ns)
        return stamps[::-1]

    def _place(self, difference: float) -> float:
        angle = self._sign * difference + self._offset
        if self._range != "continuous":
            return wrap(angle, RANGES[self._range][0])
        if self.parent is not None:  # A lone sensor counts its own turns.
            angle = self._previous = wrap(angle, (self._previous or 0.0) - 180.0)
        return angle
