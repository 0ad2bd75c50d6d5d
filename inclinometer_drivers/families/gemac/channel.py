"""Requests and replies on one sensor's pair of CAN IDs."""

import contextlib
import math
import time
from collections.abc import Callable

from ...bus.receiver import Outcome
from ...core.device import Counts
from ...core.errors import NoReplyError, RefusedError
from ...links.can.link import CanId, CanLink, Frame
from ...links.can.listeners import Listener
from .protocol import Code, StatusBits, decode_values
from .receiver import GemacReceiver

REPLY_TIMEOUT = 0.15


class Channel:
    def __init__(self, link: CanLink, request_id: CanId, reply_id: CanId, counts: Counts) -> None:
        self.link, self.request_id, self.reply_id = link, request_id, reply_id
        self.receiver = GemacReceiver()
        #: What the receiver made of the last reply.
        self.outcome: Outcome = None
        #: Gets what it makes of each frame that no request is waiting for, and the time.
        self.on_outcome: Callable[[Outcome, float], None] = lambda outcome, now: None
        #: Gets each reply but angles, and each request that another program sends.
        self.on_reply: Callable[[bytes, float], None] = lambda data, now: None
        self.on_request: Callable[[bytes, float], None] = lambda data, now: None
        self.on_reboot: Callable[[], None] = lambda: None
        #: Runs during each wait. It gets the time, and returns when it is next due.
        self.meanwhile: Callable[[float], float] = lambda now: math.inf
        self._counts = counts
        self._awaited: int | None = None
        self._reply: Frame | None = None
        self._unanswered: set[int] = set()
        self._listen(self._overhear, self._take)

    def refuse_twins(self) -> None:
        self.receiver.refuse_conflict(f"the IDs {self.request_id} and {self.reply_id}", time.monotonic())

    def move(self, request_id: CanId, reply_id: CanId) -> None:
        self._listen(None, None)
        self.request_id, self.reply_id = request_id, reply_id
        self._listen(self._overhear, self._take)

    def exchange(self, request: bytes, timeout: float = REPLY_TIMEOUT) -> Frame:
        """One request and its reply. Other sensors' frames are handled meanwhile."""
        code = request[0]
        if code in self._unanswered:
            # Replies come in order: once this one is in, the late one cannot be taken for ours.
            self.exchange(bytes([Code.SERIAL]))
        self.link.drain()
        self._awaited, self._reply = code, None
        try:
            self._send(self.request_id, request)
            self.wait(lambda: self._reply is not None, timeout + self.link.latency)
        finally:
            self._awaited = None
        reply: Frame | None = self._reply
        if reply is None:
            self._unanswered |= {code} - {Code.SERIAL}
            raise NoReplyError(
                f"no reply on {self.reply_id} to a request on {self.request_id}: check the sensor's power, "
                "the bit rate, request_id, reply_id and extended_ids"
            )
        self._unanswered.clear()
        return reply

    def post(self, request: bytes, to: CanId | None = None) -> None:
        """Send a request, and wait for nothing."""
        with contextlib.suppress(NoReplyError):  # The link reports a full queue itself.
            self._send(to or self.request_id, request)

    def wait(self, done: Callable[[], bool], timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while not done() and (now := time.monotonic()) < deadline:
            self.link.idle(min(deadline, self.meanwhile(now)) - now)

    def read(self, code: Code, attempts: int = 3) -> tuple[int, ...]:
        """A reply of the right length is good, whatever an earlier command left in the status."""
        return self._counts.attempt(lambda: decode_values(self.exchange(bytes([code])).data), attempts)

    def clear_status(self) -> StatusBits:
        return StatusBits(self._counts.attempt(lambda: self.exchange(bytes([Code.STATUS]))).data[1])

    def command(self, request: bytes, timeout: float = REPLY_TIMEOUT) -> Frame:
        """Send something that can be refused, once. The sticky bits are cleared before and after.

        But a sensor keeps its EEPROM error, for the next program to see, until something is stored.
        """
        clears = not self.receiver.status & StatusBits.EEPROM_ERROR or request[0] in (Code.SAVE, Code.LOAD)
        if clears:
            self.clear_status()
        earlier = 0 if clears else self.receiver.status
        reply = self._counts.attempt(lambda: self.exchange(request, timeout), 1)
        if reply.data[1] & ~earlier & StatusBits.CMD_PARAM_ERROR:
            if not reply.data[1] & StatusBits.EEPROM_ERROR:
                self.clear_status()
            cause = (
                "its EEPROM failed" if reply.data[1] & StatusBits.EEPROM_ERROR else "check the value against its type"
            )
            raise RefusedError(f"the sensor refused function {request[0]:02X}h: {cause}")
        return reply

    def _send(self, can_id: CanId, request: bytes) -> None:
        self.link.send(can_id, request)
        if can_id == self.request_id:
            self.receiver.note_request(request, time.monotonic())

    def _listen(self, for_requests: Listener | None, for_replies: Listener | None) -> None:
        self.link.listen(self.request_id, for_requests)
        self.link.listen(self.reply_id, for_replies)

    def _take(self, frame: Frame) -> None:
        receiver, now = self.receiver, time.monotonic()
        reboot_signs, lost_frames = receiver.reboot_signs, receiver.lost_frames
        outcome = receiver.take(frame, now)
        if receiver.lost_frames != lost_frames:
            self._counts.lost_frames += receiver.lost_frames - lost_frames
        if receiver.reboot_signs != reboot_signs:
            self.on_reboot()
        if frame.stale:
            receiver.note_gap()
            return
        if outcome is None and frame.data[0]:
            self.on_reply(frame.data, now)
        if self._awaited is not None and len(frame.data) >= 2 and frame.data[0] == self._awaited:
            self._awaited, self._reply, self.outcome = None, frame, outcome
        else:
            self.on_outcome(outcome, now)

    def _overhear(self, frame: Frame) -> None:
        if frame.data:
            self.receiver.note_request(frame.data, now := time.monotonic())
            self.on_request(frame.data, now)
