"""The typed API of an ISU in binary mode, and its table of settings."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from ...core.device import Device
from ...core.errors import DeviceError, InvalidValueError
from ...core.options import Setting, Values
from ...core.readings import Identity, Reading, Status
from ...links.serial import SerialLink
from . import layout, neighbours, protocol
from .commands import ADDRESS, Commands
from .editor import Editor
from .journal import Records
from .protocol import ANGLE_PERIOD, ANY_MODULE
from .recovery import Recovery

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
        self._records = Records(journal_folder)
        self._editor = Editor(self, self._records)
        self._seen_alone = ""

    @property
    def eeprom_copy(self) -> Path | None:
        """The file with a copy of the whole EEPROM, made before its first change. Known after `identify` too."""
        return self._records.last_copy

    def identify(self, *, may_reset: Callable[[], bool] = lambda: True) -> Identity:
        """The serial number is worked out from the EEPROM. This resets a module that may have been left frozen.

        It raises if a change to the module is unfinished, or if a second module is seen to answer too.
        """
        self.refuse_shared_address()
        self._editor.wait_out_last_host()
        self.read_angle(1)
        self._editor.refuse_unfinished()
        if self.soft is None and may_reset():
            self.reset()
        self.unfinished = False
        neighbours.refuse_twin(self)
        serial_number = neighbours.read_serial_number(self)
        if self.address == ANY_MODULE and serial_number != self._seen_alone:
            neighbours.refuse_other_modules(self, before_writing=False)
            self._seen_alone = serial_number
        self._records.look_up_copy(serial_number)
        return Identity(IDENTITY.model, serial_number)

    def read(self) -> Reading:
        if self.unfinished:
            raise DeviceError("a change or its recovery was cut short, so the angle may be wrong: call recover")
        self.wait_until_fresh()
        angle = protocol.decode_degrees(self._read_angle_once())
        return Reading(self.link.stamp_ns, (angle,), Status.FROZEN if self.soft else Status.OK)

    def filter_lag(self, settings: Values) -> float:
        """It has no filter to set. But it holds each angle until the next, so one is half a period old on average."""
        return ANGLE_PERIOD / 2

    def read_null_position(self) -> float:
        return protocol.decode_degrees(self._read_field(layout.NULL_POSITION))

    def set_null_position(self, degrees: float) -> None:
        self._check_angles([degrees], 360)
        self._editor.set_null(degrees)

    def set_zero(self) -> None:
        self._editor.reset_null()

    def set_angles(self, angles_deg: Sequence[float]) -> None:
        self._check_angles(angles_deg, 360)
        self._editor.set_angle(angles_deg[0])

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
        self.refuse_shared_address()
        old = self.read_address()
        if address != old:
            self._refuse_risky_move(old, address)
        self._editor.change("address", address)
        self.address = address

    def recover(self, neighbours: Collection[int] = ()) -> str:
        """Finish or undo a change that was interrupted, also in another process. Says what it did.

        `neighbours` are addresses that are known to be other modules'.
        """
        self.unfinished = True
        outcome = Recovery(self, self._records, neighbours).run()
        self.unfinished = False
        return outcome

    def _read_field(self, field: layout.Field) -> int:
        return field.decode(self.read_eeprom(field.span.start, len(field.span)))

    def _refuse_risky_move(self, old: int, new: int) -> None:
        """A module that a power cut leaves at a neighbour's address cannot be repaired without harm to that one."""
        taken = neighbours.addresses_in_use(self.link, [each for each in neighbours.ADDRESSES if each != old])
        if taken and self.address == ANY_MODULE:
            neighbours.refuse_other_modules(self, before_writing=True)
        if new in taken:
            raise InvalidValueError(f"address {new} is in use on this line; choose another")
        if taken or not self.alone or neighbours.another_answers_address_0(self):
            taken.add(ANY_MODULE)

        def risk(target: int) -> str:
            for address in layout.addresses_on_the_way(old, target):
                if address in taken and address != old:
                    return f"this change could strand the module at address {address}, which is not free"
            # A new module that this one drowns out cannot be heard, but would take the writes made from there.
            if ANY_MODULE not in (self.address, target) and layout.halfway_address(old, target) == ANY_MODULE:
                return "this change takes the module through address 0, which a new module would obey too"
            return ""

        if risk(new):
            safe = ", ".join(str(each) for each in range(1, 15) if each != old and not risk(each))
            raise InvalidValueError(
                f"{risk(new)}: connect it alone and use address 0{f', or choose one of {safe}' if safe else ''}"
            )
