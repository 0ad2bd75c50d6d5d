"""Holds a sensor's angles against its accelerations. A good CRC does not show that the profile is the right one."""

import math
import time

from ...core.readings import Vector

#: Within these, angles agree with an acceleration: the angle between them, and its distance from 1 g.
_AGREED_DEG, _AGREED_G = 2.0, 0.1
#: Angles that agreed near level can still be wrong at a slope. A machine's own acceleration explains less than this.
_CONTRADICTED_DEG, _CONTRADICTED_G, _CONTRADICTED_SECONDS = 10.0, 0.05, 3.0
_TURNING_DEG_S = 2.0


class Agreement:
    def __init__(self) -> None:
        #: Whether the angles have agreed, and have not been contradicted since.
        self.reached = False
        self._contradicted_since = math.inf

    def note(self, up: Vector, acceleration_g: Vector, rates: Vector | None) -> None:
        if not self.reached:
            self.reached = agree(up, acceleration_g)
            return
        is_turning = rates is not None and math.hypot(*rates) > _TURNING_DEG_S
        is_at_rest = abs(math.hypot(*acceleration_g) - 1) <= _CONTRADICTED_G and not is_turning
        if not is_at_rest or _degrees_between(up, acceleration_g) <= _CONTRADICTED_DEG:
            self._contradicted_since = math.inf
            return
        now = time.monotonic()
        self._contradicted_since = min(self._contradicted_since, now)
        if now - self._contradicted_since >= _CONTRADICTED_SECONDS:
            self.reached, self._contradicted_since = False, math.inf


def agree(up: Vector, acceleration_g: Vector) -> bool:
    """At rest, an accelerometer measures 1 g upwards."""
    return abs(math.hypot(*acceleration_g) - 1) <= _AGREED_G and _degrees_between(up, acceleration_g) <= _AGREED_DEG


def _degrees_between(one: Vector, other: Vector) -> float:
    cosine = sum(a * b for a, b in zip(one, other, strict=True)) / (math.hypot(*one) * math.hypot(*other))
    return math.degrees(math.acos(max(-1.0, min(cosine, 1.0))))
