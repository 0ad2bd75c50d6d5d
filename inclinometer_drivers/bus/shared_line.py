"""The driver for sensors on a shared serial line, where a well-formed reply can come from the wrong unit.

A twin that joins, a quick swap and another master's write give no error. But the angle then leaves its course,
and readings wait until the sensor has passed its checks.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ..core.geometry import wrap
from ..core.readings import Reading
from ..links.serial import SerialLink
from .config import BusConfig
from .conflicts import EXPECTED, SUDDEN_SHAKE_DEG, ConflictDetector, Verdict, conflict_error
from .polling import PollingDriver
from .sensor import D, Sensor

#: Until it has had this many, the driver does not know a sensor's speed. The gate has only just seen the sensor.
_READINGS_FOR_A_COURSE = 3


@dataclass
class _Watch:
    conflicts: ConflictDetector = field(default_factory=ConflictDetector)
    #: The readings that wait for a check, with their times, and whether one came too late for the running check.
    waiting: list[tuple[Reading, float]] = field(default_factory=list)
    has_new_sign: bool = False
    #: Whether the angles that `conflicts` follows may be another unit's.
    is_unproved: bool = False
    readings: int = 0


class SharedLineDriver(PollingDriver[SerialLink, D]):
    """A family's `read` ends with `deliver_checked`, and its `checks` also look out for a twin."""

    def __init__(self, config: BusConfig, link: SerialLink, devices: Sequence[D]) -> None:
        super().__init__(config, link, devices)
        self._watches = {sensor: _Watch() for sensor in self.sensors}

    def deliver_checked(self, sensor: Sensor[D], measured: Reading) -> None:
        watch, now = self._watches[sensor], time.monotonic()
        verdict = watch.conflicts.judge(measured.angles_deg, now) if measured.valid else None
        is_usable = True
        if verdict and self._needs_check(sensor, watch, verdict):
            watch.is_unproved = True
            first, measured = measured, self.confirm(sensor, measured)
            # A check shows who answers it, and not who sent an angle that no machine could have reached.
            reach = SUDDEN_SHAKE_DEG + sensor.options["max_speed_deg_s"] * (time.monotonic() - now)
            pairs = zip(first.angles_deg, measured.angles_deg, strict=True)
            is_usable = verdict in (EXPECTED, Verdict.SURPRISING) and all(abs(wrap(a - b)) <= reach for a, b in pairs)
            watch.has_new_sign = True
            self.audits.request(sensor)
        elif not watch.waiting:
            self.deliver(sensor, measured, now)
            return
        sensor.heard_at, sensor.misses = time.monotonic(), 0
        if is_usable:
            watch.waiting.append((measured, sensor.heard_at))

    def confirm(self, sensor: Sensor[D], measured: Reading) -> Reading:
        """The reading that waits for the checks. Ask again if this one may be the reply to another master."""
        return measured

    def attach(self, sensor: Sensor[D]) -> None:
        watch = self._watches[sensor]
        watch.waiting = []
        if self.pause.is_writing:  # The user's change may move the angle.
            watch.conflicts.restart()
        super().attach(sensor)

    def _audit(self, sensor: Sensor[D]) -> Iterator[bool]:
        watch = self._watches[sensor]
        covered, watch.has_new_sign = len(watch.waiting), False
        yield from super()._audit(sensor)
        if not watch.has_new_sign:
            covered, watch.is_unproved = len(watch.waiting), False
        cleared, watch.waiting = watch.waiting[:covered], watch.waiting[covered:]
        for reading, arrived_at in cleared:
            self.deliver(sensor, reading, arrived_at)

    def _needs_check(self, sensor: Sensor[D], watch: _Watch, verdict: Verdict) -> bool:
        watch.readings += 1
        if sensor.unit.is_replaced:
            watch.is_unproved = True
            if verdict is not EXPECTED:  # The expected unit may be back.
                self.recheck(sensor)
            return False
        if verdict is EXPECTED or (verdict is Verdict.SURPRISING and watch.readings <= _READINGS_FOR_A_COURSE):
            return watch.is_unproved and not watch.waiting
        if verdict is Verdict.CONFLICT and not sensor.unit.expected:  # Else the checks can name both units.
            raise conflict_error("its address")
        return True
