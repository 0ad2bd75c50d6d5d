"""What a soaked sensor should read."""

import math
import time
from typing import Any

from .cases import Case

_SWAY_DEG, _SWAY_PERIOD = 20.0, 16.0
#: For the curve between the samples of the truth that a reading is held against.
_SLACK_DEG = 0.04


class Sway:
    """A motion that stands still on request, as a machine does while its sensor is zeroed."""

    def __init__(self, centre: float) -> None:
        self._centre = centre
        self._held_from = self._held_until = self._held_before = 0.0

    def __call__(self, at: float) -> tuple[float, float]:
        held = self._held_before + min(max(at, self._held_from), self._held_until) - self._held_from
        return self._centre + _SWAY_DEG * math.sin(math.tau * ((at - held) % _SWAY_PERIOD) / _SWAY_PERIOD), 0.0

    def hold(self) -> None:
        self._held_before += self._held_until - self._held_from
        self._held_from, self._held_until = time.time(), math.inf

    def release(self) -> None:
        self._held_until = time.time()


class Truth:
    """One sensor's motion, and the zero that the user gave it. It never looks into the unit."""

    def __init__(self, case: Case, centre: float, offset: float) -> None:
        self._case, self.motion, self._offset = case, Sway(centre), offset
        #: From this time on, readings come from a unit that the user has not accepted.
        self.replaced_at = math.inf

    def angle(self, at: float) -> float:
        return self.motion(at)[0] + self._offset

    def error(self, message: Any) -> float:
        """By how many degrees a reading is wrong: 0 for a right one, and infinite for a replacement's."""
        stamp = stamp_of(message)
        if stamp >= self.replaced_at:
            return math.inf
        truths = [self.angle(stamp - self._case.age * share / 4) for share in range(5)]
        angle = math.degrees(message.angles[0])
        error = max(min(truths) - angle, angle - max(truths))
        return error if error > 2 * self._case.step + _SLACK_DEG else 0.0


def stamp_of(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)
