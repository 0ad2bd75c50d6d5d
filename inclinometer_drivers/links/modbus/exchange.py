"""One request to one Modbus device and its reply, by RTU or by TCP as the link has it."""

import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...core.errors import (
    BadReplyError,
    CommunicationError,
    InclinometerError,
    NoReplyError,
    UnsupportedError,
)
from ..serial import Line, SerialLink
from . import requests, rtu
from .errors import ModbusError, UnreachedError
from .requests import BROADCAST, EXCEPTION, RegisterRange, Request
from .tcp import ModbusTcpLink
from .traffic import Traffic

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
    #: Reads of all that it has, for each firmware and longest first. No other read could get so long a reply.
    whole_maps: Sequence[RegisterRange] = ()


class _Exchange(NamedTuple):
    """All that follows from a request and the line. A poll repeats its request, so this is worked out once."""

    request: Request
    line: Line
    frame: bytes
    reply_head: bytes
    reply_time: float
    silence: float


class Exchanger:
    """Frames and times a request, and hands all else that it hears to the line's `Traffic`."""

    def __init__(self, link: SerialLink, address: int, traits: DeviceTraits) -> None:
        self.link = link
        self.address = address
        self._traits = traits
        self._gateway = link if isinstance(link, ModbusTcpLink) else None
        #: Whether the link is Modbus TCP, whose replies are numbered.
        self.through_gateway = self._gateway is not None
        self.traffic = Traffic() if self.through_gateway else Traffic.on(link)
        #: What followed the last reply in the same gulp of input, and whether more than replies came before it.
        self._surplus, self._was_interrupted = b"", False
        self._exchange = self._prepare(requests.read(traits.probes[0]))

    def ask(self, request: Request) -> bytes:
        """The data of the reply, with no guard against a late one. It suits a request whose reply is unlike others."""
        try:
            return self._transact(request)
        finally:
            self.traffic(self._surplus)

    def _transact(self, request: Request) -> bytes:
        if self.address == BROADCAST:
            raise UnsupportedError("nobody answers a broadcast: give the sensor's own address")
        link, exchange = self.link, self._exchange
        if request is not exchange.request or link.line is not exchange.line:
            exchange = self._exchange = self._prepare(request)
        if self.traffic.other_master or self.traffic.timetable.polls:
            self._give_way(self._exchange_time(request))
        self._surplus, self._was_interrupted = b"", False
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
            self.traffic.disturbed_at = time.monotonic()
            raise NoReplyError(f"no reply from {self._place()}: {self._advice()}{link.latency_advice}") from None
        except BadReplyError:
            if not self.through_gateway:
                self.traffic.note_damage(
                    len(exchange.frame) + request.reply_size + rtu.SHORTEST_FRAME, link.quiet_since
                )
            if self.through_gateway:
                cure = "check that the gateway is set to Modbus TCP; if its replies come late, raise latency_ms"
            elif self.traffic.other_master:
                sign = self.traffic.other_master
                cure = f"another master is on the line ({sign}): if this lasts, have it poll less often, or raise baud"
            else:
                cure = "check the cable, the terminators, baud and parity, and that no two sensors share the address"
            raise BadReplyError(f"damaged replies from {self._place()}: {cure}") from None

    def second_reply(self, request: Request) -> bytes | None:
        """Right after `request` was answered: wait for another reply to it, which a second device would send."""
        if self.through_gateway:
            return None  # A gateway passes on only one.
        head = bytes([self.address]) + request.reply_head
        deadline = time.monotonic() + self._second_reply_time(request)
        received = self._surplus
        with contextlib.suppress(ModbusError, CommunicationError):
            while not (found := rtu.find_reply(head, request.reply_size, received)):
                if not (more := self._overhear(deadline)):
                    return None
                received += more
            return found[1]
        return None

    def _give_way(self, seconds: float) -> None:
        """Wait until the line should be free for so long, but for no more than one cycle of the other master's."""
        timetable = self.traffic.timetable
        self.traffic.forget_if_gone()
        self._let_its_exchange_finish()
        started = time.monotonic()
        for due_at, characters, poll in timetable.next_turns(started - _JITTER):
            if time.monotonic() + seconds + _JITTER > due_at - self.link.line.seconds(characters):
                while timetable.last_heard(poll) < started and self._overhear(due_at + _JITTER):
                    pass
                self._let_its_exchange_finish()

    def _let_its_exchange_finish(self) -> None:
        link, traffic = self.link, self.traffic
        link.clear_input(self._silence())
        if traffic.awaited:
            asked_at, length = traffic.awaited
            deadline = asked_at + self._traits.response_time(link.line) + link.line.seconds(length) + link.latency
            while traffic.awaited and self._overhear(deadline):
                pass
            traffic.awaited = None

    def _overhear(self, deadline: float) -> bytes:
        data = self.link.receive(deadline)
        self.traffic(data)
        return data

    def _prepare(self, request: Request) -> _Exchange:
        frame, head = rtu.request_frame(self.address, request.body), bytes([self.address]) + request.reply_head
        return _Exchange(request, self.link.line, frame, head, self._reply_time(request), self._silence())

    def _find_reply(self, received: bytes) -> tuple[int, bytes] | None:
        head, size = self._exchange.reply_head, self._exchange.request.reply_size
        try:
            found = rtu.find_reply(head, size, received)
        except InclinometerError:
            self._cut_out(received, received.find(bytes([head[0], head[1] | EXCEPTION])), rtu.SHORTEST_FRAME)
            raise
        if found and len(received) > (length := len(head) + size + 2):
            self._cut_out(received, found[0], length)
        return found

    def _cut_out(self, received: bytes, start: int, length: int) -> None:
        """What came before the reply is heard at once, and what came after it once the reply has been counted."""
        self.link.stray_bytes += len(received) - length
        self._was_interrupted = start - self.traffic(received[:start]) >= rtu.SHORTEST_FRAME
        self._surplus = received[start + length :]

    def _broadcast(self, request: Request) -> None:
        link = self.link
        link.clear_input(self._silence())
        if self._gateway:
            self._gateway.broadcast(request)
        else:
            link.send(rtu.request_frame(BROADCAST, request.body))
        link.pause(self._traits.response_time(link.line) + self._traits.write_time)

    def _reply_time(self, request: Request) -> float:
        """From the end of a request to the end of its reply."""
        line = self.link.line
        on_the_wire = line.seconds(len(request.reply_head) + request.reply_size + rtu.OVERHEAD)
        return self._traits.response_time(line) + on_the_wire + (self._traits.write_time if request.writes else 0.0)

    def _exchange_time(self, request: Request) -> float:
        return self.link.line.seconds(len(request.body) + rtu.OVERHEAD) + self._reply_time(request) + self._silence()

    def _second_reply_time(self, request: Request) -> float:
        return self._silence() + self._reply_time(request) + _JITTER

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
