"""Whether a sensor's timing and NMT state are ours to change, or another master's."""

import math
import time
from collections.abc import Callable
from typing import Any

from ...bus.budget import BudgetSpentError
from ...bus.driver import Driver
from ...bus.sensor import Sensor
from ...links.can.link import CanLink
from .cia410.makers import PRESETS
from .cia410.objects import OFFSETS
from .cia410.profile import Pdo
from .managed import ManagedCia410
from .pdo_setup import BUDGET_NAME, PdoSetup
from .reader import Reader
from .stack import protocol
from .stack.nmt import NmtCommand, NmtState
from .stack.protocol import Entry
from .stack.sdo import REPLY_TIMEOUT, wait

#: Seconds of listening before the first write. They cover a master whose SYNC comes once a second.
_LISTEN_TIME = 1.1
#: Seconds in which another node of ours shows that it is alive. See `note_value`.
_ANSWER_TIME = 0.5
#: A master has gone once there has been no sign of it for this long.
_MASTER_MEMORY = 10.0
#: A master that sets a node up is left alone until it has paused this long, but it is not waited for without end.
_SET_UP_PAUSE, _LONGEST_SET_UP = 0.2, 2.0
#: The objects that say when a node sends.
_TIMING_OBJECTS = frozenset((protocol.HEARTBEAT_TIME.number, *range(0x1800, 0x1C00)))


class Ownership:
    def __init__(
        self, driver: Driver[CanLink, Any], sensor: Sensor[ManagedCia410], reader: Reader, setup: PdoSetup
    ) -> None:
        self._driver, self._sensor, self._node = driver, sensor, sensor.device.node
        self._reader, self._setup = reader, setup
        #: Whether the sensor is to be read as it is.
        self.is_foreign = False
        #: Since when the bus has been listened to.
        self.listening_since = -math.inf
        #: How often the sensor's master has written to its zero or its direction since the gate last looked.
        self.zero_writes = 0
        self._is_abandoned = False
        #: Whether its stream was started by this driver in another process, which may have been killed.
        self._is_our_stream = False
        self._timer_period = 0.0
        #: When a master last set the sensor up, when it last sent it an NMT command, and when we tried to wake it.
        self._set_up_at = self._commanded_at = self._woken_at = -math.inf

    # Signs of a master

    def yield_to(self, sign: str) -> None:
        """If we have run the sensor so far, the gate puts back what we changed."""
        self._driver.note_other_master(self._sensor, sign)
        if self._setup.original and not self.is_foreign:
            self._driver.recheck(self._sensor)
        self.is_foreign, self._is_our_stream = True, False

    def note_command(self) -> None:
        self._set_up_at = self._commanded_at = time.monotonic()
        self.yield_to("it sends NMT commands")

    def note_write(self, entry: Entry) -> None:
        is_timing = entry.number in _TIMING_OBJECTS
        moves_zero = self.is_foreign and entry.number in OFFSETS | PRESETS
        self.zero_writes += moves_zero
        if is_timing or moves_zero or time.monotonic() - self._set_up_at < _SET_UP_PAUSE:
            self._set_up_at = time.monotonic()
        if is_timing:
            self._setup.give_up(entry)
            self.yield_to("it sets the sensor up")

    def note_value(self, entry: Entry, data: bytes | None) -> None:
        """A second node reads the heartbeat time before it takes a stream over. Our requests show that we are alive."""
        if entry.number == protocol.HEARTBEAT_TIME.number and self._setup.original:
            self._reader.audit()

    def note_boot(self) -> None:
        if not self._setup.original:  # Its master, if it has one, sets it up now.
            self._set_up_at = time.monotonic()

    # Decisions

    def reconsider(self) -> None:
        """Have the next `may_set_up` look afresh."""
        self.is_foreign = self.is_foreign and self._setup.original is not None

    def let_master_finish(self) -> None:
        self._wait(lambda: time.monotonic() - self._set_up_at > _SET_UP_PAUSE, _LONGEST_SET_UP)

    def may_set_up(self, pdo: Pdo) -> bool:
        """A sensor that we run stays ours while another program only reads it."""
        was_abandoned, self._is_abandoned = self._is_abandoned, False
        if not self.is_foreign and not self._setup.original:
            self._is_our_stream = self._setup.has_our_heartbeat()
            if self._is_our_stream:
                self._wait(self._is_guest, _ANSWER_TIME)
                self._listen()
            is_free = was_abandoned or self._is_our_stream or not self._may_be_streaming(pdo)
            self.is_foreign = not is_free or self._is_guest()
        return not self.is_foreign

    def take_if_abandoned(self, polled_since: float) -> bool:
        """True once, when there has long been no sign of the sensor's master, nor of a stream that it started."""
        quiet_for = time.monotonic() - (polled_since if self._is_our_stream else max(polled_since, self._reader.pdo_at))
        is_quiet = quiet_for > max(_MASTER_MEMORY, 2 * self._timer_period) and not self._is_guest()
        if self.is_foreign and is_quiet and BUDGET_NAME not in self._sensor.budget.spent:
            self.is_foreign, self._is_abandoned = False, True
            return True
        return False

    def wake(self) -> bool:
        """A node that an earlier master has left stopped answers nothing. Without a heartbeat it looks absent."""
        if time.monotonic() - self._woken_at < _MASTER_MEMORY:
            return False
        self._listen()
        heard_at = max(self._reader.pdo_at, self._set_up_at, self._node.heartbeat_at)
        is_awake = time.monotonic() - heard_at < _MASTER_MEMORY and self._node.state is not NmtState.STOPPED
        if is_awake or self._is_guest():
            return False
        # Tries while the sensor had no power must not use up those for one that is known to be stopped.
        is_known = self._node.state is NmtState.STOPPED or self._commanded_at > self._woken_at
        try:
            self._sensor.budget.spend("the NMT state" if is_known else "the NMT state, unseen", stored=True)
        except BudgetSpentError:
            return False
        self._woken_at = time.monotonic()
        self._node.command(NmtCommand.ENTER_PRE_OPERATIONAL)
        return True

    def _may_be_streaming(self, pdo: Pdo) -> bool:
        """A slow timer is not waited for. The sensor is polled until it is clear that no PDO comes."""
        period, asked_at = self._setup.timer_period(pdo.entries), time.monotonic()
        self._timer_period = period or 0.0
        if self._timer_period > _LISTEN_TIME:
            return True
        if period or self._is_guest():
            patience = REPLY_TIMEOUT + self._node.link.latency + self._timer_period
            if self._wait(lambda: self._reader.pdo_at > asked_at, patience):
                return True
        self._listen()
        return period is not None and self._reader.pdo_at > asked_at

    def _listen(self) -> None:
        self._wait(self._is_guest, max(self.listening_since, self._set_up_at) + _LISTEN_TIME - time.monotonic())

    def _is_guest(self) -> bool:
        return self._driver.is_guest(self._sensor)

    def _wait(self, done: Callable[[], bool], timeout: float) -> bool:
        return wait(self._node.link, done, timeout, self._node.sdo.meanwhile)
