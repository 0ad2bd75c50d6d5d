"""What a node says about itself that never changes."""

from dataclasses import dataclass

from ...core.readings import Identity
from ...core.text import device_text
from . import protocol
from .makers import VENDOR_NAMES, Make, make_of
from .node import Node
from .protocol import Entry
from .sdo import NoSuchObjectError


@dataclass(frozen=True)
class Nameplate:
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
    def make(self) -> Make:
        return make_of(self.vendor, self.name)

    @property
    def identity(self) -> Identity:
        maker = "" if self.vendor is None else VENDOR_NAMES.get(self.vendor, f"vendor {self.vendor:X}h")
        model = f"{maker} {self.name or 'CANopen device'}".strip()
        return Identity(model, "" if self.serial_number is None else str(self.serial_number), self.software)


def read_nameplate(node: Node, known: Nameplate | None = None) -> Nameplate:
    """Gives up after two timeouts if nobody is there. `known` spares the rest if the same unit answers."""
    sdo = node.sdo
    serial_number = sdo.find(protocol.SERIAL, 2)  # A node that is detecting the bit rate only listens to the first.
    vendor = sdo.find(protocol.VENDOR)
    node.refuse_twins()  # A twin's serial number has come by now.
    if known and serial_number and (known.serial_number, known.vendor) == (serial_number, vendor):
        return known
    return Nameplate(
        sdo.read(protocol.DEVICE_TYPE),
        vendor,
        sdo.find(protocol.PRODUCT),
        sdo.find(protocol.REVISION),
        serial_number,
        _text(node, protocol.DEVICE_NAME),
        _text(node, protocol.SOFTWARE_VERSION),
    )


def _text(node: Node, entry: Entry) -> str:
    try:
        return device_text(node.sdo.upload(entry))
    except NoSuchObjectError:
        return ""
