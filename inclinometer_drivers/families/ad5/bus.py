"""The SEI bus: its echo, its busy line, and the speed that all its adapters share."""

import time
from collections.abc import Callable

from ...core.errors import BadReplyError, NoReplyError, UnsupportedError
from ...core.options import Option
from ...links.serial import STRAY, Line, SerialLink
from . import protocol
from .protocol import BAUD_CODES, EVERY_ADAPTER, MULTIPLE_BYTES, WAKE_BAUD, Command

BAUD = Option("baud", int, "The speed to work at; adapters wake at 9600.", WAKE_BAUD, choices=tuple(sorted(BAUD_CODES)))

#: A slow byte can read as a port reset at a higher speed: FF at 9600 baud is E0 at 57600. So adapters
#: are moved off the high speeds first. A fast byte can do the same only from 57600 to 38400.
_FAST, _SLOW = (115200, 38400, 57600, 19200), (4800, 2400, 1200)
#: The speed of a probe, and that of an adapter which takes it for the reset of port 4 at address 0.
_HARMFUL = ((57600, 38400), (19200, 115200), (9600, 57600))
_HEARS_NOTHING_SLOW = 115200
_PROBE = protocol.request(MULTIPLE_BYTES, EVERY_ADAPTER, Command.READ_FACTORY_INFO)
#: After the first byte of a command; and between the bytes of one that others may hear at a wrong speed.
_SELECT_TIME, _SPACING = 0.005, 0.01
_RESPONSE_TIME = 0.002
_GUARD_CHARACTERS = 1.5
#: After a damaged reply, the wait for a surplus byte outlasts a USB burst for a while.
_WARY_GUARD, _WARY_TIME = 0.02, 2.0
_LATE_REPLY_TIME = 1.5
_LONGEST_REPLY = 64


class BusyLineError(NoReplyError):
    """The busy line stays active, so no command can begin."""


