"""Finds a profile by name or by path, and checks it."""

import functools
import itertools
import math
import os
import struct
from pathlib import Path

from ...core.errors import InvalidValueError
from ...core.options import Option
from ...core.text import printable
from ...links import plain_yaml
from ...links.modbus.options import parity_option
from ...links.modbus.requests import READ_HOLDING, READ_INPUT, REGISTER_COUNT, WRITE_MANY, WRITE_ONE, RegisterRange
from .profile import RANGES, TYPES, Expectation, Field, Profile, SerialNumber, Write, merge
from .section import Section

#: Version 2 added keys. It also refuses the ambiguous numbers that version 1 takes as they stand, with a warning.
VERSION = 2

_FOLDER = Path(__file__).with_name("profiles")
SHIPPED = tuple(sorted(path.stem for path in _FOLDER.glob("*.yaml")))

_MOST_WATCHED, _MOST_STEPS, _MOST_WORDS = 16, 8, 16

_MODEL = Option("model", str, "")
_ADDRESS = Option("address", int, "", 1, limits=(1, 247))
_BAUD = Option("baud", int, "", 9600, limits=(300, 4_000_000))
_PARITY = parity_option("none")
_STOP_BITS = Option("stop_bits", int, "", 1, choices=(1, 2))
_FUNCTION = Option("function", int, "", READ_HOLDING, choices=(READ_HOLDING, READ_INPUT))
_GAP = Option("gap_ms", float, "", 0.0, "ms", (0, 500))
_RESPONSE = Option("response_ms", float, "", 10.0, "ms", (0, 500))
_LAG = Option("lag_ms", float, "", 0.0, "ms", (0, 60_000))
_COMPENSATED = Option("compensated", bool, "", False)
_LOOK_ALIKE = Option("look_alike", str, "", choices=SHIPPED)

_REGISTERS = Option("registers", int, "", limits=(0, REGISTER_COUNT - 1))
_TYPE = Option("type", str, "", choices=tuple(TYPES), aliases={"float": "float32"})
_WORD_ORDER = Option("word_order", str, "", choices=("high_first", "low_first"))
_BYTE_ORDER = Option("byte_order", str, "", "high_first", choices=_WORD_ORDER.choices)
_SCALE = Option("scale", float, "", limits=(-1e6, 1e6))
_BIAS = Option("bias", float, "", 0.0, limits=(-(2.0**32), 2.0**32))
_DEFINITION = Option("definition", str, "", choices=("perpendicular", "euler"))
_RANGE = Option("range", str, "", "either", choices=tuple(RANGES))
_MEASURING_RANGE = Option("measuring_range", float, "", math.inf, "deg", (0.001, 180))
_INVALID = Option("invalid", int, "")

_MASK = Option("mask", int, "", 0xFFFF, limits=(1, 0xFFFF))
_GOOD = Option("good", int, "", 0, limits=(-0x8000, 0xFFFF))
_SERIAL_TYPE = Option("type", str, "", choices=("text", "hex", "uint16", "uint32"))
_LENGTH = Option("length", int, "", limits=(1, _MOST_WORDS))

_REGISTER = Option("register", int, "", limits=(0, REGISTER_COUNT - 1))
_VALUES = Option("values", int, "", limits=(-0x8000, 0xFFFF))
_WRITE_FUNCTION = Option("function", int, "", choices=(WRITE_ONE, WRITE_MANY))
_PAUSE = Option("pause_ms", float, "", 0.0, "ms", (0, 2000))

KEYS = (
    *("version", "model", "evidence", "address", "baud", "parity", "function", "gap_ms", "response_ms", "angles"),
    *("temperature", "acceleration", "rates", "zero_reference", "watch", "zero", "save", "look_alike"),
    *("stop_bits", "lag_ms", "compensated", "must_hold", "error", "serial_number", "trigger"),
)
FIELD_KEYS = ("registers", "type", "word_order", "byte_order", "scale", "bias", "function")
ANGLE_KEYS = (*FIELD_KEYS, "definition", "range", "measuring_range", "invalid")
WRITE_KEYS = ("register", "values", "function", "pause_ms")
MUST_HOLD_KEYS = ("register", "values", "mask", "function")
ERROR_KEYS = ("register", "good", "mask", "function")
SERIAL_KEYS = ("register", "type", "length", "word_order", "byte_order", "function")


