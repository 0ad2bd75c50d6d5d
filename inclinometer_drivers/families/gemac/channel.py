"""Requests and replies on one sensor's pair of CAN IDs, and what its status byte keeps."""

import math
import time
from collections.abc import Callable

from ...core.device import Counts
from ...core.errors import NoReplyError, RefusedError, TwinError
from ...links.can.link import CanId, CanLink, Frame
from .protocol import LAYOUTS, WRITE, Code, StatusBits, decode_values

REPLY_TIMEOUT = 0.15

# As plain numbers: these are tested on every frame, and enums are slow.
_DEFAULT_PARAM, _EEPROM_ERROR = int(StatusBits.DEFAULT_PARAM), int(StatusBits.EEPROM_ERROR)
_ANGLES, _BOOT, _SERIAL = int(Code.ANGLES), int(Code.BOOT), int(Code.SERIAL)
#: The requests that can move the zero.
_REZEROING = frozenset((Code.OFFSET_X + WRITE, Code.OFFSET_Y + WRITE, Code.LOAD))
#: How long after a second unit's reply the pair still counts as twins.
_TWIN_MEMORY = 1.5


class Channel:
    def __init__(self, link: CanLink, request_id: CanId, reply_id: CanId, counts: Counts) -> None:
        self.link, self.request_id, self.reply_id = link, request_id, reply_id
        #: Gets the angle frames that no request is waiting for.
        self.on_angles: Callable[[Frame], None] = lambda frame: None
        self.on_restart: Callable[[], None] = lambda: None
        #: Called at a sign of a twin, or of another program that moves the zero.
        self.on_interference: Callable[[], None] = lambda: None
        #: Signs of a reboot so far. One reboot gives several.
        self.restart_signs = 0
        #: The status byte of the last frame.
        self.status = _DEFAULT_PARAM
        #: Clearing CmdParamError clears EEPROMError too, so it is remembered here.
        self.eeprom_error = False
        self._counts = counts
        self._awaited: int | None = None
        self._reply: Frame | None = None
        self._owed: set[int] = set()
        self._overhears = False
        self._serial_number: int | None = None
        self._twins: tuple[int, ...] = ()
        self._twins_at = -math.inf
        link.listen(reply_id, self._take)

    def overhear_requests(self) -> None:
        """Also watch what other programs ask of the sensor. That comes sooner than its acknowledgement."""
        self._overhears = True
        self.link.listen(self.request_id, self._overhear)

    def refuse_twins(self) -> None:
        if time.monotonic() - self._twins_at < _TWIN_MEMORY:
            raise TwinError(f"the IDs {self.request_id} and {self.reply_id}", *self._twins)

    def move(self, request_id: CanId, reply_id: CanId) -> None:
        self.link.listen(self.reply_id, None)
        if self._overhears:
            self.link.listen(self.request_id, None)
            self.link.listen(request_id, self._overhear)
        self.request_id, self.reply_id = request_id, reply_id
        self.link.listen(reply_id, self._take)

    def exchange(self, request: bytes, timeout: float = REPLY_TIMEOUT) -> Frame:
        """One request and its reply. Other sensors' frames are handled meanwhile."""
        code = request[0]
        if code in self._owed:
            # Replies come in order: once this one is in, the late one cannot be taken for ours.
            self.exchange(bytes([Code.SERIAL]))
        self.link.drain()
        self._awaited, self._reply = code, None
        try:
            self.link.send(self.request_id, request)
            self.wait(lambda: self._reply is not None, timeout + self.link.latency)
        finally:
            self._awaited = None
        reply: Frame | None = self._reply
        if reply is None:
            self._owed |= {code} - {Code.SERIAL}
            raise NoReplyError(
                f"no reply on {self.reply_id} to a request on {self.request_id}: check the sensor's power, "
                "the bit rate, request_id, reply_id and extended_ids"
            )
        self._owed.clear()
        return reply

    def wait(self, done: Callable[[], bool], timeout: float) -> None:
        deadline = time.monotonic() + timeout
        while not done() and (left := deadline - time.monotonic()) > 0:
            self.link.idle(left)

    def read(self, code: Code, attempts: int = 3) -> tuple[int, ...]:
        """A reply of the right length is good, whatever an earlier command left in the status."""
        return self._counts.attempt(lambda: decode_values(self.exchange(bytes([code])).data), attempts)

    def clear_status(self) -> StatusBits:
        return StatusBits(self._counts.attempt(lambda: self.exchange(bytes([Code.STATUS]))).data[1])

    def command(self, request: bytes, timeout: float = REPLY_TIMEOUT) -> Frame:
        """Send something that can be refused, once. The sticky bits are cleared before and after.

        But a sensor keeps its EEPROM error, for the next program to see, until something is stored.
        """
        clears = not self.status & _EEPROM_ERROR or request[0] in (Code.SAVE, Code.LOAD)
        if clears:
            self.clear_status()
        earlier = 0 if clears else self.status
        reply = self._counts.attempt(lambda: self.exchange(request, timeout), 1)
        if reply.data[1] & ~earlier & StatusBits.CMD_PARAM_ERROR:
            if not reply.data[1] & _EEPROM_ERROR:
                self.clear_status()
            cause = "its EEPROM failed" if reply.data[1] & _EEPROM_ERROR else "check the value against its type"
            raise RefusedError(f"the sensor refused function {request[0]:02X}h: {cause}")
        return reply

    def _take(self, frame: Frame) -> None:
        data = frame.data
        if len(data) < 2:
            self._counts.bad_frames += 1
            return
        code, status = data[0], data[1]
        if code == _BOOT and self._awaited != _BOOT:
            restarted = True
            if len(data) == 2 + LAYOUTS[Code.BOOT].size:
                self.eeprom_error = False
        else:
            # Factory settings that come back unasked mean a reboot whose message was lost.
            restarted = code == _ANGLES and bool(status & ~self.status & _DEFAULT_PARAM)
        self.status = status
        if status & _EEPROM_ERROR:
            self.eeprom_error = True
        if restarted:
            self.restart_signs += 1
            self.on_restart()
        awaited = code == self._awaited and not frame.stale
        if code == _SERIAL and len(data) == 2 + LAYOUTS[Code.SERIAL].size:
            self._note_serial_number(decode_values(data)[0], awaited=awaited)
        if awaited:
            self._awaited, self._reply = None, frame
        elif code == _ANGLES:
            self.on_angles(frame)
        elif code in _REZEROING:
            self.on_interference()

    def _note_serial_number(self, number: int, *, awaited: bool) -> None:
        """A replacement answers once. Twins both answer, so a second reply has another number."""
        before, self._serial_number = self._serial_number, number
        if not awaited and before is not None and number != before:
            self._twins, self._twins_at = (before, number), time.monotonic()
            self.on_interference()

    def _overhear(self, frame: Frame) -> None:
        if frame.data and frame.data[0] in _REZEROING:
            self.on_interference()