class SeiBus:
    """With `busy_line`, the bus's busy signal is wired to CTS."""

    def __init__(self, link: SerialLink, *, busy_line: bool = False) -> None:
        self.link, self.busy_line = link, busy_line
        #: Whether the last exchange left it certain that no byte is still to come.
        self.in_step = False
        #: The last monotonic time at which adapters may have been brought up from 9600 baud.
        self.raised_at = 0.0
        #: The monotonic times of the last single-byte command, and of the last good reply to any command.
        self.asked_at = self.answered_at = 0.0
        self._wary_until = 0.0
        #: By the address and the size of the reply.
        self._owed_until: dict[tuple[int, int], float] = {}

    def checked(self, request: bytes, size: int, delay: float = 0.0, expected: bytes = b"") -> bytes:
        """A command whose reply is `size` bytes and a checksum. It also shows whether the line echoes.

        If the reply is the `expected` data, it does not wait to see whether more bytes follow.
        """
        self.in_step = False
        self._send(request)
        received, echoed = self._collect(
            request, size + 1, delay, expected and protocol.with_checksum(request, expected)
        )
        try:
            data = protocol.decode_checked(request, size, received)
        except BadReplyError:
            self.be_wary()
            raise
        if len(received) > size + 1:
            self.be_wary()
        self.link.echoes, self.in_step, self.answered_at = echoed, True, time.monotonic()
        # An adapter's replies come in order, so it owes no earlier one.
        self._owed_until = {key: until for key, until in self._owed_until.items() if key[0] != request[0] & 0xF}
        return data

    def unchecked(self, request: bytes, size: int) -> bytes:
        """A single-byte command. Only to be sent while `in_step`, which a good result keeps."""
        self.in_step = False
        if self.link.clear_input():
            self.be_wary()
        self.asked_at = time.monotonic()
        self.link.send(request)
        echo = request if self.link.echoes else b""
        received = self._receive(len(echo) + size)
        if len(received) < len(echo) + size:
            self._owed_until[request[0] & 0xF, size] = time.monotonic() + _LATE_REPLY_TIME
        if received in (b"", echo):
            raise NoReplyError("no reply")
        if len(received) != len(echo) + size or not received.startswith(echo):
            self.be_wary()
            raise BadReplyError("a reply of the wrong length")
        self.in_step, self.answered_at = True, self.asked_at
        return received[len(echo) :]

    def owes(self, size: int) -> bool:
        """Whether a late reply of this size may still come, and be taken for another."""
        return any(key[1] == size and time.monotonic() < until for key, until in self._owed_until.items())

    def is_owed_by(self, address: int) -> bool:
        return any(key[0] == address for key in self._owed_until)

    @property
    def wary(self) -> bool:
        """Whether a reply has been damaged lately."""
        return time.monotonic() < self._wary_until

    def be_wary(self) -> None:
        self.in_step, self._wary_until = False, time.monotonic() + _WARY_TIME

    def end_command(self) -> None:
        """One byte that means nothing, but to a device that is waiting in a command."""
        self.link.send(b"\x00")
        self.link.pause(_SPACING)

    def holds_busy(self, request: bytes) -> bool:
        """Send a command whose answer is the busy line, then release that."""
        if not self.busy_line:
            raise UnsupportedError("this needs the busy line: wire it to CTS, and set busy_line to cts")
        try:
            self._send(request)
        except NoReplyError:
            return False
        self.link.pause(_RESPONSE_TIME)
        if held := not self._await_cts(True, self.link.latency / 2):
            self.end_command()
            self._await_cts(True, self.link.latency)
        self.in_step = False
        return held

    def negotiate(self, baud: int) -> None:
        """Look for adapters at every speed, and bring them to `baud`."""
        if self._can_use(baud):
            heard = self._gather(_FAST) or self.is_anyone_at(WAKE_BAUD) or self._gather(_SLOW)
            self._move(WAKE_BAUD if heard else baud, baud)
            self.link.configure(Line(baud))

    def shift(self, baud: int) -> None:
        """Bring the adapters that are at the link's speed, or at 9600 baud, to `baud`."""
        if self._can_use(baud):
            self._move(self.link.line.baud, WAKE_BAUD)
            self.is_anyone_at(WAKE_BAUD)  # Ends a command that a device has begun by mishearing.
            self._move(WAKE_BAUD, baud)
            self.link.configure(Line(baud))

    def reset_by_break(self) -> None:
        """Reset every adapter, whatever its speed, which loses all counts. The link follows them to 9600 baud."""
        self.require_break()
        self.in_step = False
        self.link.set_break(True)
        try:
            time.sleep(1.1 * protocol.BREAK_TIME + self.link.latency)
        finally:
            self.link.set_break(False)
        time.sleep(2 * protocol.RESET_TIME + self.link.latency)
        self.link.configure(Line(WAKE_BAUD))
        if not self.is_anyone_at(WAKE_BAUD):
            raise NoReplyError(
                "no adapter answers at 9600 baud after a break: check the wiring, and that the port passes a break"
            )

    def require_break(self) -> None:
        if not self.link.sets_line:
            raise UnsupportedError("socket:// cannot send a break: use rfc2217://, or switch the adapters off and on")

    def may_have_woken(self, answers: Callable[[], bool]) -> bool:
        """False if an adapter is not at 9600 baud. From 57600, only a `shift` can look without harm."""
        line = self.link.line
        if (WAKE_BAUD, line.baud) in _HARMFUL:
            return True
        try:
            if line.baud != _HEARS_NOTHING_SLOW:
                return self.is_anyone_at(WAKE_BAUD)
            self.link.try_line(Line(WAKE_BAUD))
            return answers() or answers()  # By its address and with a checksum, so noise cannot pass for it.
        finally:
            self.link.configure(line)

    def find_speed(self, sparing: int | None = None) -> int | None:
        """The speed at which some device answers, leaving it there. The link stays at that speed.

        An adapter at the speed `sparing` comes to no harm, even if its replies are lost.
        """
        speeds = (*_FAST, WAKE_BAUD, *_SLOW) if self.link.sets_line else (WAKE_BAUD,)
        return next((baud for baud in speeds if (baud, sparing) not in _HARMFUL and self.is_anyone_at(baud)), None)

    def is_anyone_at(self, baud: int) -> bool:
        """Several devices answer at once, so any bytes at all will do."""
        self.link.try_line(Line(baud))
        # Twice: a device that misheard an earlier probe takes the first for the rest of that.
        return any(self._broadcast(_PROBE, protocol.FACTORY_INFO.size + 1) for _ in range(2))

    def _can_use(self, baud: int) -> bool:
        if not self.link.sets_line and baud != WAKE_BAUD:
            raise UnsupportedError("socket:// cannot change speed: set baud to 9600, or use rfc2217://")
        return self.link.sets_line

    def _gather(self, speeds: tuple[int, ...]) -> bool:
        """Move whoever is at these speeds to 9600 baud. Returns whether anyone was."""
        heard = False
        for baud in speeds:
            if self.is_anyone_at(baud):
                self._move(baud, WAKE_BAUD)
                heard = True
        return heard

    def _move(self, old: int, new: int) -> None:
        request = protocol.request(MULTIPLE_BYTES, EVERY_ADAPTER, Command.CHANGE_BAUD, BAUD_CODES[new])
        self.link.try_line(Line(old))
        # A move up is never repeated: if only its reply was lost, the adapters would mishear the repeat.
        for _ in range(0 if old == new else 2 if new < old else 1):
            if self._broadcast(request, 1):
                break
        self.raised_at = time.monotonic()
        self.link.try_line(Line(new))

    def _broadcast(self, request: bytes, size: int) -> bool:
        self.in_step = False
        self.link.clear_input()
        for index in range(len(request)):
            self.link.pause(_SPACING)
            self.link.send(request[index : index + 1])
        try:
            received = self._collect(request, size)[0]
        except NoReplyError:
            return False
        return len(received) >= size / 2

    def _send(self, request: bytes) -> None:
        if self.busy_line and not self._await_cts(True, self.link.latency):
            self.end_command()
            if not self._await_cts(True, self.link.latency):
                raise BusyLineError("the busy line stays active, so no reply can come")
        self.link.clear_input()
        self.link.send(request[:1])
        if self.busy_line and not self._await_cts(False, self.link.latency):
            raise NoReplyError("no busy signal")
        if not self.busy_line or request[0] & 0xF == EVERY_ADAPTER:
            time.sleep(self.link.line.seconds(1) + _SELECT_TIME)
        self.link.send(request[1:])

    def _collect(self, request: bytes, size: int, delay: float = 0.0, expected: bytes = b"") -> tuple[bytes, bool]:
        """A reply of about `size` bytes, and whether an echo came before it."""
        deadline = self.link.quiet_since + self.link.line.seconds(size + 1) + _RESPONSE_TIME + delay
        deadline += self.link.latency
        received, reply, echoed, quiet_at = b"", b"", False, deadline
        while len(received) < _LONGEST_REPLY and (chunk := self.link.receive(quiet_at)):
            received += chunk
            before, echo, after = received.partition(request)
            # Data can begin as its request does, so a known absence of echo is believed while the length fits.
            echoed = bool(echo) and not before.strip(STRAY) and (self.link.echoes is not False or len(received) != size)
            reply = after if echoed else received
            if expected and reply == expected:
                break
            unsure = reply[:1] in STRAY or request.startswith(received) or self.link.echoes is None
            whole = len(reply) >= size and (echoed or self.link.echoes is not True)
            quiet_at = (
                min(time.monotonic() + (_WARY_GUARD if unsure else self._guard()), deadline) if whole else deadline
            )
        if not reply:
            raise NoReplyError("no reply")
        return reply, echoed

    def _receive(self, size: int) -> bytes:
        """Once `size` bytes are in, the line must stay quiet: nothing else shows a reply that is too long."""
        deadline = self.link.quiet_since + self.link.line.seconds(size) + _RESPONSE_TIME + self.link.latency
        received = b""
        while len(received) <= size and (chunk := self.link.receive(deadline)):
            received += chunk
            if len(received) == size:
                deadline = time.monotonic() + self._guard()
        return received

    def _guard(self) -> float:
        return _WARY_GUARD if self.wary else self.link.line.seconds(_GUARD_CHARACTERS)

    def _await_cts(self, asserted: bool, timeout: float) -> bool:
        """pyserial cannot wait for a modem line, so this polls."""
        deadline = time.monotonic() + timeout
        while self.link.cts != asserted:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.0005)
        return True
