"""The options and settings that a bus and its sensors start with."""

from dataclasses import dataclass, field

from ..core.errors import InvalidValueError
from ..core.options import Values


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

    def require_one_sensor(self, reason: str) -> None:
        if len(self.sensors) > 1:
            raise InvalidValueError(f"there can be only one sensor, since {reason}: run a node for each")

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
