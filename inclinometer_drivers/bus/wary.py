"""The driver for sensors on a shared serial line, where a well-formed reply can come from the wrong unit.

A twin that joins, a quick swap and another master's write give no error. But the angle then jumps, or a reply arrives
that nobody asked for. After either sign, the sensor is checked before its reading is delivered.
"""

import math
import operator
import time
from collections.abc import Sequence

from ..core.geometry import wrap
from ..core.readings import Reading
from ..links.serial import SerialLink
from .config import BusConfig
from .polling import PollingDriver
from .sensor import D, Sensor

#: A step is a jump if it is this much more than twice what the sensor's recent speed explains.
_JUMP_DEG = 0.25
#: What is left of the recent speed after each reading.
_FADE = 0.9
#: Fewer stray bytes than this are no reply.
_SHORTEST_REPLY = 5
#: A noisy line has stray bytes all the time, and must still have time for readings.
_STRAY_CHECK_INTERVAL = 3.0


class _Track:
    """One sensor's last delivered angles, how fast they have been moving, and whether stray bytes followed them."""

    def __init__(self) -> None:
        self.had_stray_reply = False
        #: Whether the angles came from a unit that had replaced the expected one.
        self.followed_replacement = False
        self._stray_checked_at = -math.inf
        self._angles: tuple[float, ...] = ()
        self._at = -math.inf
        self._last_speed = self._recent_speed = 0.0

    def step_to(self, angles: tuple[float, ...]) -> float:
        step = 0.0
        for change in map(operator.sub, angles, self._angles):
            if (size := abs(wrap(change))) > step:
                step = size
        return step

    def is_jump(self, step: float, now: float) -> bool:
        return step > _JUMP_DEG and step > _JUMP_DEG + 2 * self._recent_speed * (now - self._at)

    def stray_check_is_due(self, now: float) -> bool:
        return self.had_stray_reply and now - self._stray_checked_at >= _STRAY_CHECK_INTERVAL

    def note_checked(self, now: float) -> None:
        if self.had_stray_reply:
            self._stray_checked_at = now
        self.had_stray_reply = self.followed_replacement = False

    def follow(self, angles: tuple[float, ...], step: float, now: float) -> None:
        speed = step / (now - self._at)
        # Only a speed that is seen twice in a row counts, so that one jump does not excuse the next.
        seen_twice = speed if speed < self._last_speed else self._last_speed
        self._recent_speed *= _FADE
        if seen_twice > self._recent_speed:
            self._recent_speed = seen_twice
        self._angles, self._at, self._last_speed = angles, now, speed


class WaryDriver(PollingDriver[SerialLink, D]):
    """A family's `read` ends with `deliver_warily`, and its `looks_unchanged` also looks out for a twin."""

    def __init__(self, config: BusConfig, link: SerialLink, devices: Sequence[D]) -> None:
        super().__init__(config, link, devices)
        self._tracks = {sensor: _Track() for sensor in self.sensors}
        self._polled_last = _Track()
        self._stray_bytes = 0

    def deliver_warily(self, sensor: Sensor[D], measured: Reading) -> None:
        if not measured.valid:
            self.deliver(sensor, measured)
            return
        track, now = self._tracks[sensor], time.monotonic()
        self._note_stray_bytes(track)
        step = track.step_to(measured.angles_deg)
        is_jump = track.is_jump(step, now)
        if sensor.unit.is_replaced:
            track.followed_replacement = True
            if is_jump:  # The expected unit may be back.
                self.recheck(sensor)
        elif is_jump or track.followed_replacement or track.stray_check_is_due(now):
            if not self.looks_unchanged(sensor):
                self.recheck(sensor)
                return
            track.note_checked(now)
        track.follow(measured.angles_deg, step, now)
        self.deliver(sensor, measured)

    def _note_stray_bytes(self, track: _Track) -> None:
        """They followed either this sensor's reply or the one before it."""
        if self.link.stray_bytes - self._stray_bytes >= _SHORTEST_REPLY:
            track.had_stray_reply = self._polled_last.had_stray_reply = True
        self._stray_bytes, self._polled_last = self.link.stray_bytes, track