def load(name: str) -> Profile:
    """A shipped profile, or the one in a file."""
    shipped = name.lower().replace("-", "_")
    path = _FOLDER / f"{shipped}.yaml" if shipped in SHIPPED else Path(os.path.expanduser(name))  # noqa: PTH111
    # The functions of os.path, unlike the methods of Path, do not raise for an unknown user or an overlong name.
    if not os.path.isfile(path):  # noqa: PTH113
        raise InvalidValueError(
            f"profile {name[:200]!r} is neither a file nor a shipped name: "
            f"give the file's whole path, or one of {', '.join(SHIPPED)}"
        )
    try:
        return _profile(shipped if shipped in SHIPPED else name, plain_yaml.read(path, 16, spelling=_spelling))
    except InvalidValueError as error:
        raise InvalidValueError(printable(f"profile {name}: {error}")) from error


def _spelling(key: str) -> str:
    return key.strip().lower().replace("-", "_").replace(" ", "_")


def _profile(name: str, record: object) -> Profile:
    doubts: list[str] = []
    top = Section("", record, KEYS, doubts if _version(record) == 1 else None)
    if "angles" not in top:
        raise top.error("angles", "is missing: add it, with its registers, type and scale indented below it")
    function, section = top.value(_FUNCTION), top.part("angles", ANGLE_KEYS)
    angles = _fields(section, function, (1, 2))
    if len(angles) == 1 and "definition" in section:
        raise section.error("definition", "is for two angles: give two registers, or remove it")

    def optional(key: str, count: int) -> tuple[Field, ...]:
        return _fields(top.part(key, FIELD_KEYS), function, (count,)) if key in top else ()

    def expectation(key: str, keys: tuple[str, ...], words: Option) -> Expectation | None:
        return _expectation(top.part(key, keys), words, function) if key in top else None

    for key in ("acceleration", "rates"):
        if key in top and len(angles) == 1:
            raise top.error(key, "needs two angles, which say how the sensor's axes lie: remove it")
    if "look_alike" in top and "acceleration" not in top:
        raise top.error("look_alike", "needs acceleration, which tells the two apart: remove it")
    look_alikes = tuple(map(load, top.values(_LOOK_ALIKE, len(SHIPPED)))) if "look_alike" in top else ()
    for other in look_alikes:
        if not other.acceleration:
            raise top.error("look_alike", f"names {other.name}, which has no acceleration to know it by: remove it")
    if "zero" in top and "acceleration" in top and "zero_reference" not in top:
        raise top.error("zero", "needs zero_reference, or zeroed angles could never agree with acceleration: remove it")
    return Profile(
        name=name,
        model=top.value(_MODEL, printable(Path(name).stem)),
        address=top.value(_ADDRESS),
        baud=top.value(_BAUD),
        parity=top.value(_PARITY),
        stop_bits=top.value(_STOP_BITS),
        gap=top.value(_GAP) / 1000,
        response_time=top.value(_RESPONSE) / 1000,
        angles=angles,
        euler=len(angles) == 2 and section.value(_DEFINITION) == "euler",
        angle_range=section.value(_RANGE),
        measuring_range=section.value(_MEASURING_RANGE),
        invalid=_invalid(section, angles[0]),
        temperature=optional("temperature", 1),
        acceleration=optional("acceleration", 3),
        rates=optional("rates", 3),
        lag=0.0 if top.has_part("lag_ms") else top.value(_LAG) / 1000,
        filter_lag=optional("lag_ms", 1) if top.has_part("lag_ms") else (),
        compensated=top.value(_COMPENSATED),
        zero_reference=optional("zero_reference", len(angles)),
        watch=_watch(top.part("watch", ("registers", "function")), function) if "watch" in top else (),
        zero=tuple(map(_write, top.parts("zero", WRITE_KEYS, _MOST_STEPS))),
        save=tuple(map(_write, top.parts("save", WRITE_KEYS, _MOST_STEPS))),
        trigger=tuple(map(_write, top.parts("trigger", WRITE_KEYS, _MOST_STEPS))),
        signature=expectation("must_hold", MUST_HOLD_KEYS, _VALUES),
        no_error=expectation("error", ERROR_KEYS, _GOOD),
        serial_number=_serial_number(top, function) if "serial_number" in top else None,
        look_alikes=look_alikes,
        doubts=tuple(printable(f"profile {name}: {doubt}") for doubt in dict.fromkeys(doubts)),
    )


