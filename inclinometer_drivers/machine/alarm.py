"""Whether the machine leans too far. In any doubt, the alarm is on."""

import enum
import math
from dataclasses import dataclass

from ..core.errors import InvalidValueError
from .attitude import Attitude

#: Each limit, and the angle of the attitude that it bounds.
_BOUNDS = {"warn_deg": "tilt", "alarm_deg": "tilt", "roll_alarm_deg": "roll", "pitch_alarm_deg": "pitch"}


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
    hysteresis_deg: float = 0.5
    delay: float = 0.0

    def __post_init__(self) -> None:
        for name, limit in self.in_use().items():
            if limit <= self.hysteresis_deg:
                raise InvalidValueError(
                    f"{name} ({limit:g}) must be above hysteresis_deg ({self.hysteresis_deg:g}), or it could never "
                    "clear: raise it, or lower the hysteresis"
                )

    def in_use(self) -> dict[str, float]:
        return {name: limit for name in _BOUNDS if (limit := getattr(self, name))}


class Alarm:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.level = TiltLevel.UNKNOWN
        #: The names of the limits that are exceeded.
        self._exceeded: list[str] = []
        self._exceeded_since = math.inf

    @property
    def on(self) -> bool:
        return self.level >= TiltLevel.ALARM

    def update(self, attitude: Attitude | None, now: float) -> None:
        if attitude is None:
            self.level = TiltLevel.UNKNOWN
            return
        self._exceeded = self._compare(attitude)
        if self._exceeded in ([], ["warn_deg"]):
            self._exceeded_since = math.inf
            self.level = TiltLevel.WARN if self._exceeded else TiltLevel.OK
            return
        self._exceeded_since = min(self._exceeded_since, now)
        # The delay holds an alarm back. It never silences one that is on already, as after an invalid reading.
        due = self.on or now - self._exceeded_since >= self.limits.delay
        self.level = TiltLevel.ALARM if due else TiltLevel.WARN

    def describe(self) -> str:
        limits = self.limits.in_use()
        if self.level == TiltLevel.UNKNOWN:
            return "on, because the tilt is not known"
        if self.level == TiltLevel.OK:
            return "within the limits" if limits else "no limit is set"
        names = [name for name in self._exceeded if name != "warn_deg"] or ["warn_deg"]
        causes = " and ".join(f"the {_BOUNDS[name]} has passed {name} ({limits[name]:g}°)" for name in names)
        return f"on, because {causes}" if self.on else f"off, but {causes}"

    def _compare(self, attitude: Attitude) -> list[str]:
        exceeded = []
        for name, limit in self.limits.in_use().items():
            angle = abs(math.degrees(getattr(attitude, _BOUNDS[name])))
            threshold = limit - self.limits.hysteresis_deg if name in self._exceeded else limit
            if angle > threshold:
                exceeded.append(name)
        return exceeded
