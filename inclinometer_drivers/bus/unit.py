"""Which physical unit a sensor is meant to be, and whether that is the one that answers."""

from ..core.errors import DeviceError
from ..core.readings import Identity


class ExpectedUnit:
    def __init__(self) -> None:
        #: What last answered at the sensor's address.
        self.identity: Identity | None = None
        #: The serial number of the first unit seen, or of the last that the user accepted. Empty if it gave none.
        self.expected = ""
        #: For a unit with no serial number: the stored settings by which it differs from the expected one.
        self.differences: list[str] = []

    @property
    def is_replaced(self) -> bool:
        """Whether another unit has taken the expected one's place. A replacement gets no write."""
        if not self.expected:
            return bool(self.differences)
        return self.identity is not None and self.identity.serial_number != self.expected

    @property
    def replacement(self) -> str:
        """What happened, and the cure, for a replacement."""
        if self.differences:
            return (
                f"{' and '.join(self.differences)} changed in the sensor, and not through this driver. It gives no "
                "serial number, so it may be another unit: to accept it, call set_zero or set_angle"
            )
        found = self.identity.serial_number if self.identity else ""
        accept = f', or set serial_number to "{found}"' if found else ""
        return (
            f"{_describe(found)} has replaced {_describe(self.expected)}. "
            f"To accept the new unit, call set_zero or set_angle{accept}"
        )

    def meet(self, identity: Identity, pinned: str) -> None:
        """Note who answers. Raises if the `serial_number` option, `pinned`, names another unit."""
        self.identity, self.differences = identity, []
        if pinned and pinned.casefold() != identity.serial_number.casefold():
            raise DeviceError(
                f"serial_number is {pinned}, but {_describe(identity.serial_number)} answers: "
                "check the port and the address, or correct serial_number"
            )
        self.expected = self.expected or identity.serial_number

    def accept(self) -> None:
        self.expected, self.differences = self.identity.serial_number if self.identity else "", []

    def refuse_replacement(self) -> None:
        if self.is_replaced:
            raise DeviceError(f"nothing was written: {self.replacement}")


def _describe(serial_number: str) -> str:
    return f"the unit with serial number {serial_number}" if serial_number else "a unit that gives no serial number"
