"""Whether the machine leans too far. In any doubt, the alarm is on."""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..core.errors import InvalidValueError
from .attitude import Attitude

#: Each limit, and the angle of the attitude that it bounds.
BOUNDS = {
    "warn_deg": "tilt",
    "alarm_deg": "tilt",
    "roll_alarm_deg": "roll",
    "pitch_alarm_deg": "pitch",
    "felt_alarm_deg": "felt_tilt",
}


class TiltLevel(enum.IntEnum):
    """`Tilt.msg` has the same numbers."""

    OK = 0
    WARN = 1
    ALARM = 2
    UNKNOWN = 3


@dataclass(frozen=True)
class Limits:
    """A limit of 0 is off."""

    warn_deg: float = 0.0
    alarm_deg: float = 0.0
    roll_alarm_deg: float = 0.0
    pitch_alarm_deg: float = 0.0
    felt_alarm_deg: float = 0.0
    hysteresis_deg: float = 0.5
    delay: float = 0.0
    latch: bool = False

    def __post_init__(self) -> None:
        for name, limit in self.in_use().items():
            if limit <= self.hysteresis_deg:
                raise InvalidValueError(
                    f"{name} ({limit:g}) must be above hysteresis_deg ({self.hysteresis_deg:g}), or it could never "
                    "clear: raise it, or lower the hysteresis"
                )

    def in_use(self) -> dict[str, float]:
        return {name: limit for name in BOUNDS if (limit := getattr(self, name))}


class Alarm:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.level = TiltLevel.UNKNOWN
        #: A reason from outside why it must be on.
        self.objection = ""
        #: The names of the limits that are exceeded, and of those that wait to be acknowledged.
        self._exceeded: list[str] = []
        self._latched: list[str] = []
        #: Counts up over an alarm limit, as far as `delay`, and down under it.
        self._seconds_over, self._updated_at = 0.0, math.inf

    @property
    def on(self) -> bool:
        return self.level >= TiltLevel.ALARM

    def update(self, attitude: Attitude | None, now: float, views: Sequence[Attitude] = ()) -> None:
        """`views` are what the inputs show, each by itself. Any of them can raise the alarm."""
        was_over, elapsed, self._updated_at = self._over(), max(0.0, now - self._updated_at), now
        if attitude or views:
            exceeded = self._compare([attitude, *views] if attitude else views)
            # While the tilt is unknown, nothing shows that a limit has cleared.
            self._exceeded = exceeded if attitude else list(dict.fromkeys(self._exceeded + exceeded))
            over = [name for name in exceeded if name != "warn_deg"]
        else:
            over = []
        if over and was_over:
            self._seconds_over = min(self._seconds_over + elapsed, self.limits.delay)
        elif not over:
            self._seconds_over = max(self._seconds_over - elapsed, 0.0)
        # The delay holds an alarm back. It never silences one that is on already, as after an invalid reading.
        due = bool(over) and (self._seconds_over >= self.limits.delay or (self.on and attitude is not None))
        self._latched = (self._latched or (over if due else [])) if self.limits.latch else []
        if attitude is None:
            self.level = TiltLevel.UNKNOWN
        elif due or self._latched or self.objection:
            self.level = TiltLevel.ALARM
        else:
            self.level = TiltLevel.WARN if self._exceeded else TiltLevel.OK

    def acknowledge(self, attitude: Attitude | None, views: Sequence[Attitude] = ()) -> None:
        if attitude is None:
            raise InvalidValueError("the tilt is not known: see the attitude's status")
        if over := [name for name in self._compare([attitude, *views]) if name != "warn_deg"]:
            raise InvalidValueError(f"{self._passed(over)}: bring the machine back within its limits first")
        if self.objection:
            raise InvalidValueError(self.objection)
        self._latched = []

    def describe(self) -> str:
        if self.objection:
            return f"on, because {self.objection}"
        if self.level == TiltLevel.UNKNOWN:
            return "on, because the tilt is not known"
        if self.level == TiltLevel.OK:
            return "within the limits" if self.limits.in_use() else "no limit is set"
        if self._latched and not self._over():
            return f"on, because {' and '.join(self._latched)} was passed earlier: call acknowledge"
        causes = self._passed(self._over() or ["warn_deg"])
        return f"on, because {causes}" if self.on else f"off, but {causes}"

    def _over(self) -> list[str]:
        return [name for name in self._exceeded if name != "warn_deg"]

    def _passed(self, names: list[str]) -> str:
        return " and ".join(
            f"the {BOUNDS[name].replace('_', ' ')} has passed {name} ({getattr(self.limits, name):g}°)"
            for name in names
        )

    def _compare(self, attitudes: Sequence[Attitude]) -> list[str]:
        exceeded = []
        for name, limit in self.limits.in_use().items():
            angle = math.degrees(max(abs(getattr(attitude, BOUNDS[name])) for attitude in attitudes))
            if angle > (limit - self.limits.hysteresis_deg if name in self._exceeded else limit):
                exceeded.append(name)
        return exceeded
