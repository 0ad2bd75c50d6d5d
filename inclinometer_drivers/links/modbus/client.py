"""Talks to one Modbus device, by RTU or by TCP as its link has it."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...core.device import ATTEMPTS, Counts
from ...core.errors import (
    BadReplyError,
    CommunicationError,
    InvalidValueError,
    NoReplyError,
    TwinError,
    UnsupportedError,
)
from ..late_replies import LateReplies
from ..serial import Line, SerialLink
from . import requests, rtu
from .errors import BusyError, ModbusError, UnreachedError
from .requests import BROADCAST, RegisterRange, Request
from .tcp import ModbusTcpLink

#: How far a USB adapter or a network may pull two replies apart that followed each other on the wire.
_JITTER = 0.02


@dataclass(frozen=True)
class DeviceTraits:
    """What the client must know about a kind of device."""

    #: Harmless reads, of at least two shapes, that the device answers or refuses. The first one it must answer.
    probes: Sequence[RegisterRange]
    #: From a request's last byte to its reply's first, and what a write adds to that.
    response_time: Callable[[Line], float]
    write_time: float
    #: What to check when it stays silent.
    advice: str
    #: The silence that it needs before a request, if that is more than the standard's.
    gap: float = 0.0


class _Exchange(NamedTuple):
    """All that follows from a request and the line. A poll repeats its request, so this is worked out once."""

    request: Request
    line: Line
    frame: bytes
    reply_head: bytes
    reply_time: float
    silence: float


class Client:
    """Reads and writes are sent once. A failure of the line is a CommunicationError, and a refusal a ModbusError."""

    def __init__(self, link: SerialLink, address: int, traits: DeviceTraits, counts: Counts) -> None:
        self.link = link
        self.address = address
        self._traits = traits
        self._counts = counts
        self._late = LateReplies()
        #: What followed the last reply in the same gulp of input.
        self._surplus = b""
        self._gateway = link if isinstance(link, ModbusTcpLink) else None
        #: Whether the link is Modbus TCP, where other masters can reach the device too.
        self.through_gateway = self._gateway is not None
        self._exchange = self._prepare(requests.read(traits.probes[0]))

    def read(self, span: RegisterRange) -> bytes:
        """The registers' bytes, as they are on the wire."""
        request = requests.read(span)
        while self._late.expects(request.reply_head):
            probes = (each for each in map(requests.read, self._traits.probes) if each.reply_head != request.reply_head)
            with contextlib.suppress(ModbusError):
                self._ask_in_order(max(probes, key=lambda probe: self._late.position(probe.reply_head)))
        return self._ask_in_order(request)

    def write(self, request: Request) -> bytes:
        """Returns the data of the acknowledgement. A broadcast has none."""
        if self.address == BROADCAST:
            self._broadcast(request)
            return b""
        if not self.through_gateway:
            self._learn_whether_it_echoes()
        return self._counts.attempt(lambda: self.ask(request), 1)

    def ask(self, request: Request) -> bytes:
        """The data of the reply, with no guard against a late one. It suits a request whose reply is unlike others."""
        if self.address == BROADCAST:
            raise UnsupportedError("nobody answers a broadcast: give the sensor's own address")
        link, exchange = self.link, self._exchange
        if request is not exchange.request or link.line is not exchange.line:
            exchange = self._exchange = self._prepare(request)
        try:
            if self._gateway:
                return self._gateway.transact(self.address, request, exchange.reply_time, self._traits.gap)
            return link.exchange(
                exchange.frame,
                self._find_reply,
                exchange.reply_time,
                silence=exchange.silence,
                reply_may_equal_request=request.writes,
            )
        except UnreachedError as error:
            raise UnreachedError(f"no reply from address {self.address} ({error}): {self._advice()}") from None
        except NoReplyError:
            raise NoReplyError(f"no reply from {self._place()}: {self._advice()}{link.latency_advice}") from None
        except BadReplyError:
            if self.through_gateway:
                cure = "check that the gateway is set to Modbus TCP; if its replies come late, raise latency_ms"
            else:
                cure = "check the cable, the terminators, baud and parity, and that no two sensors share the address"
            raise BadReplyError(f"damaged replies from {self._place()}: {cure}") from None

    def second_reply(self, request: Request) -> bytes | None:
        """Right after `request` was answered: wait for another reply to it, which a second device would send."""
        if self.through_gateway:
            return None  # A gateway passes on only one.
        head = bytes([self.address]) + request.reply_head
        deadline = time.monotonic() + self._silence() + self._reply_time(request) + _JITTER
        received = self._surplus
        with contextlib.suppress(ModbusError, CommunicationError):
            while not (found := rtu.find_reply(head, request.reply_size, received)):
                if not (more := self.link.receive(deadline)):
                    return None
                received += more
            return found[1]
        return None

    def answers(self, attempts: int = 1) -> bool:
        """Whether any Modbus device is at this address."""
        try:
            self._counts.attempt(self._probe, attempts)
        except CommunicationError:
            return False
        return True

    def require_alone(self) -> None:
        """Raise TwinError if two devices answer one after the other."""
        span = self._traits.probes[0]
        for _ in range(2):  # Once, it may be a late reply to an earlier request.
            self._counts.attempt(lambda: self.read(span))
            if self.second_reply(requests.read(span)) is None:
                return
        raise TwinError(f"address {self.address}")

    def require_vacant(self) -> None:
        """Refuse this address for a sensor that is to move, unless it is shown to be silent."""
        for _ in range(2):
            try:
                self._probe_until_not_busy()
            except NoReplyError:
                continue
            except BadReplyError:
                pass  # Two devices garble each other's replies.
            raise InvalidValueError(f"address {self.address} is in use on this line; choose another")

    def _probe(self) -> None:
        """Any reply will do, even a refusal or a late one."""
        with contextlib.suppress(ModbusError):
            self._ask_in_order(requests.read(self._traits.probes[0]))

    def _probe_until_not_busy(self) -> None:
        for _ in range(ATTEMPTS - 1):
            with contextlib.suppress(BusyError):
                self._probe()
                return
        self._probe()

    def _ask_in_order(self, request: Request) -> bytes:
        """As `ask`, and it notes which replies may still come."""
        if self.through_gateway:  # Its replies are numbered.
            return self.ask(request)
        try:
            data = self.ask(request)
        except ModbusError:
            self._late.answered(request.reply_head)
            raise
        except BaseException:
            self._late.unanswered(request.reply_head)
            raise
        self._late.answered(request.reply_head)
        return data

    def _prepare(self, request: Request) -> _Exchange:
        frame, head = rtu.request_frame(self.address, request.body), bytes([self.address]) + request.reply_head
        return _Exchange(request, self.link.line, frame, head, self._reply_time(request), self._silence())

    def _find_reply(self, received: bytes) -> tuple[int, bytes] | None:
        head, size = self._exchange.reply_head, self._exchange.request.reply_size
        if found := rtu.find_reply(head, size, received):
            self._surplus = received[found[0] + len(head) + size + 2 :]
            self.link.stray_bytes += found[0] + len(self._surplus)
        return found

    def _broadcast(self, request: Request) -> None:
        link = self.link
        link.clear_input(self._silence())
        if self._gateway:
            self._gateway.broadcast(request)
        else:
            link.send(rtu.request_frame(BROADCAST, request.body))
        link.pause(self._traits.response_time(link.line) + self._traits.write_time)

    def _learn_whether_it_echoes(self) -> None:
        """An acknowledgement can be a copy of its request, so a read must first show whether the adapter echoes."""
        for _ in range(ATTEMPTS):
            if self.link.echoes is None:
                self._counts.attempt(lambda: self.read(self._traits.probes[0]))
        if self.link.echoes is None:
            raise BadReplyError("the line is too noisy for a write: check the cable and the terminators")

    def _reply_time(self, request: Request) -> float:
        """From the end of a request to the end of its reply."""
        line = self.link.line
        on_the_wire = line.seconds(len(request.reply_head) + request.reply_size + rtu.OVERHEAD)
        return self._traits.response_time(line) + on_the_wire + (self._traits.write_time if request.writes else 0.0)

    def _silence(self) -> float:
        return max(rtu.silence(self.link.line), self._traits.gap)

    def _place(self) -> str:
        return f"address {self.address}" if self.through_gateway else f"address {self.address} at {self.link.line}"

    def _advice(self) -> str:
        if self.through_gateway:
            return "check the sensor's power, wiring and address, and the gateway's baud and parity"
        if not self.link.sets_line:
            return f"{self._traits.advice}; if the gateway speaks Modbus TCP, set port to modbus-tcp://HOST"
        return self._traits.advice