def _version(record: object) -> int:
    """Before the keys, since a later version may have others."""
    if not isinstance(record, dict) or "version" not in record:
        raise InvalidValueError(f"version is missing: start the file with `version: {VERSION}`")
    if record["version"] not in ("1", "1.0", "2", "2.0"):
        raise InvalidValueError(
            f"version is {str(record['version'])[:20]!r}, but this release reads 1 and {VERSION}: upgrade"
        )
    return int(record["version"][0])


def _fields(section: Section, function: int, counts: tuple[int, ...]) -> tuple[Field, ...]:
    registers, layout = section.values(_REGISTERS, _MOST_WATCHED), TYPES[section.value(_TYPE)]
    width = layout.size // 2
    if len(registers) not in counts:
        wanted = " or ".join(map(str, counts))
        raise section.error(
            "registers", f"has {len(registers)} entries: give {wanted}, the first register of each value"
        )
    for one, following in itertools.pairwise([*sorted(registers), REGISTER_COUNT]):
        if one + width > following:
            raise section.error("registers", f"overlap at {following}: give only the first register of each value")
    low_word_first = width == 2 and section.value(_WORD_ORDER) == "low_first"
    low_byte_first, function = section.value(_BYTE_ORDER) == "low_first", section.value(_FUNCTION, function)
    scales = _for_each(section, _SCALE, len(registers))
    if any(abs(scale) < 1e-12 for scale in scales):
        raise section.error("scale", "is 0: give what one count is worth, such as 0.01 or 180/32768")
    ranges = [RegisterRange(register, width, function) for register in registers]
    return tuple(
        Field(each, layout, low_word_first, scale, bias, low_byte_first, section.has_plc_number)
        for each, scale, bias in zip(ranges, scales, _for_each(section, _BIAS, len(registers)), strict=True)
    )


def _for_each(section: Section, option: Option, count: int) -> list[float]:
    values = section.values(option, count)
    if len(values) not in (1, count):
        raise section.error(option.name, f"has {len(values)} entries: give one for all the registers, or {count}")
    return values * count if len(values) == 1 else values


def _invalid(section: Section, field: Field) -> bytes | None:
    """Data sheets write it signed or unsigned, whatever the type. For a float, 0xFFFFFFFF is meant as its bits."""
    if "invalid" not in section:
        return None
    value, size = section.value(_INVALID), field.layout.size
    if not -(256**size) // 2 <= value < 256**size:
        raise section.error("invalid", f"does not fit into {8 * size} bits: give the raw value, before any scale")
    if field.layout is TYPES["float32"] and abs(value) < 2**24:
        return struct.pack(">f", value)
    return int(value % 256**size).to_bytes(size, "big")


def _expectation(section: Section, option: Option, function: int) -> Expectation:
    span, mask = RegisterRange(section.value(_REGISTER), 1, section.value(_FUNCTION, function)), section.value(_MASK)
    return Expectation(span, tuple(word & mask for word in section.values(option, _MOST_WORDS)), mask)


def _serial_number(top: Section, function: int) -> SerialNumber:
    section = top.part("serial_number", SERIAL_KEYS)
    kind = section.value(_SERIAL_TYPE)
    layout = TYPES.get(kind) or _layout_of_bytes(2 * section.value(_LENGTH))
    span = RegisterRange(section.value(_REGISTER), layout.size // 2, section.value(_FUNCTION, function))
    if not span.is_legal:
        raise section.error("register", "is too near the last one: give the first register of the number")
    low_word_first = kind == "uint32" and section.value(_WORD_ORDER) == "low_first"
    field = Field(span, layout, low_word_first, low_byte_first=section.value(_BYTE_ORDER) == "low_first")
    return SerialNumber(field, kind)


@functools.cache  # Two profiles are equal only if they share it.
def _layout_of_bytes(count: int) -> struct.Struct:
    return struct.Struct(f"{count}s")


def _watch(section: Section, function: int) -> tuple[RegisterRange, ...]:
    function = section.value(_FUNCTION, function)
    return merge(RegisterRange(register, 1, function) for register in section.values(_REGISTERS, _MOST_WATCHED))


def _write(step: Section) -> Write:
    register, words = step.value(_REGISTER), tuple(word & 0xFFFF for word in step.values(_VALUES, _MOST_WORDS))
    function = step.value(_WRITE_FUNCTION, WRITE_ONE if len(words) == 1 else WRITE_MANY)
    if function == WRITE_ONE and len(words) > 1:
        raise step.error("function", "6 writes only one register: use 16, or give each value a step of its own")
    if register + len(words) > REGISTER_COUNT:
        raise step.error("values", "run past the last register: give fewer")
    return Write(register, words, function, step.value(_PAUSE) / 1000)
