"""What a sensor says about itself, for those who work with its readings."""

from dataclasses import dataclass
from typing import Any

from ..core.readings import Identity
from .sensor import Sensor


@dataclass(frozen=True)
class Info:
    identity: Identity
    axes: int
    #: Seconds by which a slow motion shows late.
    lag: float
    #: Empty if the device does not show its zero.
    zero_deg: tuple[float, ...]
    inverted: tuple[bool, ...]
    tells_side: bool
    compensated: bool
    #: As text, by name.
    settings: dict[str, str]


def describe(sensor: Sensor[Any]) -> Info | None:
    """None until the sensor has passed the gate, since its settings are not known before. It does no I/O."""
    device, options, held, identity = sensor.device, sensor.options, sensor.settings.held, sensor.identity
    if not (sensor.attached and identity):
        return None
    return Info(
        identity,
        device.axes,
        options["lag"] if options["lag"] >= 0 else device.filter_lag(held),
        sensor.settings.offsets[: device.axes],
        (options["invert"], options.get("invert_y", False))[: device.axes],
        device.tells_side,
        device.compensated,
        {s.name: s.show(held[s.name]) for s in device.settings if held.get(s.name) is not None},
    )
