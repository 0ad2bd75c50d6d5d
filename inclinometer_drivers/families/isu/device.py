"""The typed API of an ISU in binary mode, and its table of settings."""

from collections.abc import Collection, Sequence
from pathlib import Path

from ...core.device import Device
from ...core.errors import CommunicationError, InvalidValueError
from ...core.options import Setting
from ...core.readings import Identity, Reading, Status
from ...links.serial import SerialLink
from . import layout, protocol
from .commands import ADDRESS, Commands
from .editor import Editor
from .protocol import ANY_MODULE, HardStateError

IDENTITY = Identity("STT ISU")

SETTINGS = (
    Setting(
        "null_position_deg",
        float,
        "The position that reads zero.",
        unit="deg",
        limits=(-360, 360),
        step=protocol.STEP_DEG,
        period=360,
        zero_sign=-1,
        stored=True,
        read=lambda module: module.read_null_position(),
        write=lambda module, values: module.set_null_position(values["null_position_deg"]),
    ),
    Setting(
        "auto_shutoff",
        bool,
        "Whether the module may switch itself off.",
        stored=True,
        read=lambda module: module.read_auto_shutoff(),
        write=lambda module, values: module.set_auto_shutoff(values["auto_shutoff"]),
    ),
)


class Isu(Commands, Device):
    """One module on a serial link. The `set_` methods keep a journal, and end with a reset.

    Pass `alone=False` on a party line, where a write through address 0 would reach every module.
    """

    settings = SETTINGS

    def __init__(
        self, link: SerialLink, address: int = ANY_MODULE, *, alone: bool = True, journal_folder: Path | None = None
    ) -> None:
        Device.__init__(self)
        Commands.__init__(self, link, address, self.counts, alone=alone)
        self._editor = Editor(self, journal_folder)

    def identify(self) -> Identity:
        """A module has no identity to read. This resets it if an earlier host may have left it frozen."""
        self.refuse_shared_address()
        self.read_angle(1)
        if self.soft is None:
            self.reset()
        return IDENTITY

    def read(self) -> Reading:
        self.wait_until_fresh()
        angle = protocol.decode_degrees(self._read_angle_once())
        return Reading(self.link.stamp_ns, (angle,), Status.FROZEN if self.soft else Status.OK)

    def read_null_position(self) -> float:
        return protocol.decode_degrees(self._read_field(layout.NULL_POSITION))

    def set_null_position(self, degrees: float) -> None:
        self._check_angles([degrees], 360)
        self._editor.change("null_position", protocol.encode_degrees(degrees))

    def set_zero(self) -> None:
        if self._read_trusted().angles_deg[0]:
            self._editor.change("null_position", None)

    def set_angles(self, angles_deg: Sequence[float]) -> None:
        self._check_angles(angles_deg, 360)
        self.set_null_position((self._read_trusted().angles_deg[0] + self.read_null_position() - angles_deg[0]) % 360)

    def read_auto_shutoff(self) -> bool:
        return bool(self._read_field(layout.AUTO_SHUTOFF))

    def set_auto_shutoff(self, on: bool) -> None:
        self._editor.change("auto_shutoff", int(bool(on)))

    def read_address(self) -> int:
        """The address in its EEPROM."""
        return self._read_field(layout.ADDRESS)

    def set_address(self, address: int) -> None:
        """Move the module to an address where nothing answers, and follow it."""
        address = ADDRESS.parse(address)
        if address == ANY_MODULE and not self.alone:
            raise InvalidValueError("every module answers address 0: on a party line, choose from 1 to 14")
        old = self.read_address()
        if address not in (ANY_MODULE, old) and self._is_taken(address):
            raise InvalidValueError(f"address {address} is in use on this line; choose another")
        between = address & 0xC | old & 3  # Where a power cut between its two words would leave it.
        if between not in (old, address) and (self._is_taken(between) if between else not self.alone):
            raise InvalidValueError(
                f"a power cut during this change would strand the module at address {between}, which is not free: "
                "connect it alone, or choose another address"
            )
        self._editor.change("address", address)
        self.address = address

    def recover(self, neighbours: Collection[int] = ()) -> str:
        """Finish or undo a change that was interrupted, also in another process. Says what it did.

        `neighbours` are addresses that are known to be other modules'.
        """
        return self._editor.recover(neighbours)

    def _read_field(self, field: layout.Field) -> int:
        return field.decode(self.read_eeprom(field.span.start, len(field.span)))

    def _is_taken(self, address: int) -> bool:
        other = Isu(self.link)
        other.address = address  # It can be the reserved 15.
        try:
            other.read_angle(2)
        except CommunicationError:
            return other.counts.bad_frames > 0
        except HardStateError:
            pass
        return True
