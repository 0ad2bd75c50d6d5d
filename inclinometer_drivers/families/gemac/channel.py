"""Requests and replies on one sensor's pair of CAN IDs, and what its status byte keeps."""

import time
from collections.abc import Callable

from ...core.device import Counts
from ...core.errors import NoReplyError, RefusedError
from ...links.can.link import CanId, CanLink, Frame
from .protocol import LAYOUTS, Code, StatusBits, decode_values

REPLY_TIMEOUT = 0.15

# As plain numbers: these are tested on every frame, and enums are slow.
_DEFAULT_PARAM, _EEPROM_ERROR = int(StatusBits.DEFAULT_PARAM), int(StatusBits.EEPROM_ERROR)
_ANGLES, _BOOT = int(Code.ANGLES), int(Code.BOOT)


class Channel:
    def __init__(self, link: CanLink, request_id: CanId, reply_id: CanId, counts: Counts) -> None:
        self.link, self.request_id, self.reply_id = link, request_id, reply_id
        #: Gets the angle frames that no request is waiting for.
        self.on_angles: Callable[[Frame], None] = lambda frame: None
        self.on_restart: Callable[[], None] = lambda: None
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
        link.listen(reply_id, self._take)

    def move(self, request_id: CanId, reply_id: CanId) -> None:
        self.link.listen(self.reply_id, None)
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
            self.wait(lambda: self._reply is not None, timeout)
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
        if code == self._awaited and not frame.stale:
            self._awaited, self._reply = None, frame
        elif code == _ANGLES:
            self.on_angles(frame)
