"""The seven function codes of the ISU's binary mode."""

import contextlib
import functools
import struct
import time
from collections.abc import Sequence

from ...core.device import ATTEMPTS, Counts
from ...core.errors import BadReplyError, CommunicationError, InvalidValueError, LinkError, NoReplyError
from ...core.options import Option
from ...links.late_replies import LateReplies
from ...links.serial import Finder, SerialLink
from . import protocol
from .layout import WORDS
from .protocol import ANGLE_PERIOD, ANGLE_RAM, ANY_MODULE, COMMAND_TIMEOUT, Function, HardStateError
from .zero_watch import ZeroWatch

ADDRESS = Option("address", int, "The module's address. Every module answers 0.", 0, limits=(0, 14))

#: The longest transfer that the manual shows.
_WORDS_AT_ONCE = 8
#: The manual gives no times. These are generous for its 68HC05 and a serial EEPROM.
RESPONSE_TIME, _WORD_WRITE_TIME, _BOOT_TIMEOUT = 0.1, 0.02, 3.0
#: A request that comes while it boots is lost, and costs a silence.
_USUAL_BOOT_TIME = 0.08
_LONGEST_INPUT = 4096
_LOCKED = "a wrong write can ruin the module for good: use the set_ methods, or pass unlock=True"


class Commands:
    #: How long after a reset, or a new null position, the angle is that of the present again.
    settle_time = ANGLE_PERIOD

    def __init__(self, link: SerialLink, address: int, counts: Counts, *, alone: bool) -> None:
        self.link, self.counts, self.alone = link, counts, alone
        self.address: int = ADDRESS.parse(address)
        #: Whether it is in the soft error state, which cannot be asked. None until a reset has ruled it out.
        self.soft: bool | None = None
        #: Whether its last reply was that of the hard error state.
        self.hard = False
        #: Whether a change or a recovery has begun and not ended, so that the angle may be wrong or frozen.
        self.unfinished = False
        self.fresh_at = 0.0
        self.zero_watch = ZeroWatch()
        self._late = LateReplies()

    def refuse_shared_address(self) -> None:
        if self.address == ANY_MODULE and not self.alone:
            raise InvalidValueError("every module answers address 0: connect this one alone and give it an address")

    def go_soft(self) -> None:
        """From the hard error state to the soft one, where commands work but the angle is frozen."""
        self.soft = True
        self.counts.attempt(lambda: self._exchange(Function.GO_SOFT))

    def reset(self) -> None:
        """Reboot, and wait until it answers. Raises HardStateError if it wakes in that state."""
        self.send_reset()
        self.await_boot([self.address])

    def send_reset(self) -> None:
        """Only an acknowledged reset rules the soft error state out."""
        try:
            self.counts.attempt(lambda: self._exchange(Function.RESET))
        except HardStateError:
            self.go_soft()
            self.counts.attempt(lambda: self._exchange(Function.RESET))
        self.soft, self.fresh_at = False, time.monotonic() + self.settle_time
        self.zero_watch.note_break()

    def await_boot(self, addresses: Sequence[int]) -> None:
        """Wait for the module, and follow it to the first of `addresses` that answers."""
        self.link.pause(_USUAL_BOOT_TIME)
        deadline, before, too_late = time.monotonic() + _BOOT_TIMEOUT, self.address, False
        while not too_late:
            too_late = time.monotonic() > deadline  # Each address is asked once more after that.
            for self.address in addresses:
                with contextlib.suppress(CommunicationError):
                    self._read_angle_once()
                    self.fresh_at = time.monotonic() + self.settle_time
                    return
        self.address = before
        raise NoReplyError("the module has not come back from its reset: check its power")

    def read_angle(self, attempts: int = ATTEMPTS) -> int:
        """In 65536ths of a turn, whether it is fresh or not."""
        return self.counts.attempt(self._read_angle_once, attempts)

    def wait_until_fresh(self) -> None:
        time.sleep(max(self.fresh_at - time.monotonic(), 0.0))

    def read_ram(self, start: int, count: int) -> bytes:
        _check_span(start, count, 2 * _WORDS_AT_ONCE)
        return self.counts.attempt(lambda: self._exchange(Function.READ_RAM, bytes([start, count]), 1 + count))[1:]

    def write_ram(self, start: int, data: bytes, *, unlock: bool = False) -> None:
        """The manual documents no RAM that may be written."""
        if not unlock:
            raise InvalidValueError(f"writing RAM is locked, since {_LOCKED}")
        _check_span(start, len(data), 2 * _WORDS_AT_ONCE)
        self.counts.attempt(lambda: self._exchange(Function.WRITE_RAM, bytes([start]) + data, 2), 1)

    def read_eeprom(self, start: int, count: int) -> tuple[int, ...]:
        _check_span(start, count, WORDS)
        words: tuple[int, ...] = ()
        for at in range(start, start + count, _WORDS_AT_ONCE):
            size = min(_WORDS_AT_ONCE, start + count - at)
            ask = functools.partial(self._exchange, Function.READ_EEPROM, bytes([at, size]), 1 + 2 * size)
            words += struct.unpack(f">x{size}H", self.counts.attempt(ask))
        return words

    def write_eeprom(self, start: int, words: Sequence[int], *, unlock: bool = False) -> None:
        """A bare write, sent once: no journal, no checksum, no reading back."""
        if not unlock:
            raise InvalidValueError(f"writing EEPROM directly is locked, since {_LOCKED}")
        _check_span(start, len(words), _WORDS_AT_ONCE)
        if not all(0 <= word <= 0xFFFF for word in words):
            raise InvalidValueError("an EEPROM word must be from 0 to 0xFFFF")
        data = struct.pack(f">B{len(words)}H", start, *words)
        self.counts.attempt(lambda: self._exchange(Function.WRITE_EEPROM, data, 2, len(words)), 1)

    def reset_null(self) -> None:
        """A bare Reset Null, sent once, without a journal."""
        self.fresh_at = time.monotonic() + self.settle_time
        self.counts.attempt(lambda: self._exchange(Function.RESET_NULL, written=2 * _WORDS_AT_ONCE), 1)

    def _read_angle_once(self) -> int:
        # After a timeout it reads more than it needs, so that the late reply does not fit.
        size = self._late.safest(range(2, 8))
        try:
            data = self._exchange(Function.READ_RAM, bytes([ANGLE_RAM, size]), 1 + size)
        except CommunicationError:
            self._late.unanswered(size)
            raise
        self._late.answered(size)
        word = int.from_bytes(data[1:3], "big")
        self.zero_watch.note_angle(protocol.decode_degrees(word), time.monotonic())
        return word

    def _exchange(self, function: Function, data: bytes = b"", size: int = 0, written: int = 0) -> bytes:
        request, self.hard = protocol.message(self.address, function, data), False
        try:
            reply = exchange(self.link, request, functools.partial(protocol.find_reply, request, size), size, written)
        except HardStateError:
            self.hard, self.soft = True, None  # Should it answer again, someone may have made it soft.
            raise
        except CommunicationError:
            self.zero_watch.note_break()
            raise
        self.zero_watch.note_reply(time.monotonic())
        return reply


