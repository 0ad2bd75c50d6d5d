"""The speed and framing of a line whose sensors may have different profiles."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from ...core.errors import InvalidValueError
from ...core.options import Option, Values
from ...links.modbus.options import parity_option
from ...links.serial import Line
from .profile import Profile

BAUD = Option("baud", int, "The line's speed; 0 is the profile's.", 0, limits=(300, 4_000_000), also=(0,))
PARITY = dataclasses.replace(
    parity_option("auto"),
    description="The line's parity; auto is the profile's.",
    choices=("auto", "even", "odd", "none"),
)
STOP_BITS = Option("stop_bits", int, "The line's stop bits; 2 also if a profile has that.", 1, choices=(1, 2))


def line_for(options: Values, profiles: Sequence[Profile]) -> Line:
    baud = _given_or_common(BAUD, options, {profile.name: profile.baud for profile in profiles})
    parity = _given_or_common(PARITY, options, {profile.name: profile.parity for profile in profiles})
    # A sensor that wants one stop bit takes a second for a pause.
    return Line(baud, parity, max(options["stop_bits"], *(profile.stop_bits for profile in profiles)))


def _given_or_common(option: Option, options: Values, by_profile: Values) -> Any:
    if options[option.name] != option.default:
        return options[option.name]
    if len(set(by_profile.values())) > 1:
        each = ", ".join(f"{name} has {value}" for name, value in by_profile.items())
        raise InvalidValueError(
            f"the profiles differ in {option.name} ({each}): put all the sensors on one, and set {option.name} to it"
        )
    return next(iter(by_profile.values()))
