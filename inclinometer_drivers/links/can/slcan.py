"""An adapter that speaks the slcan protocol, which is lines of text on a serial port.

python-can's class for it is not used. It ignores the adapter's refusals, takes a byte at a time, and decodes
two lines that lost bytes have spliced as one frame. These lines have no checksum, so their length must do.
"""

import contextlib
import enum
import math
import re
import time
from collections import deque
from collections.abc import Callable

from ...core.errors import InvalidValueError, LinkError
from ...core.options import Option, Values
from ..streams.base import STREAM_ERRORS
from ..streams.opening import open_stream
from ..waiting import wait_until_ready
from .adapter import Adapter, QueueFullError, Received, Setup
from .frames import EXTENDED_FLAG, CanId
from .listeners import Filter

#: In the order of the commands S0 to S9. Some firmware takes S7 as 800 kbit/s instead.
BITRATES = (10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 750_000, 1_000_000, 83_300)

#: What `can_options` may hold, under python-can's names.
_ARGUMENTS = (
    Option("tty_baudrate", int, "The speed of the serial port.", 115_200, limits=(50, 12_000_000)),
    Option("rtscts", bool, "Hardware flow control.", False),
    Option("sleep_after_open", float, "For an adapter that restarts when its port opens.", 0.0, "s", (0, 10)),
    Option("listen_only", bool, "Neither send nor acknowledge frames.", False),
)

_FRAME = re.compile(rb"(?:t([0-7][0-9A-Fa-f]{2})|[Tx]([01][0-9A-Fa-f]{7}))([0-8])((?:[0-9A-Fa-f]{2})*)")
#: Acknowledgements of our frames, remote frames and CAN FD frames.
_NOT_FOR_US = re.compile(rb"[zZ]|[rRdDbB][0-9A-Fa-f]+")
_STATUS = re.compile(rb"F[0-9A-Fa-f]{2}")
_LONGEST_LINE = 160
_MOST_FOREIGN_IDS = 4096

#: The wait for an answer, and for a further one, which USB may hold back for 16 ms.
_ANSWER_TIME, _ANSWER_GAP = 0.2, 0.03
#: After this long without input, the adapter is asked whether it is still on the bus, and has this long to say so.
_SUSPECT_SILENCE, _STATUS_TIME = 1.0, 0.5


class Answer(enum.Enum):
    """What an adapter says to a command."""

    DONE = enum.auto()
    #: The BEL character.
    REFUSED = enum.auto()
    #: The status flags, which it gives only while it is on the bus.
    STATUS = enum.auto()


class SlcanParser:
    def __init__(self, on_bad_line: Callable[[], None]) -> None:
        self._on_bad_line = on_bad_line
        #: The answers to commands so far. Whoever reads them takes them out.
        self.answers: deque[Answer] = deque(maxlen=16)
        self._rest = b""
        #: Some adapters add two bytes of their own clock to every frame.
        self._extra = 0
        self._filters: list[Filter] | None = None
        #: How the lines of unwanted IDs begin. On a busy bus, this spares most lines from being parsed.
        self._foreign: set[bytes] = set()
        self._wanted: set[int] = set()

    def set_filters(self, filters: list[Filter]) -> None:
        self._filters = filters
        self._foreign.clear()
        self._wanted.clear()

    def feed(self, received: bytes) -> list[tuple[int, bytes]]:
        """The key and data of each wanted frame that these bytes complete."""
        *lines, rest = (self._rest + received).replace(b"\a", b"\a\r").split(b"\r")
        self._rest = rest[: _LONGEST_LINE + 1]
        foreign = self._foreign
        # The letter and the ID take 9 characters with 29 bits, and 4 with 11 bits.
        ours = [line for line in lines if line[:9] not in foreign and line[:4] not in foreign]
        return [frame for line in ours if (frame := self._parse(line)) is not None]

    def _parse(self, line: bytes) -> tuple[int, bytes] | None:
        if line.endswith(b"\a"):
            self.answers.append(Answer.REFUSED)
        elif len(line) > _LONGEST_LINE:
            self._on_bad_line()
        elif match := _FRAME.fullmatch(line := line.lstrip(b"\n")):
            return self._take_frame(match)
        elif not line:
            self.answers.append(Answer.DONE)
        elif _STATUS.fullmatch(line):
            self.answers.append(Answer.STATUS)
        elif not _NOT_FOR_US.fullmatch(line):
            self._on_bad_line()
        return None

    def _take_frame(self, match: re.Match[bytes]) -> tuple[int, bytes] | None:
        standard, extended, length, digits = match.groups()
        data, size = bytes.fromhex(digits.decode()), int(length)
        if (extra := len(data) - size) != self._extra:
            if extra in (0, 2):
                self._extra = extra  # Believed if the next frame agrees.
            self._on_bad_line()
            return None
        key = int(standard, 16) if standard else int(extended, 16) | EXTENDED_FLAG
        if key not in self._wanted and self._filters is not None:
            if len(self._foreign) + len(self._wanted) >= _MOST_FOREIGN_IDS:
                self.set_filters(self._filters)
            can_id = CanId(key & ~EXTENDED_FLAG, not standard)
            if not any(each.passes(can_id) for each in self._filters):
                self._foreign.add(match.string[: match.start(3)])
                return None
            self._wanted.add(key)
        return key, data[:size]


