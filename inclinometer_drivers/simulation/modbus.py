"""What simulated Modbus RTU devices share, and a second master for their line."""

import time
from abc import abstractmethod
from typing import Any

from ..links.modbus import requests, rtu
from ..links.modbus.requests import BROADCAST, EXCEPTION, RegisterRange
from .serial import Answer, SerialSimulator, SerialUnit

#: A request that takes longer than this is dropped.
_REQUEST_TIMEOUT = 0.5
_LONGEST_REQUEST = 64
#: The usual lengths come first, since a CRC can fit a wrong length by chance.
_REQUEST_LENGTHS = (8, 7, 6, 12, *range(4, _LONGEST_REQUEST))


class ModbusUnit(SerialUnit):
    address: int

    def boot(self) -> None:
        self._received, self._heard_at = b"", 0.0
        #: A fault: the next requests are not carried out, and get these exception codes instead.
        self.exceptions_next: list[int] = []

    def hear(self, data: bytes, now: float) -> Answer | None:
        request = self._take_request(data, now)
        if not request or request[0] not in (self.address, BROADCAST):
            return None
        address, function = request[:2]
        if self.exceptions_next and address != BROADCAST:
            return Answer(rtu.frame(bytes([address]) + refusal(function, self.exceptions_next.pop(0))))
        answer = self.answer(address, function, request[2:-2])
        return None if address == BROADCAST else answer

    @abstractmethod
    def answer(self, address: int, function: int, data: bytes) -> Answer | None:
        """Carry out a request, and give the whole frame of the reply."""

    def _take_request(self, data: bytes, now: float) -> bytes:
        """A pty keeps no gaps between frames, so a request is known by its CRC. Empty until one is whole."""
        if now - self._heard_at > _REQUEST_TIMEOUT:
            self._received = b""
        self._received, self._heard_at = (self._received + data)[-_LONGEST_REQUEST:], now
        for length in _REQUEST_LENGTHS:
            request = self._received[-length:]
            if len(request) == length and not rtu.crc16(request):
                self._received = b""
                return request
        return b""


def refusal(function: int, code: int) -> bytes:
    """The body of an exception reply."""
    return bytes([function | EXCEPTION, code])


class SecondMaster:
    """A PLC that reads registers of one unit on the host's line. Call `step` on the simulator's thread."""

    def __init__(
        self, simulator: SerialSimulator[Any], unit: ModbusUnit, registers: RegisterRange, period: float
    ) -> None:
        self._simulator, self._unit, self.registers, self.period = simulator, unit, registers, period
        #: False where only the replies reach the host, as behind a gateway that copies them to all its clients.
        self.is_heard = True
        self.unanswered = 0
        self._due_at = 0.0

    def step(self) -> float:
        """Returns the monotonic time at which it, or the simulator, has more to do."""
        if (now := time.monotonic()) < self._due_at:
            return self._due_at
        self._due_at = now + self.period
        request = rtu.request_frame(self._unit.address, requests.read(self.registers).body)
        replies = self._simulator.hear_other_master(request, self._unit.line, host_hears_it=self.is_heard)
        self.unanswered += not replies
        return now
