"""Holds a sensor's PDOs against its slopes by SDO, which only the sensor itself can have sent. It has no I/O."""

import math
from collections import deque

from ...core.geometry import wrap

_TOLERANCE_DEG = 0.5
#: A PDO is refuted by this many slopes, this many seconds apart. Their spread shows the motion and the noise.
_SAMPLES, _SAMPLE_INTERVAL = 5, 0.02
#: Seconds for which every PDO is compared after one was refuted.
_DISTRUST_TIME = 5.0
_MISMATCHES_IN_A_ROW, _RETURNS_OF_A_RIVAL = 3, 2

Angles = tuple[float, ...]


class PdoCheck:
    def __init__(self, resolution_deg: float) -> None:
        self._tolerance = _TOLERANCE_DEG + resolution_deg
        self._samples: deque[tuple[float, Angles]] = deque(maxlen=_SAMPLES)
        #: X and Y in each other's place show only as they move apart, so each doubling of their distance is compared.
        self._proved_distance = -math.inf
        self._mismatches: list[float] = []
        self._distrust_until = -math.inf
        self._returns = 0

    def wants(self, angles: Angles, now: float) -> bool:
        """Whether a PDO must be compared although it is no surprise."""
        return now < self._distrust_until or _distance(angles) > 2 * self._proved_distance + 1

    def has_rival(self, now: float) -> bool:
        """Whether right and wrong frames take turns, so that another device sends on the ID."""
        return self._returns >= _RETURNS_OF_A_RIVAL and now < self._distrust_until

    def is_misread(self, period: float) -> bool:
        """Whether no frame is right, so that the mapping does not tell the truth."""
        times = self._mismatches
        return len(times) >= _MISMATCHES_IN_A_ROW and times[-1] - times[0] > 2.5 * period

    def sample_due_at(self, pdo_at: float) -> float:
        """When to read the slopes for a PDO that `judge` has left open."""
        sampled_at = self._samples[-1][0] if self._samples else -math.inf
        return sampled_at + _SAMPLE_INTERVAL if sampled_at > pdo_at else pdo_at

    def take_sample(self, angles: Angles, now: float) -> None:
        self._samples.append((now, angles))

    def judge(self, angles: Angles, pdo_at: float) -> bool | None:
        """Whether the slopes that were read after a PDO bear it out. None until there are enough to tell."""
        later = [sample for at, sample in self._samples if at > pdo_at]
        if later and all(self._is_among(angle, others) for angle, *others in zip(angles, *later, strict=True)):
            self._proved_distance = max(self._proved_distance, _distance(angles))
            self._returns += bool(self._mismatches)
            self._mismatches = []
            return True
        if len(later) < _SAMPLES:
            return None
        if pdo_at >= self._distrust_until:
            self._returns = 0
        self._mismatches = [*self._mismatches[: _MISMATCHES_IN_A_ROW - 1], pdo_at]
        self._distrust_until = pdo_at + _DISTRUST_TIME
        return False

    def _is_among(self, angle: float, samples: list[float]) -> bool:
        offsets = [wrap(sample - samples[0]) for sample in samples]
        nearest = min(abs(wrap(sample - angle)) for sample in samples)
        return nearest <= self._tolerance + 2 * (max(offsets) - min(offsets))


def _distance(angles: Angles) -> float:
    return abs(angles[0] - angles[1] if len(angles) == 2 else angles[0])
