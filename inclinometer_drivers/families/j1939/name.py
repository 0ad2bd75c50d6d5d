"""The 64-bit NAME with which a J1939 node claims its address. It serves as the serial number."""

import re

from ...core.readings import Identity

_MODEL = "J1939 slope sensor"
_MAKERS = {71: "Parker", 162: "Axiomatic", 569: "MicroStrain", 823: "Aceinna"}
_SLOPE_SENSOR_FUNCTION, _CONSTRUCTION_GROUP = 136, 3
_SERIAL_NUMBER = re.compile(r"[0-9A-F]{4}(-[0-9A-F]{4}){3}", re.IGNORECASE)


def serial_number_of(name: int) -> str:
    """Hexadecimal, in groups of four, so that YAML never takes it for a number."""
    return name.to_bytes(8, "big").hex("-", 2).upper()


def name_from(serial_number: str) -> int | None:
    """None for text that is no NAME."""
    return int(serial_number.replace("-", ""), 16) if _SERIAL_NUMBER.fullmatch(serial_number) else None


def identity_of(name: int | None) -> Identity:
    if name is None:
        return Identity(_MODEL)
    maker = name >> 21 & 0x7FF
    model = f"{_MAKERS[maker]} {_MODEL}" if maker in _MAKERS else f"{_MODEL} (maker {maker})"
    return Identity(model, serial_number_of(name))


def says_slope_sensor(name: int) -> bool:
    """Many slope sensors give another function, so False proves nothing."""
    return (name >> 40 & 0xFF, name >> 60 & 7) == (_SLOPE_SENSOR_FUNCTION, _CONSTRUCTION_GROUP)
