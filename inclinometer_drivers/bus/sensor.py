"""A configured sensor, and what the driver knows about it at run time."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ..core.device import Device
from ..core.errors import InvalidValueError
from ..core.mounting import Mounting
from ..core.options import Values
from ..core.readings import Identity, Reading, Status

D = TypeVar("D", bound=Device)


@dataclass
class SensorConfig:
    """`name` is empty for a node's only sensor. `settings` holds only those that the user set."""

    name: str
    options: Values
    settings: Values = field(default_factory=dict)

    def label(self, option: str) -> str:
        """An option's name as the user writes it."""
        return f"{self.name}.{option}" if self.name else option


@dataclass
class BusConfig:
    options: Values
    sensors: list[SensorConfig]

    def require_distinct(self, *names: str) -> None:
        """Refuse two sensors that agree in all these options."""
        seen: dict[tuple[object, ...], SensorConfig] = {}
        for sensor in self.sensors:
            first = seen.setdefault(tuple(sensor.options[name] for name in names), sensor)
            if first is not sensor:
                raise InvalidValueError(
                    f"{sensor.label(names[0])} is the same as {first.label(names[0])}: "
                    f"each sensor needs its own {' or '.join(names)}"
                )


class RateMeter:
    """Readings a second, over spans of at least two seconds."""

    def __init__(self) -> None:
        self.hertz: float | None = None
        self._since: float | None = None
        self._count = 0

    def note(self, now: float) -> None:
        if self._since is None:
            self._since = now
            return
        self._count += 1
        if now - self._since >= 2.0:
            self.hertz = self._count / (now - self._since)
            self._since, self._count = now, 0


class Sensor(Generic[D]):
    """The bus thread writes these attributes. Other threads only read them, one at a time."""

    def __init__(self, config: SensorConfig, device: D) -> None:
        self.name = config.name
        self.device = device
        self.options = dict(config.options)
        #: What the user set or zeroed. It is put back at every connect.
        self.wanted = dict(config.settings)
        #: Whether its zero was measured on this very unit, and whether that unit has since been replaced.
        self.zeroed = self.lost_its_zero = False
        self.zero_settings = {setting.name for setting in device.settings if setting.zero_sign}
        #: What the device was last seen to hold.
        self.actual: Values = {}
        self.identity: Identity | None = None
        self.remount()

        #: Identified and set up. Readings from a sensor that is not attached go nowhere.
        self.attached = False
        #: Why it is not attached. Empty during a routine check.
        self.problem = ""
        self.settings_error = ""
        self.retry_at = 0.0
        self.retry_delay = 0.0
        self.misses = 0
        self.reconnects = 0

        self.reading: Reading | None = None
        #: When the last reading came, or when readings were started.
        self.heard_at = 0.0
        self.rate = RateMeter()

    @property
    def flags(self) -> Status:
        """What the driver adds to each reading."""
        flags = Status.SETTINGS_ERROR if self.settings_error else Status.OK
        return flags | Status.UNREFERENCED if self.lost_its_zero else flags

    def take_identity(self, identity: Identity) -> None:
        if self.identity and self.identity.serial_number not in ("", identity.serial_number):
            self.settings_error = ""
            if self.zeroed and self.zero_settings:
                self.wanted = self._wanted_but_zero()
                self.zeroed, self.lost_its_zero = False, True
        self.identity = identity

    def want(self, values: Values, held_before: Values) -> None:
        """Note settings that the user gave. A dump that is loaded back repeats the zero, and so sets none."""
        self.wanted |= values
        if self._moves_zero(held_before, values):
            self.zeroed = self.lost_its_zero = False

    def settings_to_pass_on(self) -> Values:
        """For a driver with other options, which may reach another unit. Only a serial number would show that."""
        known_again = self.identity and self.identity.serial_number
        return dict(self.wanted) if known_again or not self.zeroed else self._wanted_but_zero()

    def take_over(self, earlier: "Sensor[Any]") -> None:
        self.identity, self.actual = earlier.identity, earlier.actual
        if not self._moves_zero(earlier.wanted, self.wanted):
            self.zeroed, self.lost_its_zero = earlier.zeroed, earlier.lost_its_zero

    def remount(self) -> None:
        self.mounting = Mounting(self.options, device_counts_turns=self.device.counts_turns)

    def expect_readings(self, now: float) -> None:
        self.reading, self.heard_at, self.rate, self.misses = None, now, RateMeter(), 0

    def differences(self, one: Values, other: Values) -> list[str]:
        """The settings in `other` whose values the device would tell apart from those in `one`."""
        table = self.device.settings
        return [s.name for s in table if s.name in other and not s.same(one.get(s.name), other[s.name])]

    def _moves_zero(self, held: Values, wanted: Values) -> bool:
        return not self.zero_settings.isdisjoint(self.differences(held, wanted))

    def _wanted_but_zero(self) -> Values:
        return {name: value for name, value in self.wanted.items() if name not in self.zero_settings}