def exchange(link: SerialLink, request: bytes, find: Finder[bytes], size: int, written: int = 0) -> bytes:
    """Send a request whose reply has `size` bytes of data, and comes after `written` EEPROM words are stored."""
    address = request[1] >> 4
    try:
        return link.exchange(request, find, RESPONSE_TIME + written * _WORD_WRITE_TIME + link.line.seconds(size + 3))
    except (CommunicationError, LinkError, KeyboardInterrupt) as error:
        keep_silence(link)
        if isinstance(error, NoReplyError):
            raise NoReplyError(
                f"no reply from address {address}: check power, the level shifter, address and mode; "
                "it may have shut itself off (auto_shutoff), or need recover after a change of address"
            ) from None
        if isinstance(error, BadReplyError):
            error.args = (f"{error}: check the cable, and that only one module answers address {address}",)
        raise


def keep_silence(link: SerialLink) -> None:
    """Let the modules give up on a command that lost a byte. Our next byte could pass for its checksum."""
    link.pause(COMMAND_TIMEOUT + link.latency)


def listen(link: SerialLink, seconds: float) -> bytes:
    deadline, received = time.monotonic() + seconds, b""
    while chunk := link.receive(deadline):
        received = (received + chunk)[:_LONGEST_INPUT]
    return received


def _check_span(start: int, count: int, most: int) -> None:
    if not (0 <= start < start + count <= 0x100 and count <= most):
        raise InvalidValueError(f"give 1 to {most} items, all at addresses from 0 to 0xFF")
