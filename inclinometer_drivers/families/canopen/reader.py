"""Gets one sensor's readings, from its PDO or by SDO, and holds each back until any doubt about it is settled.

Its requests run in the background, so that no sensor waits for another.
"""

import dataclasses
import math
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ...bus.receiver import Dropped, Outcome
from ...bus.streaming import resume
from ...core.device import ATTEMPTS
from ...core.readings import Reading
from ...links.can.link import CanId, Frame
from .cia410.objects import TEMPERATURE
from .managed import ManagedCia410
from .pdo_check import PdoCheck
from .stack import protocol
from .stack.protocol import Entry
from .stack.sdo import Steps

#: A longer silence could hide a reboot whose boot-up message was missed.
_SHORTEST_REBOOT = 0.15
#: A PDO that comes less often than this is not waited for.
_LONGEST_INTERVAL = 2.0
_MOST_HELD = 2000
_REFUTED = Dropped("the slopes by SDO differ")


class _Held(NamedTuple):
    outcome: Reading | Dropped
    at: float
    #: What the PDO said, and whether that was a surprise. None for a reading by SDO.
    pdo: Reading | None = None
    is_suspect: bool = False


class Reader:
    def __init__(self, device: ManagedCia410) -> None:
        self._device, self._receiver, self._node, self._sdo = device, device.receiver, device.node, device.node.sdo
        self.on_outcome: Callable[[Outcome, float], None] = lambda outcome, now: None
        #: Called when the sensor has changed, or does not answer.
        self.on_doubt: Callable[[], None] = lambda: None
        #: Called when the PDO turns out not to hold what its mapping says.
        self.on_misread: Callable[[], None] = lambda: None
        #: Called when `step` may be due sooner than it said.
        self.on_work: Callable[[], None] = lambda: None
        self.pdo_id: CanId | None = None
        #: When the last PDO came. The seconds between two, and those that a poll takes, are 0 until they are known.
        self.pdo_at, self.pdo_interval, self.poll_time = -math.inf, 0.0, 0.0
        self.check = PdoCheck(0.0)
        self.polls = self._is_running = False
        self._held: deque[_Held] = deque(maxlen=_MOST_HELD)
        #: What the watched objects held at the gate, and those that are yet to be read again.
        self._expected: dict[Entry, bytes] = {}
        self._unproved: list[Entry] = []
        self._unaudited: list[Entry] = []
        self._poll_at = self._alive_at = 0.0

    def listen(self, pdo_id: CanId | None) -> None:
        link = self._node.link
        if pdo_id != self.pdo_id:
            if self.pdo_id:
                link.listen(self.pdo_id, None)
            if pdo_id:
                link.listen(pdo_id, self._take_pdo)
            self.pdo_id, self.pdo_at, self.pdo_interval = pdo_id, -math.inf, 0.0

    def start(self, period: float, *, uses_pdo: bool, polls: bool, has_own_heartbeat: bool = False) -> None:
        """With both, it polls while no PDO comes. A reboot loses a heartbeat time of our own, so that is its sign."""
        profile, now = self._device.profile, time.monotonic()
        self._period, self._uses_pdo, self.polls, self.poll_time = period, uses_pdo, polls, 0.0
        self._slopes, self._layout = [axis.slope for axis in profile.axes], profile.layout()
        self._receiver.layout = profile.layout(profile.pdo.fields) if uses_pdo and profile.pdo else None
        self._receiver.conflicts.restart()
        watched = self._device.watched_objects() + [protocol.HEARTBEAT_TIME] * has_own_heartbeat
        self._expected = {
            entry: self._sdo.values[entry.address] for entry in watched if entry.address in self._sdo.values
        }
        self._signs_of_reboot = [protocol.HEARTBEAT_TIME] if has_own_heartbeat else list(self._expected)
        has_temperature = profile.pdo and any(field.content == "temperature" for field in profile.pdo.fields)
        self._extras = [protocol.ERROR_REGISTER] + [TEMPERATURE] * bool(polls and has_temperature)
        self._unproved, self._unaudited, self._sdo.misses = [], self._extras[1:], 0
        self._poll_at, self._alive_at = resume(self._poll_at, now, period), now
        self.check, self._is_running = PdoCheck(profile.resolution / 1000), True
        self.on_work()

    def stop(self) -> None:
        """It goes on listening, to see whether a stream or a conflict lasts."""
        self._is_running = False
        self._held.clear()

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def follows_pdo(self, now: float) -> bool:
        return self._receiver.layout is not None and now < self._pdo_overdue_at

    def audit(self) -> None:
        """Read every watched object again, between the polls."""
        if self._is_running and not self._unaudited:
            self._unaudited = [*self._expected, *self._extras]
            self.on_work()

    def step(self, now: float) -> float:
        """Send what is due. Returns the monotonic time at which more is."""
        if not (self._is_running and (self.polls or self._held or self._unproved or self._unaudited)):
            return math.inf
        free_at = self._sdo.free_at(now)
        if self._sdo.misses >= ATTEMPTS:
            self.on_doubt()
        if free_at > now or not self._is_running:
            return free_at
        poll_at = math.inf
        if self.polls:
            poll_at = max(self._poll_at, self._pdo_overdue_at) if self._uses_pdo else self._poll_at
        sample_at = self.check.sample_due_at(self._held[0].at) if self._held else math.inf
        if self._unproved:
            self._sdo.begin(self._proving())
        elif now >= sample_at:
            self._sdo.begin(self._sampling())
        elif now >= poll_at:
            self._poll_at = max(poll_at + self._period, now)
            self._sdo.begin(self._polling())
        elif self._unaudited:
            self._sdo.begin(self._auditing())
        else:
            return min(poll_at, sample_at)
        return self._sdo.free_at(now)

    @property
    def _pdo_overdue_at(self) -> float:
        return self.pdo_at + _SHORTEST_REBOOT + 2.5 * self.pdo_interval

    def _take_pdo(self, frame: Frame) -> None:
        if frame.stale:
            return
        now, receiver = time.monotonic(), self._receiver
        outcome = receiver.take(frame, now) if receiver.layout else None
        if isinstance(outcome, Dropped) and outcome.is_malformed:
            self.on_outcome(outcome, now)
            return
        if (interval := now - self.pdo_at) < _LONGEST_INTERVAL:
            self.pdo_interval += (interval - self.pdo_interval) / (8 if self.pdo_interval else 1)
        self.pdo_at = now
        if outcome:
            self.poll_time = 0.0
        if outcome and self._is_running:
            # At a slow rate, any frame could be explained by motion.
            is_slow = max(self.pdo_interval, 0.0 if self.polls else self._period) > _SHORTEST_REBOOT
            self._note_alive(now)
            self._held.append(_Held(outcome, now, receiver.latest, is_slow or receiver.conflicts.was_surprised))
            self._release()
            if self._held:
                self.on_work()

    def _note_alive(self, now: float) -> None:
        if now - self._alive_at > _SHORTEST_REBOOT + self._node.link.latency:
            self._unproved = list(self._signs_of_reboot)
        self._alive_at = now

    def _release(self) -> None:
        while self._held and not self._unproved:
            outcome, at, pdo, is_suspect = self._held[0]
            if pdo and self._slopes and (is_suspect or self.check.wants(pdo.angles_deg, at)):
                if (is_right := self.check.judge(pdo.angles_deg, at)) is None:
                    return
                if not is_right or (self.check.has_rival(at) and isinstance(outcome, Reading)):
                    outcome = _REFUTED
            self.on_outcome(outcome, at)
            if self._held:  # The outcome may have stopped us.
                self._held.popleft()
            if outcome is _REFUTED and self.check.is_misread(self.pdo_interval if self.polls else self._period):
                self.on_misread()

    # Transfers

    def _finding(self, entry: Entry) -> Steps[bytes | None]:
        data = yield from self._sdo.finding(entry)
        self._note_alive(time.monotonic())
        self.on_work()
        return data

    def _reading_slopes(self) -> Steps[Reading | None]:
        slopes = []
        for entry in self._slopes:
            if (slope := (yield from self._finding(entry))) is None:
                return None
            slopes.append(slope)
        return self._receiver.polled(self._layout, slopes, time.time_ns())

    def _polling(self) -> Steps[None]:
        started = time.monotonic()
        reading = yield from self._reading_slopes()
        now = time.monotonic()
        self.poll_time += (now - started - self.poll_time) / (16 if self.poll_time else 1)
        if reading is None:
            self.on_doubt()
        elif self._is_running:
            if TEMPERATURE in self._extras and (data := self._sdo.values.get(TEMPERATURE.address)):
                reading = dataclasses.replace(reading, temperature_c=float(int.from_bytes(data, "little", signed=True)))
            self._held.append(_Held(self._receiver.judge(reading, now), now))
            self._release()
            if self._unaudited:  # Or polls that fill all the time would leave none for it.
                yield from self._auditing()

    def _sampling(self) -> Steps[None]:
        reading = yield from self._reading_slopes()
        if reading:
            self.check.take_sample(reading.angles_deg, time.monotonic())
        elif not self.polls:  # Its slopes are only in the PDO, so there is nothing to compare.
            self._slopes = []
        else:
            self.on_doubt()
        self._release()

    def _proving(self) -> Steps[None]:
        yield from self._comparing(self._unproved)
        self._release()

    def _auditing(self) -> Steps[None]:
        return self._comparing(self._unaudited)

    def _comparing(self, entries: list[Entry]) -> Steps[None]:
        entry = entries[0]
        data = yield from self._finding(entry)
        del entries[0]
        found = None if data is None else entry.number_in(data)
        has_changed = entry in self._expected and found != entry.number_in(self._expected[entry])
        if has_changed or (entry == protocol.ERROR_REGISTER and found not in (None, self._node.errors.register)):
            self.on_doubt()
