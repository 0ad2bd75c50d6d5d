"""Recognises the WitMotion models that this family does not read, by the bytes on their line."""

import re
from typing import NamedTuple

from ...links.modbus.rtu import crc16

_BLUETOOTH_FRAMES = re.compile(rb"(\x55\x61.{18}){2}\x55\x61", re.DOTALL)
_MODBUS_READS = re.compile(rb"(?=(.\x03\x00.\x00...))", re.DOTALL)

MODBUS_ADVICE = (
    "WitMotion's RS-485 models speak Modbus, and only when asked: use the family modbus, "
    "where `inclinometer scan modbus` finds the address and the profile"
)


class OtherModel(NamedTuple):
    name: str
    advice: str


def other_model_in(heard: bytes) -> OtherModel | None:
    if _BLUETOOTH_FRAMES.search(heard):
        return OtherModel(
            "WitMotion Bluetooth model",
            "this is a WitMotion Bluetooth model, such as the WT901BLECL. Its 20-byte frames have no checksum, "
            "so they are not read: use WitMotion's own program, or a wired model",
        )
    if any(crc16(request) == 0 for request in _MODBUS_READS.findall(heard)):
        return OtherModel("Modbus device", f"this line carries Modbus, from another master. {MODBUS_ADVICE}")
    return None
