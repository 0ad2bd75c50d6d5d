"""Talks to one Modbus device, by RTU or by TCP as its link has it."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...core.device import ATTEMPTS, Counts
from ...core.errors import (
    BadReplyError,
    CommunicationError,
    InclinometerError,
    InvalidValueError,
    NoReplyError,
    TwinError,
    UnsupportedError,
)
from ..serial import Line, SerialLink
from . import requests, rtu
from .errors import BusyError, ModbusError, UnreachedError
from .requests import BROADCAST, EXCEPTION, RegisterRange, Request
from .tcp import ModbusTcpLink
from .traffic import Traffic

#: How far a USB adapter or a network may pull two replies apart that followed each other on the wire.
_JITTER = 0.02
#: A busy line must not hold a read up for ever.
_TRIES_BESIDE_A_MASTER, _MOST_PROBES = 5, 8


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


class Client:
    """Reads and writes are sent once. A failure of the line is a CommunicationError, and a refusal a ModbusError."""

    def __init__(self, link: SerialLink, address: int, traits: DeviceTraits, counts: Counts) -> None:
        self.link = link
        self.address = address
        self._traits = traits
        self._counts = counts
        self.traffic = Traffic() if isinstance(link, ModbusTcpLink) else Traffic.on(link)
        #: Called when a reply has come unasked. A device that can name both twins puts its own way here.
        self.look_for_twin: Callable[[], None] = self.require_alone
        self._heard = self.traffic.devices[address]
        #: When each read that was made beside another master last failed.
        self._failed_at: dict[RegisterRange, float] = {}
        #: What followed the last reply in the same gulp of input, and whether more than replies came before it.
        self._surplus, self._was_interrupted = b"", False
        #: False if the last read's reply could have been that of an earlier request, whoever made it.
        self._reply_was_ours = True
        self._gateway = link if isinstance(link, ModbusTcpLink) else None
        #: Whether the link is Modbus TCP, where other masters can reach the device too.
        self.through_gateway = self._gateway is not None
        self._exchange = self._prepare(requests.read(traits.probes[0]))

    def read(self, registers: RegisterRange) -> bytes:
        """The registers' bytes, as they are on the wire. A reply that may have been another request's is not taken."""
        if self.through_gateway:  # Its replies are numbered.
            return self._transact(requests.read(registers))
        if not self.traffic.other_master:
            ask = self._ask_after_late_replies if self._heard.late.outstanding else self._ask_in_order
            data = ask(requests.read(registers))
            if not self.traffic.other_master:
                return data
        return self._read_beside_another_master(registers)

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
        if self.traffic.other_master:
            self._give_way()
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
            raise NoReplyError(f"no reply from {self._place()}: {self._advice()}{link.latency_advice}") from None
        except BadReplyError:
            if self.through_gateway:
                cure = "check that the gateway is set to Modbus TCP; if its replies come late, raise latency_ms"
            elif self.traffic.other_master:
                cure = f"another master is on the line ({self.traffic.other_master}), and may talk at the same time"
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

    def answers(self, attempts: int = 1) -> bool:
        """Whether any Modbus device is at this address."""
        try:
            self._counts.attempt(self._probe, attempts)
        except CommunicationError:
            return False
        return True

    def require_alone(self) -> None:
        """Raise TwinError if two devices answer one after the other. A gateway passes on only one reply."""
        probe, started = requests.read(self._traits.probes[0]), time.monotonic()
        if self.through_gateway:
            return
        for _ in range(2):
            asked_at = time.monotonic()
            self._counts.attempt(lambda: self._ask_after_late_replies(probe))
            if not self._comes_unasked(probe, asked_at, self._second_reply_time(probe)):
                return
        # Unlike another master's, a twin's replies end when we stop asking.
        if not self._comes_unasked(probe, now := time.monotonic(), 2 * (now - started)):
            raise self.twin_error()

    def stays_alone(self, since: float) -> Iterator[bool]:
        """Short reads, until a twin would have answered too. A read raises TwinError once one has."""
        probe = self._traits.probes[0]
        while time.monotonic() < since + self._second_reply_time(requests.read(probe)) and not self.through_gateway:
            yield bool(self.read(probe))

    def twin_error(self, *serial_numbers: str) -> TwinError:
        self.traffic.blame_twins(self.address)
        return TwinError(f"address {self.address}", *serial_numbers)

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

    def _ask_after_late_replies(self, request: Request) -> bytes:
        late = self._heard.late
        for _ in range(_MOST_PROBES):
            if not late.expects(request.reply_head):
                return self._ask_in_order(request)
            probes = (each for each in map(requests.read, self._traits.probes) if each.reply_head != request.reply_head)
            with contextlib.suppress(ModbusError):
                self._ask_in_order(max(probes, key=lambda probe: late.position(probe.reply_head)))
        raise self._cannot_tell()

    def _ask_in_order(self, request: Request) -> bytes:
        """As `ask`, and it notes which replies may still come."""
        late, shape = self._heard.late, request.reply_head
        try:
            data = self._transact(request)
        except ModbusError:
            late.answered(shape)
            if self.traffic.other_master:  # The refusal may have been meant for that one.
                late.unanswered(shape)
            raise
        except BaseException:
            late.unanswered(shape)
            raise
        else:
            if self._was_interrupted and self.traffic.other_master:
                late.unanswered(shape)
                self._reply_was_ours = False
            else:
                self._reply_was_ours = not late.outstanding or late.answered(shape)
            return data
        finally:
            if self._surplus:
                self.traffic(self._surplus)

    def _read_beside_another_master(self, registers: RegisterRange) -> bytes:
        refusals = 0
        for _ in range(_TRIES_BESIDE_A_MASTER):
            self._give_way()
            if self._heard.is_doubted:
                self._heard.is_doubted = False
                self.look_for_twin()
            if not (asked := self._uncontested(registers)):
                break
            try:
                data = self._ask_after_late_replies(requests.read(asked))
            except ModbusError:
                self._failed_at[asked] = time.monotonic()
                refusals += asked == registers
                if refusals == 2:  # One may have been meant for the other master.
                    raise
            except NoReplyError:
                if not self._traits.whole_maps:  # Some devices ignore a read of a register that they lack.
                    self._failed_at[asked] = time.monotonic()
                raise
            else:
                if self._reply_was_ours and self._uncontested(asked) == asked:
                    return data[2 * (registers.first - asked.first) :][: 2 * registers.length]
        raise self._cannot_tell()

    def _cannot_tell(self) -> BadReplyError:
        return BadReplyError(
            f"another master reads address {self.address} too, and its replies cannot be told from ours: "
            "have it read less often or another number of registers, or put both behind a Modbus TCP gateway"
        )

    def _uncontested(self, registers: RegisterRange) -> RegisterRange | None:
        """These registers or, if an unheard master gets replies of their length, more. Pairs are kept together."""

        def is_free(each: RegisterRange) -> bool:
            return not self._heard.is_contested(requests.read(each).reply_head)

        if is_free(registers):
            return registers
        first, length, function = registers
        wider = [RegisterRange(first - before, length + more, function) for more in (2, 4) for before in (0, more)]
        choices = [each for each in self._traits.whole_maps if each.covers(registers)] or [
            each for each in wider if each.is_legal and is_free(each)
        ]
        return min(choices, key=lambda each: self._failed_at.get(each, 0.0), default=None)

    def _give_way(self) -> None:
        """Let the other master have the reply that it is waiting for."""
        link, traffic = self.link, self.traffic
        traffic.forget_if_gone()
        link.clear_input(self._silence())
        if traffic.awaited:
            asked_at, length = traffic.awaited
            deadline = asked_at + self._traits.response_time(link.line) + link.line.seconds(length) + link.latency
            while traffic.awaited and self._overhear(deadline):
                pass
            traffic.awaited = None

    def _comes_unasked(self, request: Request, since: float, seconds: float) -> bool:
        """Whether a reply like this request's has come unasked since then, or does within so many seconds."""
        deadline = time.monotonic() + seconds
        while self._heard.unasked_at.get(request.reply_head, 0.0) < since:
            if not self._overhear(deadline):
                return False
        return True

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
