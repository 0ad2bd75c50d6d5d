"""Modbus TCP: a numbered header in place of the CRC. Most Ethernet gateways speak it."""

import functools
import itertools
import random
import struct
from urllib.parse import urlsplit

from ...core.errors import InvalidValueError, LinkError
from ..serial import SerialLink
from .errors import error_for
from .requests import EXCEPTION, Request

SCHEME = "modbus-tcp"

_DEFAULT_PORT = 502
#: The transaction number, the protocol (always 0), the length of all that follows it, and the device's address.
_HEADER = struct.Struct(">HHHB")


class ModbusTcpLink(SerialLink):
    """A connection to a gateway at `modbus-tcp://HOST[:502]`.

    The gateway sets the speed and framing of its own serial line. Those given here only time the replies.
    """

    _transactions = itertools.count(1)  # Each connection gets its own.

    def _to_open(self, name: str) -> str:
        return socket_url(name)

    def open(self) -> None:
        self._transactions, self.on_stray = itertools.count(1), self._renumber
        try:
            super().open()
        except LinkError as error:
            raise LinkError(str(error).replace(self._port, self.name)) from error

    def transact(self, address: int, request: Request, reply_time: float, silence: float = 0.0) -> bytes:
        """Send a request, and return the data of the reply that carries its transaction number."""
        number = next(self._transactions) & 0xFFFF
        find = functools.partial(find_reply, number, address, request)
        self.echoes = False  # An acknowledgement may be a copy of its request, and must not be skipped as an echo.
        sent = frame(number, address, request.body)
        return self.exchange(sent, find, reply_time, silence=silence, reply_may_equal_request=True)

    def _renumber(self, stray: bytes) -> None:
        """Some gateways copy each reply to all their clients, and another client may count just as we do."""
        self._transactions = itertools.count(random.randrange(0x10000))

    def broadcast(self, request: Request) -> None:
        self.send(frame(next(self._transactions) & 0xFFFF, 0, request.body))


def is_modbus_tcp(port: str) -> bool:
    return port.lower().startswith(f"{SCHEME}:")


def frame(number: int, address: int, body: bytes) -> bytes:
    return _HEADER.pack(number, 0, len(body) + 1, address) + body


def find_reply(number: int, address: int, request: Request, received: bytes) -> tuple[int, bytes] | None:
    """Where the reply starts, and its data. An exception reply is raised.

    It looks for the whole expected header, so the remains of a late reply can come first.
    """
    head = _HEADER.pack(number, 0, len(request.reply_head) + request.reply_size + 1, address) + request.reply_head
    if (start := received.find(head)) >= 0:
        data = received[start + len(head) :][: request.reply_size]
        return (start, data) if len(data) == request.reply_size else None
    # Some servers do not repeat a function code that they do not know, so any exception will do.
    refusal = received.partition(_HEADER.pack(number, 0, 3, address))[2]
    if len(refusal) >= 2 and refusal[0] & EXCEPTION:
        raise error_for(refusal[1])
    return None


def socket_url(port: str) -> str:
    try:
        url = urlsplit(port)
        number = _DEFAULT_PORT if url.port is None else url.port
        has_extras = url.path.strip("/") or url.query or url.fragment or "@" in url.netloc
        if url.scheme == SCHEME and url.hostname and number and not has_extras:
            host = f"[{url.hostname}]" if ":" in url.hostname else url.hostname
            return f"socket://{host}:{number}"
    except ValueError:
        pass
    raise InvalidValueError(f"port must look like {SCHEME}://HOST or {SCHEME}://HOST:502, not {port[:60]!r}")
