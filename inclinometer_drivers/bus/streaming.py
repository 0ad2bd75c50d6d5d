"""The driver for sensors that send unasked, or whose replies arrive among other traffic."""

import dataclasses
import math
import time
from collections.abc import Sequence
from typing import ClassVar

from ..core.readings import Reading
from .config import BusConfig
from .driver import Driver, L
from .receiver import Outcome
from .sensor import D, Sensor

#: How late a frame may be, in seconds. A stream may also leave some periods out.
_LATE, _MISSED_PERIODS = 0.15, 2.5
_WATCH_INTERVAL = 0.1
#: Frames that an adapter has held back come in a bunch. Thinning lets a bunch make up for this many seconds.
_CATCH_UP = 0.05
#: A stamp further back than this is the system clock stepping, not a latency that varies.
_LONGEST_LATENCY_NS = 130_000_000
#: At this `rate_hz`, thinning keeps every frame.
KEEP_ALL_HZ = 1000.0


@dataclasses.dataclass
class Stream:
    """The timing of one sensor's frames, on the monotonic clock."""

    #: When the last frame came or, at first, when readings were started.
    heard_at: float = math.inf
    #: When the oldest request that is still unanswered was sent.
    asked_at: float = math.inf
    #: When thinning lets the next reading out.
    due_at: float = -math.inf
    stamp_ns: int = 0

    def note_request(self, now: float) -> None:
        """Call it with each poll or sync frame that the sensor should answer."""
        self.asked_at = min(self.asked_at, now)


class StreamingDriver(Driver[L, D]):
    """A family passes what its receiver makes of each frame to `hand_over`.

    A silence may hide a reboot or a swap, so the sensor then goes through the gate before it is believed again.
    """

    #: True where sensors choose their own rates, and `rate_hz` only thins their readings.
    thins: ClassVar[bool] = False

    def __init__(self, config: BusConfig, link: L, devices: Sequence[D]) -> None:
        super().__init__(config, link, devices)
        self.streams = {sensor: Stream() for sensor in self.sensors}
        self._watch_at = self._thinned_period = 0.0

    # Hooks

    def period(self, sensor: Sensor[D]) -> float:
        """Seconds between the frames that a sensor sends by itself. Infinite while it only answers requests."""
        return 1 / float(self.options["rate_hz"])

    def is_silent(self, sensor: Sensor[D], now: float) -> bool:
        stream, late = self.streams[sensor], _LATE + self.link.latency
        silence = now - stream.heard_at
        if silence <= late:
            return False
        return now - stream.asked_at > late or silence > late + _MISSED_PERIODS * self.period(sensor)

    # For families

    def hand_over(self, sensor: Sensor[D], outcome: Outcome, now: float) -> None:
        """Deliver a reading, or count a dropped frame. `now` is the monotonic time of its arrival."""
        if outcome is None or not sensor.state_machine.delivering:
            return
        if isinstance(outcome, Reading):
            if self._note_heard(sensor, now):
                self._pass_on(sensor, outcome, now)
            return
        if outcome.is_malformed:
            sensor.device.counts.bad_frames += 1
        else:
            sensor.device.counts.lost_frames += 1
            self._note_heard(sensor, now)
        if outcome.needs_check:
            self.recheck(sensor)

    def poll(self, now: float) -> float:
        """A family that sends requests extends this."""
        if now >= self._watch_at:
            self._watch_at = now + _WATCH_INTERVAL
            for sensor in self.sensors:
                if sensor.attached and self.is_silent(sensor, now):
                    self.link.drain()  # The delay may be ours.
                    if sensor.attached and self.is_silent(sensor, now):
                        self._note_gap(sensor)
        return self._watch_at

    # Internals

    def attach(self, sensor: Sensor[D]) -> None:
        super().attach(sensor)
        stream, now, rate_hz = self.streams[sensor], time.monotonic(), self.options["rate_hz"]
        stream.heard_at, stream.asked_at = now, math.inf
        self._thinned_period = 1 / rate_hz if self.thins and rate_hz < KEEP_ALL_HZ else 0.0
        stream.due_at = resume(stream.due_at, now, self._thinned_period)

    def _note_heard(self, sensor: Sensor[D], now: float) -> bool:
        """False for a frame that ends a gap which the watch had not seen yet."""
        stream = self.streams[sensor]
        if now - stream.heard_at > _LATE and self.is_silent(sensor, now):
            self._note_gap(sensor)
            return False
        stream.heard_at, stream.asked_at = now, math.inf
        return True

    def _note_gap(self, sensor: Sensor[D]) -> None:
        sensor.device.counts.timeouts += 1
        self.recheck(sensor)

    def _pass_on(self, sensor: Sensor[D], reading: Reading, now: float) -> None:
        stream = self.streams[sensor]
        if self._thinned_period:
            if now < stream.due_at:
                return
            stream.due_at = max(stream.due_at, now - _CATCH_UP) + self._thinned_period
        if 0 <= stream.stamp_ns - reading.stamp_ns < _LONGEST_LATENCY_NS:
            reading = dataclasses.replace(reading, stamp_ns=stream.stamp_ns + 1000)
        stream.stamp_ns = reading.stamp_ns
        self.deliver(sensor, reading, now)


def resume(due_at: float, now: float, period: float) -> float:
    """When something periodic is due after a pause: with no burst to catch up, and no wait for a slower rate."""
    return min(max(due_at, now), now + period)
