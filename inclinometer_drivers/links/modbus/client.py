"""Reads and writes one Modbus device, and takes no reply that could be a late one, a twin's or another master's."""

import contextlib
import time
from collections.abc import Callable, Iterator

from ...core.device import ATTEMPTS, Counts
from ...core.errors import (
    BadReplyError,
    CommunicationError,
    InvalidValueError,
    NoReplyError,
    TwinError,
)
from ..serial import SerialLink
from . import requests
from .errors import BusyError, ModbusError
from .exchange import DeviceTraits, Exchanger
from .requests import BROADCAST, RegisterRange, Request

__all__ = ["Client", "DeviceTraits"]

#: A busy line must not hold a read up for ever.
_TRIES_BESIDE_A_MASTER, _MOST_PROBES = 5, 8
#: How long swapped replies are allowed for, after a doubt and after a disturbance.
_SWAP_MEMORY = 10.0
#: A line's first read waits for a second reply, and so do enough doubted ones to learn an angle's course.
_PATIENT_READS = 9


class Client(Exchanger):
    """Reads and writes are sent once. A failure of the line is a CommunicationError, and a refusal a ModbusError."""

    def __init__(self, link: SerialLink, address: int, traits: DeviceTraits, counts: Counts) -> None:
        super().__init__(link, address, traits)
        self._counts = counts
        #: Called when a reply has come unasked. A device that can name both twins puts its own way here.
        self.look_for_twin: Callable[[], None] = self.require_alone
        self._heard = self.traffic.devices[address]
        #: When each read that was made with another master in mind last failed.
        self._failed_at: dict[RegisterRange, float] = {}
        #: False if the last read's reply could have been that of an earlier request, whoever made it.
        self._reply_was_ours = True
        #: When a reply was last doubted. 0 if that is long ago.
        self._doubted_at = 0.0

    def read(self, registers: RegisterRange) -> bytes:
        """The registers' bytes, as they are on the wire. A reply that may have been another request's is not taken."""
        if self.through_gateway:
            return self._transact(requests.read(registers))
        if not self.traffic.other_master:
            ask = self._ask_after_late_replies if self._heard.late.outstanding else self._ask_in_order
            data = (self._doubted_at and self._read_against_swaps(registers)) or ask(requests.read(registers))
            if self.traffic.patient_reads < (_PATIENT_READS if self._doubted_at else 1):
                self._await_second_reply(requests.read(registers))
            if not self.traffic.other_master:
                return data
        return self._read_beside_another_master(registers)

    def beware_of_swaps(self) -> None:
        """For a while, read another number of registers than usual, but only on a line that is disturbed.

        Two programs on one port can each take the other's reply. If their lengths are equal, nothing shows that.
        """
        self._doubted_at = time.monotonic()

    def write(self, request: Request) -> bytes:
        """Returns the data of the acknowledgement. A broadcast has none."""
        if self.address == BROADCAST:
            self._broadcast(request)
            return b""
        if not self.through_gateway:
            self._learn_whether_it_echoes()
        return self._counts.attempt(lambda: self.ask(request), 1)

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
        if self.traffic.other_master:  # It may be a twin, whose replies to earlier requests would confuse the test.
            self._counts.attempt(lambda: self._ask_after_late_replies(probe))
            quiet_time = self._second_reply_time(probe)
            give_up_at = time.monotonic() + 4 * quiet_time
            while self._overhear(min(time.monotonic() + quiet_time, give_up_at)):
                pass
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
        if any(map(self._heard.is_contested, self._heard.unasked_at)):  # A twin may have passed for another master.
            self.require_alone()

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

    def _await_second_reply(self, request: Request) -> None:
        """If the reply was another master's, ours follows it."""
        self.traffic.patient_reads += 1
        now, stamp_ns = time.monotonic(), self.link.stamp_ns
        self._comes_unasked(request, now, self._exchange_time(request) + self._silence())
        self.link.stamp_ns = stamp_ns

    def _read_against_swaps(self, registers: RegisterRange) -> bytes | None:
        """None if there is no need, or if the device has no register to spare."""
        cutoff = time.monotonic() - _SWAP_MEMORY
        if self._doubted_at < cutoff:
            self._doubted_at = 0.0
        if min(self._doubted_at, self.traffic.disturbed_at) < cutoff:
            return None
        for asked in self._longer_reads(registers):
            if self._failed_at.get(asked, 0.0) < cutoff:
                try:
                    return self._read_within(asked, registers)
                except (ModbusError, NoReplyError):
                    if asked not in self._failed_at:
                        raise
                    break
        return None

    def _read_beside_another_master(self, registers: RegisterRange) -> bytes:
        refusals = 0
        for _ in range(_TRIES_BESIDE_A_MASTER):
            self._give_way(self._exchange_time(requests.read(registers)))
            if self._heard.is_doubted:
                self._heard.is_doubted = False
                self.look_for_twin()
            if not (asked := self._uncontested(registers)):
                break
            try:
                data = self._read_within(asked, registers)
            except ModbusError:
                refusals += asked == registers
                if refusals == 2:  # One may have been meant for the other master.
                    raise
            else:
                if self._reply_was_ours and self._uncontested(asked) == asked:
                    return data
        raise self._cannot_tell()

    def _read_within(self, asked: RegisterRange, wanted: RegisterRange) -> bytes:
        try:
            data = self._ask_after_late_replies(requests.read(asked))
        except (ModbusError, NoReplyError) as error:
            # Some devices ignore a read of a register that they lack.
            if isinstance(error, ModbusError) or not self._traits.whole_maps:
                self._failed_at[asked] = time.monotonic()
            raise
        self._failed_at.pop(asked, None)
        return data[2 * (wanted.first - asked.first) :][: 2 * wanted.length]

    def _cannot_tell(self) -> BadReplyError:
        return BadReplyError(
            f"another master reads address {self.address} too, and its replies cannot be told from ours: "
            "have it read less often or another number of registers, or put both behind a Modbus TCP gateway"
        )

    def _uncontested(self, registers: RegisterRange) -> RegisterRange | None:
        """These registers or, if an unheard master gets replies of their length, more."""

        def is_free(each: RegisterRange) -> bool:
            return not self._heard.is_contested(requests.read(each).reply_head)

        if is_free(registers):
            return registers
        choices = [each for each in self._longer_reads(registers) if is_free(each) or each in self._traits.whole_maps]
        return min(choices, key=lambda each: self._failed_at.get(each, 0.0), default=None)

    def _longer_reads(self, registers: RegisterRange) -> list[RegisterRange]:
        """Those that include these registers, and split no pair."""
        first, length, function = registers
        wider = [RegisterRange(first - before, length + more, function) for more in (2, 4) for before in (0, more)]
        whole_maps = [each for each in self._traits.whole_maps if each.covers(registers)]
        return whole_maps or [each for each in wider if each.is_legal]

    def _comes_unasked(self, request: Request, since: float, seconds: float) -> bool:
        """Whether a reply like this request's has come unasked since then, or does within so many seconds."""
        deadline = time.monotonic() + seconds
        while self._heard.unasked_at.get(request.reply_head, 0.0) < since:
            if not self._overhear(deadline):
                return False
        return True

    def _learn_whether_it_echoes(self) -> None:
        """An acknowledgement can be a copy of its request, so a read must first show whether the adapter echoes."""
        for _ in range(ATTEMPTS):
            if self.link.echoes is None:
                self._counts.attempt(lambda: self.read(self._traits.probes[0]))
        if self.link.echoes is None:
            raise BadReplyError("the line is too noisy for a write: check the cable and the terminators")
