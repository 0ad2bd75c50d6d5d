"""What a sensor reports, in terms that no family owns."""

import enum
from dataclasses import dataclass


class Status(enum.IntFlag):
    """Flags on a reading. `Inclination.msg` has the same numbers."""

    OK = 0
    SENSOR_ERROR = 1
    MEMORY_ERROR = 2
    OUT_OF_RANGE = 4
    FROZEN = 8
    UNREFERENCED = 16
    SETTINGS_ERROR = 32
    WARMING_UP = 64


@dataclass(frozen=True, slots=True)
class Reading:
    """One angle, or X and Y, stamped on the system clock as it arrived."""

    stamp_ns: int
    angles_deg: tuple[float, ...]
    status: Status = Status.OK
    device_status: int = 0
    temperature_c: float | None = None

    @property
    def valid(self) -> bool:
        """Whether the angles can be trusted. Warming up costs accuracy only."""
        return not self.status or self.status == Status.WARMING_UP


@dataclass(frozen=True)
class Identity:
    """What a device says about itself. A field that it does not have is empty."""

    model: str
    serial_number: str = ""
    firmware: str = ""

    def __str__(self) -> str:
        return f"{self.model} {self.serial_number}".strip()
