"""The typed API of a WitMotion unit that streams."""

import math
from typing import Any

from ...core.device import ATTEMPTS
from ...core.errors import BadReplyError, DeviceError, InvalidValueError, NoReplyError, UnsupportedError
from ...core.kept_zero import KEPT_ZERO_SETTINGS, KeptZeroDevice
from ...core.options import Option, Setting, Values
from ...core.readings import Identity, Reading
from ...links.serial import Line, SerialLink
from . import protocol
from .other_models import MODBUS_ADVICE
from .protocol import ALL_CONTENT, ANGLES_BIT, BANDWIDTHS_HZ, BAUD_RATES, RATES_HZ, Register
from .receiver import Run
from .stream import Stream

BAUD = Option("baud", int, "The line's speed.", 9600, choices=tuple(BAUD_RATES.values()))

#: Enough to hear a unit that sends once a second.
_FIRST_WAIT = 1.2
#: WitMotion's own programs pause after each command.
_COMMAND_PAUSE = 0.1
NO_ANGLES = "the unit sends no angles: set content to 0x1E, as it is from the factory"
#: A rate is measured over at least this many seconds, and is one of the unit's if it is within this share of it.
_MEASURING_TIME, _RATE_TOLERANCE = 0.5, 0.15


def _setting(name: str, kind: type, description: str, register: Register, codes: Any = None, **more: Any) -> Setting:
    """`codes` is the table of its values, unless the register holds the value itself."""

    def read(device: Any) -> Any:
        word = device._read_register(register)
        return None if word is None else codes.get(word) if codes else word & ALL_CONTENT

    def write(device: Any, values: Values) -> None:
        device._store(register, protocol.code_of(values[name], codes) if codes else values[name])

    choices = tuple(sorted(codes.values())) if codes else ()
    return Setting(name, kind, description, choices=choices, stored=True, read=read, write=write, **more)


_UNIT_SETTINGS = (
    _setting("output_rate_hz", float, "How often the unit sends.", Register.RATE, RATES_HZ, unit="Hz"),
    _setting("bandwidth_hz", int, "The cutoff of its low-pass filter.", Register.BANDWIDTH, BANDWIDTHS_HZ, unit="Hz"),
    _setting(
        "content",
        int,
        "Which frames it sends: 2 acceleration, 4 rates and 8 angles, added up.",
        Register.CONTENT,
        limits=(0, ALL_CONTENT),
        hexadecimal=True,
    ),
)


