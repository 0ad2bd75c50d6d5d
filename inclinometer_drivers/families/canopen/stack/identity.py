"""What a node says about itself that never changes."""

import time
from dataclasses import dataclass

from ....core.errors import BadReplyError
from ....core.readings import Identity
from ....core.text import device_text
from . import protocol
from .node import Node
from .protocol import Entry

IFM, BAUMER, DIS, SIKO = 0x69666D, 0xEC, 0x1BD, 0x195
_VENDOR_NAMES = {IFM: "ifm", BAUMER: "Baumer", DIS: "DIS", SIKO: "SIKO"}


@dataclass(frozen=True)
class NodeIdentity:
    """A number that the node does not have is None."""

    device_type: int
    vendor: int | None
    product: int | None
    revision: int | None
    serial_number: int | None
    name: str
    software: str

    @property
    def profile(self) -> int:
        return self.device_type & 0xFFFF

    @property
    def identity(self) -> Identity:
        maker = "" if self.vendor is None else _VENDOR_NAMES.get(self.vendor, f"vendor {self.vendor:X}h")
        model = f"{maker} {self.name or 'CANopen device'}".strip()
        return Identity(model, "" if self.serial_number is None else str(self.serial_number), self.software)


def read_identity(node: Node, known: NodeIdentity | None = None) -> NodeIdentity:
    """Gives up after two timeouts if nobody is there. `known` spares the rest if the same unit answers."""
    sdo = node.sdo
    serial_number = sdo.find(protocol.SERIAL, 2)  # A node that is detecting the bit rate only listens to the first.
    if known and known.serial_number != serial_number:
        sdo.forget()
        serial_number = sdo.find(protocol.SERIAL)
    vendor = sdo.find(protocol.VENDOR)
    node.refuse_twins(time.monotonic())  # A twin's serial number has come by now.
    if known and known.name and serial_number and (known.serial_number, known.vendor) == (serial_number, vendor):
        return known
    return NodeIdentity(
        sdo.find(protocol.DEVICE_TYPE) or 0,
        vendor,
        sdo.find(protocol.PRODUCT),
        sdo.find(protocol.REVISION),
        serial_number,
        _text(node, protocol.DEVICE_NAME),
        _text(node, protocol.SOFTWARE_VERSION),
    )


def _text(node: Node, entry: Entry) -> str:
    try:
        return device_text(node.sdo.find_bytes(entry) or b"")
    except BadReplyError:  # Some nodes cannot send in segments.
        return ""
