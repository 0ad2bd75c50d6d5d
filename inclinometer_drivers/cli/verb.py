"""What a verb is, and the options that verbs share."""

import os
import shlex
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..core.errors import InvalidValueError
from ..core.options import Option, Use, Values
from ..families.family import Family

_LONGEST_LIST = 128
_TEXTS_THAT_TAKE_LISTS = ("serial_number", "port", "interface", "channel", "profile")

DURATION = Option("duration", float, "End after this many seconds.", unit="s", limits=(0.001, 1e9))


@dataclass(frozen=True)
class Verb:
    name: str
    summary: str
    #: What follows the family's name in the help's example.
    example: Callable[[Any], str]
    run: Callable[[Namespace], None]
    add_arguments: Callable[[ArgumentParser, Any], None]
    #: None for a verb that takes no family. Then `family` is None in its functions and its arguments.
    supports: Callable[[Family], bool] | None = lambda family: True
    #: Whether it leaves every device as it finds it, and a running stream alone.
    only_looks: bool = False
    #: For a verb whose family may be left out.
    example_without_family: str = ""


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_flags(family: Family, given: Mapping[str, list[Any]]) -> str:
    """Options as the user would type them."""
    table, words = {option.name: option for option in family_options(family)}, []
    for name, values in given.items():
        if table[name].kind is bool:
            if values[0]:
                words.append(flag(name))
        else:
            words += [flag(name), ",".join(map(table[name].show, values))]
    return shlex.join(words)


def flags_for(family: Family, options: Values) -> str:
    return as_flags(family, {name: [value] for name, value in options.items()})


def add_options(parser: ArgumentParser, table: Iterable[Option], *, defaults: bool = True) -> None:
    for option in table:
        text = option.description
        if option.kind is bool:
            parser.add_argument(flag(option.name), action="store_const", const="true", default=SUPPRESS, help=text)
            continue
        text += f" {option.allowed[0].upper()}{option.allowed[1:]}." if option.choices or option.limits else ""
        text += f" Default: {option.show(option.default)}." if defaults and option.default not in (None, "") else ""
        parser.add_argument(flag(option.name), default=SUPPRESS, help=text.replace("%", "%%"))


def family_options(family: Family, uses: Use = ~Use.NODE_ONLY) -> list[Option]:
    """The options that have any of these uses."""
    return [option for option in (*family.bus_options, *family.sensor_options) if option.uses & uses]


def add_connection(parser: ArgumentParser, family: Family, *, readings: bool = False) -> None:
    """The options that reach a sensor and, with `readings`, those that shape its readings."""
    add_options(parser, family_options(family, Use.CONNECT | Use.READ if readings else Use.CONNECT))
    add_trace(parser)


def add_trace(parser: ArgumentParser) -> None:
    parser.add_argument("--trace", action="store_true", help="Show the bytes on the wire, on stderr.")


def add_format(parser: ArgumentParser, *formats: str) -> None:
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=("text", "json", *formats),
        default="text",
        help="JSON is one object a line.",
    )


def value_of(arguments: Namespace, option: Option) -> Any:
    raw = getattr(arguments, option.name, None)
    return option.default if raw is None else option.parse(raw, flag(option.name))


def lists_of(arguments: Namespace, table: Iterable[Option]) -> dict[str, list[Any]]:
    """The options that were given. Most can be a list, as in 1,2,5."""
    given = {}
    for option in table:
        if (raw := getattr(arguments, option.name, None)) is not None:
            parts = raw.split(",") if _is_list(option, raw) else [raw]
            if len(parts) > _LONGEST_LIST:
                raise InvalidValueError(f"{flag(option.name)} takes at most {_LONGEST_LIST} values")
            given[option.name] = [option.parse(part, flag(option.name)) for part in parts]
    return given


def _is_list(option: Option, raw: str) -> bool:
    """A comma can also be a decimal comma, or belong to a text or to a file's name."""
    if option.name in _TEXTS_THAT_TAKE_LISTS:
        return not os.path.exists(raw)  # noqa: PTH110 - Path raises for a name that is too long
    return option.kind is int or bool(option.choices)
