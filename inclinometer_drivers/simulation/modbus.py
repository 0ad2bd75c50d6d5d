"""What simulated Modbus RTU devices share: finding the requests that are meant for them."""

from abc import abstractmethod

from ..links.modbus import rtu
from ..links.modbus.requests import BROADCAST, EXCEPTION
from .serial import Answer, SerialUnit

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