class SlcanAdapter(Adapter):
    """Firmware differs: some answers no command at all, and some has no status command. Neither is relied on."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._parser = SlcanParser(setup.on_bad_frame)
        self._frames: deque[Received] = deque()
        self._emptied_at = self._heard_at = self._line_checked_at = 0.0
        self._status_due_at = math.inf
        self._gives_status = self._was_refused = False
        port, arguments = setup.channel.partition("@")[0], setup.arguments
        self._stream = open_stream(port, arguments["tty_baudrate"], setup.latency, rtscts=arguments["rtscts"])
        self.descriptor = self._stream.descriptor
        try:
            if arguments["sleep_after_open"]:
                time.sleep(arguments["sleep_after_open"])
            self._join_bus("L" if arguments["listen_only"] else "O")
        except BaseException:
            self._stream.close()
            raise

    @property
    def cure(self) -> str:
        return "check the adapter's cable and power, the sensor's power and the bit rate"

    def receive(self, timeout: float) -> Received | None:
        if not self._frames:
            self._take(self._stream.read(timeout) if self.descriptor is None else self._stream.read_ready())
            if self._parser.answers:
                self._act_on_answers()
            if not self._frames:
                return None
        self.has_frames = len(self._frames) > 1
        return self._frames.popleft()

    def send(self, can_id: CanId, data: bytes) -> None:
        start = f"T{can_id.number:08X}" if can_id.extended else f"t{can_id.number:03X}"
        try:
            self._write(f"{start}{len(data)}{data.hex().upper()}")
        except BlockingIOError as error:
            raise QueueFullError("the adapter's buffer is full") from error

    def set_filters(self, filters: list[Filter]) -> None:
        self._parser.set_filters(filters)

    def close(self) -> None:
        with contextlib.suppress(*STREAM_ERRORS):
            self._write("C")
        self._stream.close()

    def check(self, quiet_at: float) -> None:
        """An adapter that has reset is off the bus, and says nothing until it is spoken to."""
        if quiet_at - self._line_checked_at > _SUSPECT_SILENCE:  # Changed settings give garbage, not only silence.
            self._line_checked_at = quiet_at
            self._stream.restore_line()
        if quiet_at > self._status_due_at:
            raise OSError("the adapter has left the bus, as it does when it resets")
        if self._gives_status and quiet_at - self._heard_at > _SUSPECT_SILENCE:
            self._ask_for_status()

    def _join_bus(self, open_command: str) -> None:
        channel, bitrate = self._setup.channel, self._setup.bitrate
        # The empty line ends whatever an earlier program left unfinished. Either may be refused.
        self._write("")
        self._write("C")
        is_talkative = self._await_answer(_ANSWER_TIME) is not None
        # An answer to the earlier program's goodbye may be among these, so they cannot be counted.
        give_up_at = time.monotonic() + _ANSWER_TIME
        while self._await_answer(_ANSWER_GAP) and time.monotonic() < give_up_at:
            pass

        def ask(command: str) -> Answer | None:
            self._parser.answers.clear()
            self._write(command)
            return self._await_answer(_ANSWER_TIME) if is_talkative else None

        if bitrate and ask(f"S{BITRATES.index(bitrate)}") is Answer.REFUSED:
            raise LinkError(f"the slcan adapter on {channel} refuses {bitrate} bit/s: set bitrate to one that it has")
        if ask(open_command) is Answer.REFUSED:
            cure = "unplug it and plug it in again" if bitrate else "set bitrate, which it needs after a reset"
            raise LinkError(f"the slcan adapter on {channel} refuses to join the bus: {cure}")
        self._gives_status = is_talkative and ask("F") is Answer.STATUS

    def _await_answer(self, timeout: float) -> Answer | None:
        deadline = time.monotonic() + timeout + self._setup.latency
        while not self._parser.answers:
            left = deadline - time.monotonic()
            self._take(self._stream.read(left))
            if left <= 0:
                break
        # Frames from before the link is open have no known age.
        self._frames.clear()
        return self._parser.answers.popleft() if self._parser.answers else None

    def _act_on_answers(self) -> None:
        """A refused frame means a reset or a full queue. Only in the second case does the status still come."""
        while self._parser.answers:
            answer = self._parser.answers.popleft()
            if answer is Answer.REFUSED:
                if not self._gives_status:
                    raise OSError("the adapter refused a frame: it has reset, or nobody acknowledges its frames")
                self._was_refused = True
                self._ask_for_status()
            elif answer is Answer.STATUS:
                if self._was_refused:
                    self._setup.on_queue_full()
                self._status_due_at, self._was_refused = math.inf, False

    def _ask_for_status(self) -> None:
        if self._status_due_at == math.inf:
            self._write("F")
            self._status_due_at = time.monotonic() + _STATUS_TIME + self._setup.latency

    def _take(self, received: bytes) -> None:
        if not received:
            return
        self._heard_at, self.came_after = time.monotonic(), self._emptied_at
        # Under load, the link itself never finds the port empty.
        is_loaded = len(received) > _LONGEST_LINE
        if is_loaded and self.descriptor is not None and not wait_until_ready([self.descriptor], 0.0):
            self._emptied_at = self._heard_at
        if frames := self._parser.feed(received):
            now = time.time()
            self._frames.extend([(key, data, now) for key, data in frames])

    def _write(self, line: str) -> None:
        self._stream.write(f"{line}\r".encode())


def parse_arguments(channel: str, given: Values) -> Values:
    """All arguments, from `can_options` and from a channel that ends in @ and the port's speed."""
    names = [option.name for option in _ARGUMENTS]
    if unknown := [name for name in given if name not in names]:
        raise InvalidValueError(f"can_options for slcan can hold {', '.join(names)}, but not {unknown[0]}")
    if speed := channel.partition("@")[2]:
        given = given | {"tty_baudrate": speed}
    return {option.name: option.parse(given.get(option.name, option.default)) for option in _ARGUMENTS}
