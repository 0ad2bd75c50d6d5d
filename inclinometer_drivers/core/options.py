"""Named values, described once. ROS parameters and command-line options are both made from these."""

import enum
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from .errors import InvalidValueError

Values = dict[str, Any]

_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
_NAME = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*")
_MAX_TEXT = 1024


class Use(enum.Flag):
    """The verbs of the command that take an option. A node takes every option."""

    NODE_ONLY = 0
    #: Every verb that connects to a sensor.
    CONNECT = enum.auto()
    #: The verbs that show or zero readings.
    READ = enum.auto()
    SCAN = enum.auto()
    SIM = enum.auto()
    DECODE = enum.auto()


@dataclass(frozen=True)
class Option:
    """A value that the user can give. `kind` is bool, int, float, str, or list for a list of names."""

    name: str
    kind: type
    description: str
    default: Any = None
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[Any, ...] = ()
    #: Other spellings of choices. ROS YAML turns `N` and `off` into False before we see them.
    aliases: Mapping[str | bool, str] = field(default_factory=dict)
    #: Whole numbers that are allowed although they are outside `limits`.
    also: tuple[int, ...] = ()
    hexadecimal: bool = False
    #: Whether it can change while the link is open.
    live: bool = False
    uses: Use = Use.CONNECT | Use.SCAN | Use.SIM

    def parse(self, raw: object, label: str = "") -> Any:
        """The value that `raw` evidently means; `label` replaces the name in the error."""
        try:
            value = _CONVERTERS[self.kind](self._unalias(self._as_typed(raw)))
        except (ValueError, KeyError, OverflowError):
            value = None
        if value is None or not self._allows(value):
            raise InvalidValueError(f"{label or self.name} must be {self.allowed}, not {self._quote(raw)}")
        return value

    @property
    def allowed(self) -> str:
        """What `parse` takes, in words."""
        unit = f" {self.unit}" if self.unit else ""
        if self.choices:
            return "one of " + ", ".join(map(self.show, self.choices)) + unit
        if self.limits:
            low, high = (self.show(self.kind(limit)) for limit in self.limits)
            also = "".join(f", or {self.show(value)}" for value in self.also)
            return f"{'a whole number' if self.kind is int else 'a number'} from {low} to {high}{unit}{also}"
        return _KIND_WORDS[self.kind]

    def means_unset(self, raw: object) -> bool:
        return False

    def show(self, value: Any) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, float):
            return f"{value:.7g}"
        return f"0x{value:X}" if self.hexadecimal else str(value)

    def _as_typed(self, raw: object) -> object:
        """Text that was pasted from a PDF has curly quotes around it, or a dash for a minus sign."""
        if isinstance(raw, list):
            return [self._as_typed(item) for item in raw]
        if not isinstance(raw, str):
            return raw
        text = quoted[1] if (quoted := re.fullmatch("[“„\u2018](.*)[”“\u2019]", raw.strip())) else raw
        return re.sub("[\u2212\u2013]", "-", text) if self.kind in (int, float) else text

    def _unalias(self, raw: object) -> object:
        if self.kind is not str or not self.choices:
            return raw
        key = raw.strip().lower().replace("-", "_").replace(" ", "_") if isinstance(raw, str) else raw
        return self.aliases.get(key, key) if isinstance(key, str | bool) else key

    def _allows(self, value: Any) -> bool:
        if self.choices:
            return value in self.choices
        return not self.limits or self.limits[0] <= value <= self.limits[1] or value in self.also

    def _quote(self, raw: object) -> str:
        if isinstance(raw, bool) and self.kind is str:
            return f"{str(raw).lower()} (YAML reads y, n, on and off as true or false: put it in quotes)"
        if isinstance(raw, int) and raw.bit_length() > 64:
            return "so large a number"
        text = repr(raw)
        return text if len(text) <= 60 else text[:60] + "..."


@dataclass(frozen=True, kw_only=True)
class Setting(Option):
    """An option that lives in the device."""

    read: Callable[[Any], Any]
    #: Gets every setting's target value, since a device may take two of them in one command.
    write: Callable[[Any, Values], object]
    #: Whether writing it wears flash or EEPROM.
    stored: bool
    #: The device's resolution, and the span after which it repeats.
    step: float = 0.0
    period: float = 0.0
    #: For the zero of an axis: 1 if it is added to the angle, and -1 if it is subtracted. X comes before Y.
    zero_sign: int = 0
    #: Whether another value gives another angle, as a direction or a resolution does.
    scales_angle: bool = False
    #: For a direction that the device applies before it adds a zero: the name of that zero's setting.
    reverses: str = ""
    live: bool = True

    @property
    def bears_on_angle(self) -> bool:
        return bool(self.zero_sign) or self.scales_angle or bool(self.reverses)

    def means_unset(self, raw: object) -> bool:
        """A device parameter with no value comes back from `ros2 param dump` in one of these forms."""
        return raw in (None, "", "null", "~", "None") and raw not in self.choices

    def rounded(self, value: Any) -> Any:
        """What the device can hold. Rounding once keeps `same` and the write from disagreeing over a half step."""
        return round(round(value / self.step) * self.step, 9) if self.step else value

    def same(self, one: Any, other: Any) -> bool:
        """Whether the device would hold the same thing for both values."""
        if not self.step or one is None or other is None:
            return bool(one == other)
        steps: int = round(one / self.step) - round(other / self.step)
        return (steps % round(self.period / self.step) if self.period else steps) == 0


def zero_keeping_offsets(table: Iterable[Setting], held: Values, change: Values) -> Values:
    """For each direction that a change has without its offset: the offset that keeps the zero where it is."""
    return {
        s.reverses: 0.0 - held[s.reverses] if change[s.name] != held[s.name] else held[s.reverses]
        for s in table
        if s.name in change and s.reverses not in change and held.get(s.reverses) is not None
    }


def _to_bool(raw: object) -> bool:
    return _TRUTH[str(raw).strip().lower()]


def _to_float(raw: object) -> float | None:
    if isinstance(raw, bool) or not isinstance(raw, int | float | str):
        return None
    value = float(raw)
    return value if math.isfinite(value) else None


def _to_int(raw: object) -> int | None:
    if isinstance(raw, str) and raw.strip().lower().startswith("0x"):
        return int(raw, 16)
    value = _to_float(raw)
    return int(value) if value is not None and value.is_integer() else None


def _to_text(raw: object) -> str | None:
    if isinstance(raw, bool) or not isinstance(raw, str | int):
        return None
    text = str(raw).strip()
    return text if text.isprintable() and len(text) <= _MAX_TEXT else None


def _to_names(raw: object) -> list[str] | None:
    names = raw.replace(",", " ").split() if isinstance(raw, str) else raw
    if not isinstance(names, list | tuple):
        return None
    well_formed = all(isinstance(name, str) and len(name) <= 64 and _NAME.fullmatch(name) for name in names)
    return list(names) if well_formed and len(set(names)) == len(names) else None


_CONVERTERS: dict[type, Callable[[object], Any]] = {
    bool: _to_bool,
    int: _to_int,
    float: _to_float,
    str: _to_text,
    list: _to_names,
}
_KIND_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "one line of text",
    list: "a list of distinct names, each a letter followed by letters, digits or single underscores",
}
