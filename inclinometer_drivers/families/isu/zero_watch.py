"""A module that has just been powered up may read exactly 0 until its first angle. This tells that from a true 0."""

import math

from ...core.geometry import wrap
from .protocol import ANGLE_PERIOD, SMALL_STEP_DEG

#: While a module is not heard for longer than this, it may lose power and be moved.
LONGEST_GAP = 1.5 * ANGLE_PERIOD


class ZeroWatch:
    """Believes a 0 that follows an angle close to it, or that has outlasted one measurement, with no break between."""

    def __init__(self) -> None:
        self._heard_at = -math.inf
        self._zero_since = math.inf

    def note_reply(self, now: float) -> None:
        if now - self._heard_at > LONGEST_GAP:
            self.note_break()
        self._heard_at = now

    def note_break(self) -> None:
        self._zero_since = math.inf

    def note_angle(self, degrees: float, now: float) -> None:
        if degrees == 0:
            self._zero_since = min(self._zero_since, now)
        else:
            self._zero_since = -math.inf if abs(wrap(degrees)) <= SMALL_STEP_DEG else math.inf

    def believes(self, degrees: float, asked_at: float) -> bool:
        return degrees != 0 or asked_at - self._zero_since > ANGLE_PERIOD
