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
    DEGRADED = 128
    FACE_DOWN = 256


#: The flags that leave a reading valid.
HARMLESS = Status.WARMING_UP | Status.FACE_DOWN
# Plain numbers, since every reading is tested and enums are slow.
_HARMFUL_BITS, _FACE_DOWN, _DEGRADED = ~int(HARMLESS), int(Status.FACE_DOWN), int(Status.DEGRADED)
_OK = Status.OK

Vector = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class Reading:
    """One angle, or X and Y, stamped on the system clock as it arrived."""

    stamp_ns: int
    angles_deg: tuple[float, ...]
    status: Status = Status.OK
    device_status: int = 0
    temperature_c: float | None = None
    #: About and along the sensor's x, y and z axes (REP 103), where it measures them.
    angular_velocity_deg_s: Vector | None = None
    acceleration_m_s2: Vector | None = None
    #: The error that comes on top of the usual one. A DEGRADED reading that states it is valid.
    stddev_deg: float = 0.0

    @property
    def valid(self) -> bool:
        """Whether the angles can be trusted. Warming up and lying face down leave them valid."""
        return self.status is _OK or not int(self.status) & _HARMFUL_BITS & ~(_DEGRADED if self.stddev_deg else 0)

    @property
    def face_down(self) -> bool:
        """Whether the sensor's z axis points below the horizon."""
        return self.status is not _OK and bool(int(self.status) & _FACE_DOWN)


@dataclass(frozen=True)
class Identity:
    """What a device says about itself. A field that it does not have is empty."""

    model: str
    serial_number: str = ""
    firmware: str = ""

    def __str__(self) -> str:
        return f"{self.model} {self.serial_number}".strip()
