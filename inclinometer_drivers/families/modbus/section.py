"""Takes checked values out of one part of a profile. Each error names its key."""

import re
from collections.abc import Sequence
from typing import Any

from ...core.errors import InvalidValueError
from ...core.options import Option
from ...core.text import nearest

_HEXADECIMAL_WITH_H = re.compile(r"([0-9a-f]+)h", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_THOUSANDS = re.compile(r"[-+]?\d{1,3}(,\d{3})+")
#: Data sheets write hexadecimal as 0034 or 1E0. Both would pass for decimal numbers.
_PERHAPS_HEXADECIMAL = re.compile(r"0+[1-9]\d+|\d+e\d+", re.IGNORECASE)
#: In much of Europe, 10.000 is ten thousand. No scale is a few thousand, though.
_PERHAPS_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_SMALL_SCALE = re.compile(r"[-+]?\d\.\d+")
#: Data sheets number input registers from 30001, and holding registers from 40001. Some add a digit.
_PLC_NUMBER = re.compile(r"([34])(\d{4,5})")
#: Either spelling will do.
_SINGULARS = {"registers": "register", "values": "value", "angles": "angle"}


class Section:
    def __init__(self, label: str, record: object, keys: Sequence[str], doubts: list[str] | None = None) -> None:
        """`label` is empty at the top of the file. An ambiguous number is refused, unless `doubts` takes a note."""
        self._doubts = doubts
        #: Whether a register that was taken from it may be a PLC's number, and not the address on the wire.
        self.has_plc_number = False
        self._prefix = f"{label}." if label else ""
        if not isinstance(record, dict):
            raise InvalidValueError(f"{label or 'the file'} must be lines of `key: value`, such as `{keys[0]}: ...`")
        self._record = dict(record)
        for plural, singular in _SINGULARS.items():
            if plural in keys and singular in record and plural not in record:
                self._record[plural] = self._record.pop(singular)
        for key, value in self._record.items():
            if key not in keys:
                raise InvalidValueError(
                    f"{self.label(key)[:60]!r} is not a key: check its indentation, or did you mean "
                    f"{nearest(key[:60], keys)}? The keys here are {', '.join(keys)}"
                )
            if value == "":
                raise InvalidValueError(f"{self.label(key)} has no value: give it one, or remove the line")

    def __contains__(self, key: str) -> bool:
        return key in self._record

    def label(self, key: str) -> str:
        return self._prefix + key

    def error(self, key: str, problem: str) -> InvalidValueError:
        return InvalidValueError(f"{self.label(key)} {problem}")

    def has_part(self, key: str) -> bool:
        return isinstance(self._record.get(key), dict)

    def part(self, key: str, keys: Sequence[str]) -> "Section":
        return Section(self.label(key), self._record[key], keys, self._doubts)

    def parts(self, key: str, keys: Sequence[str], most: int) -> list["Section"]:
        """Of a list, which may be missing. They are numbered from 1."""
        records = self._items(key, most) if key in self else []
        return [Section(f"{self.label(key)}[{n}]", record, keys, self._doubts) for n, record in enumerate(records, 1)]

    def value(self, option: Option, default: Any = None) -> Any:
        """A key must be there unless its option, or the caller, has a default."""
        if option.name in self:
            return self._parse(option, self._record[option.name])
        if default is None and option.default is None:
            raise self.error(option.name, f"is missing: give {option.allowed}")
        return option.default if default is None else default

    def values(self, option: Option, most: int) -> list[Any]:
        """Of a key that holds one value, or a list."""
        if option.name not in self:
            return [self.value(option)]
        raw = self._record[option.name]
        if option.kind is int and isinstance(raw, str) and "," in raw:  # A list without its brackets.
            if _THOUSANDS.fullmatch(raw):
                raise self.error(option.name, f"is {raw[:30]}: write a number with no comma, or a list in brackets")
            self._record[option.name] = raw.split(",")
        return [self._parse(option, item) for item in self._items(option.name, most)]

    def _items(self, key: str, most: int) -> list[Any]:
        raw = self._record[key]
        items = raw if isinstance(raw, list) else [raw]
        if not 1 <= len(items) <= most:
            raise self.error(key, f"has {len(items)} entries: give at least 1, and at most {most}")
        return items

    def _parse(self, option: Option, raw: object) -> Any:
        if isinstance(raw, str):
            raw = " ".join(raw.split())
            if option.name == "measuring_range":  # As a data sheet prints it.
                raw = raw.removeprefix("±").removeprefix("+/-").removesuffix("°").strip()
            if option.kind in (int, float):
                self._check_ambiguity(option, raw)
            if option.kind is int and (match := _HEXADECIMAL_WITH_H.fullmatch(raw)):
                raw = f"0x{match[1]}"
            elif option.kind is int and _PERHAPS_HEXADECIMAL.fullmatch(raw):
                raise self.error(option.name, f"is {raw[:30]}: put 0x before hexadecimal, or write plain decimal")
            elif option.kind is float:
                raw = self._number(option.name, raw)
        return option.parse(raw, self.label(option.name))

    def _check_ambiguity(self, option: Option, text: str) -> None:
        plc_number = _as_plc_number(option, text)
        if not (doubt := plc_number or _as_thousands(option, text)):
            return
        if self._doubts is None or (option.kind is int and not _is_allowed(option, text)):
            raise self.error(option.name, doubt)
        self._doubts.append(f"{self.label(option.name)} {doubt}")
        self.has_plc_number |= bool(plc_number)

    def _number(self, key: str, text: str) -> str | float:
        """Works out a fraction or a hexadecimal number. Other text is left for the option to judge."""
        if _DECIMAL_COMMA.fullmatch(text):
            raise self.error(key, f"is {text[:30]}: write a number with a decimal point, and with no comma")
        try:
            if text.lower().startswith("0x"):
                return float(int(text, 16))
            numerator, denominator = text.split("/")
            return float(numerator) / float(denominator)
        except (ValueError, ArithmeticError):
            return text


def _as_plc_number(option: Option, text: str) -> str:
    """The other way to read this number, with the cure. Empty if there is none."""
    if option.name not in ("register", "registers") or not (match := _PLC_NUMBER.fullmatch(text)):
        return ""
    register, function = max(int(match[2]) - 1, 0), 3 if match[1] == "4" else 4
    literal = f", or 0x{int(text):X} if {text} is the address on the wire" if int(text) <= 0xFFFF else ""
    return f"is {text}, as a PLC numbers it: write {register} with function {function}{literal}"


def _as_thousands(option: Option, text: str) -> str:
    if option.name == "scale" and _SMALL_SCALE.fullmatch(text):
        return ""
    for part in map(str.strip, text.split("/")):
        thousands = part.replace(".", "")
        if _PERHAPS_THOUSANDS.fullmatch(part) and (part != text or _is_allowed(option, thousands)):
            return f"has {part}: write {thousands} if that is thousands, or else {part}0"
    return ""


def _is_allowed(option: Option, text: str) -> bool:
    try:
        option.parse(text)
    except InvalidValueError:
        return False
    return True