class WitMotion(KeptZeroDevice):
    """The one unit on a port. Nothing is sent before its stream has been heard."""

    settings = (*KEPT_ZERO_SETTINGS, *_UNIT_SETTINGS)
    tells_side = True
    compensated = True

    def __init__(self, link: SerialLink) -> None:
        super().__init__()
        self.link = link
        self._stream = Stream(link, self.counts)
        #: Whether the unit answers requests. None until it has been asked.
        self._answers: bool | None = None
        #: Nothing else can change the unit while its stream runs on this port, so a register is read once in a run.
        self._registers: dict[int, int] = {}
        self._registers_of_run: Run | None = None

    @property
    def axes(self) -> int:
        return 2

    def identify(self) -> Identity:
        """If the unit sends at another speed, the link is moved to that until it is closed."""
        self._registers_of_run = None
        serial_number = self._read_words(Register.SERIAL_NUMBER, 6)
        run = self._stream.receiver.run
        return Identity(
            "WitMotion WT61 or JY61" if run.is_old_model and not self._answers else "WitMotion",
            protocol.serial_number_in(serial_number) if serial_number else "",
            "" if run.version is None else str(run.version),
        )

    def measure(self) -> Reading:
        """The next reading that the unit sends, without the zero."""
        stream, readings = self._stream, list[Reading]()
        self._await_stream()
        earlier, stream.on_reading = stream.on_reading, readings.append
        try:
            stream.wait(stream.receiver.patience, lambda: readings)
        finally:
            stream.on_reading = earlier
        if not readings:
            raise DeviceError(NO_ANGLES) if stream.is_flowing else NoReplyError("the unit's stream has stopped")
        return readings[-1]

    def filter_lag(self, settings: Values) -> float:
        bandwidth_hz = settings.get("bandwidth_hz")
        return 1 / (math.tau * bandwidth_hz) if bandwidth_hz else 0.0

    def check_settings(self, values: Values) -> None:
        super().check_settings(values)
        given = {s.name: values[s.name] for s in _UNIT_SETTINGS if values.get(s.name) is not None}
        held = {setting.name: setting.read(self) for setting in _UNIT_SETTINGS} if given else {}
        changed, target = {name for name in given if given[name] != held[name]}, held | given
        if changed:
            self._refuse_old_model()
        if "bandwidth_hz" in changed and not self._answers:
            raise UnsupportedError(
                "the unit does not answer requests, so bandwidth_hz could not be confirmed, and is not written: "
                "connect its RX wire, or leave the setting out and use WitMotion's program"
            )
        if "content" in changed and not target["content"] & ANGLES_BIT:
            raise InvalidValueError(f"content must include {ANGLES_BIT}, which turns the angles on")
        if changed & {"content", "output_rate_hz"} and self.link.sets_line:
            protocol.refuse_overload(target["content"] or 0, target["output_rate_hz"] or 0, self.link.line.baud)

    def set_baud(self, baud: int) -> None:
        """Move the unit and the link to another speed. It is stored only once the unit has been heard at it."""
        baud, stream = BAUD.parse(baud), self._stream
        if not self.link.sets_line:
            raise UnsupportedError("a gateway's speed cannot be changed through socket://: use rfc2217://")
        content, rate = self._read_register(Register.CONTENT), self._read_register(Register.RATE)
        self._refuse_old_model()
        old, patience = self.link.line.baud, _FIRST_WAIT + 3 * stream.receiver.run.period
        if baud != old:
            protocol.refuse_overload(content or 0, RATES_HZ.get(rate or 0, 0), baud)
            stream.try_baud(baud)  # A port that cannot follow must refuse before the unit has moved.
            self._move(old, baud)
            if not stream.hears_unit(patience) or (self._answers and not stream.read_registers(Register.BAUD)):
                self._move(baud, old)
                self._send(protocol.command(Register.BAUD, protocol.code_of(old, BAUD_RATES)))
                raise DeviceError(f"the unit is not heard at {baud} baud, so it stays at {old}: check its RX wire")
            self._send(protocol.UNLOCK, protocol.SAVE)
        self.link.configure(Line(baud))

    def _refuse_old_model(self) -> None:
        if not self._answers and self._stream.receiver.run.is_old_model:
            raise UnsupportedError("an old WT61 or JY61 has no settings: leave them out, and use WitMotion's program")

    def _move(self, old: int, new: int) -> None:
        self._stream.try_baud(old)
        self._send(protocol.UNLOCK, protocol.command(Register.BAUD, protocol.code_of(new, BAUD_RATES)))
        self._stream.try_baud(new)

    def _store(self, register: Register, value: int) -> None:
        period = max(self._stream.receiver.run.period, 1 / RATES_HZ[value] if register is Register.RATE else 0)
        self._send(protocol.UNLOCK, protocol.command(register, value), protocol.SAVE)
        self._stream.receiver.end_run()  # Its period may have changed.
        self._stream.hears_unit(_FIRST_WAIT + 3 * period)

    def _send(self, *commands: bytes) -> None:
        self._registers = {}
        for each in commands:
            self.link.send(each)
            self._stream.wait(_COMMAND_PAUSE)

    def _read_register(self, register: Register) -> int | None:
        words = self._read_words(register, 1)
        if self._answers and not words:
            raise NoReplyError(f"no reply to a request for register {register:#x}: check the cable")
        return words[0] if words else self._observe(register)

    def _observe(self, register: Register) -> int | None:
        """A unit that does not answer still shows its content and its rate."""
        receiver = self._stream.receiver
        self._stream.wait(_MEASURING_TIME + receiver.patience, lambda: receiver.run.duration >= _MEASURING_TIME)
        if register is Register.CONTENT:
            return receiver.run.content
        if register is not Register.RATE or (self.link.sets_line and receiver.run.fills(self.link.line.baud)):
            return None
        miss, code = min((abs(rate_hz * receiver.run.period - 1), code) for code, rate_hz in RATES_HZ.items())
        return code if miss < _RATE_TOLERANCE else None

    def _read_words(self, first: int, count: int) -> tuple[int, ...] | None:
        stream = self._stream
        self._await_stream()
        if self._registers_of_run is not stream.receiver.run:
            self._registers, run = {}, stream.receiver.run
            self._answers = self._fetch(Register.CONTENT, 1 if self._answers is False else ATTEMPTS)
            self._registers_of_run = run
        wanted = range(first, first + count)
        if self._answers and all(number in self._registers or self._fetch(number, ATTEMPTS) for number in wanted):
            return tuple(self._registers[number] for number in wanted)
        return None

    def _fetch(self, first: int, attempts: int) -> bool:
        skipped = self._stream.framer.skipped
        words = self._stream.read_registers(first, attempts)
        self._registers |= dict(enumerate(words or (), first))
        if not (words or self._stream.is_flowing):
            raise NoReplyError("no reply, and the unit's stream has stopped: check its power and the cable")
        if not words and self._answers and self._stream.framer.skipped > skipped:  # It need not be another unit.
            raise BadReplyError("the unit's replies are damaged: check the cable")
        return bool(words)

    def _await_stream(self) -> None:
        stream, skipped = self._stream, self._stream.framer.skipped
        is_garbled = not stream.hears_unit(_FIRST_WAIT) and stream.framer.skipped > skipped
        if is_garbled and self.link.sets_line:
            stream.search()
        if stream.is_flowing:
            return
        if other := stream.other_model:
            stream.try_baud(self.link.line.baud)  # Another unit may come next.
            raise DeviceError(other.advice)
        if is_garbled:
            raise BadReplyError(
                "bytes come, but no WitMotion frames: check the cable and baud (`inclinometer scan witmotion` finds "
                "it), and that the unit is not set to send more than its line carries"
            )
        raise NoReplyError(
            "no stream and no reply: check the power, that TX goes to RX, and baud (`inclinometer scan witmotion` "
            f"finds it). {MODBUS_ADVICE}"
        )


class DrivenWitMotion(WitMotion):
    """A unit as its driver needs it."""

    @property
    def stream(self) -> Stream:
        return self._stream

    def read_own_zero(self) -> tuple[int, ...] | None:
        """The registers that move its angles, if it shows them."""
        reference = self._read_words(Register.ZERO_REFERENCE, 2)
        orientation = reference and self._read_words(Register.ORIENTATION, 1)
        return reference + orientation if reference and orientation else None
