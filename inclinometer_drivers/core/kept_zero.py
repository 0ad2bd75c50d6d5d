"""The zero of a device that cannot hold one. The node keeps it, as settings that never leave the process."""

from collections.abc import Sequence
from typing import Any, ClassVar

from . import offset_limits
from .device import Device
from .errors import UnsupportedError
from .options import Setting, Values


def kept_setting(name: str, description: str, limit: float = 360, *, step: float = 0.001, sign: int = 1) -> Setting:
    """A part of the zero, which lives in a `KeptZeroDevice`."""

    def write(device: Any, values: Values) -> None:
        device.kept_zero[name] = values[name]

    return Setting(
        name,
        float,
        description,
        unit="deg",
        limits=(-limit, limit),
        step=step,
        stored=False,
        zero_sign=sign,
        read=lambda device: device.kept_zero.get(name, 0.0),
        write=write,
    )


KEPT_ZERO_SETTINGS = (
    kept_setting("zero_offset_deg", "Added to the angle, or to X. The node keeps it."),
    kept_setting("zero_offset_y_deg", "Added to Y. The node keeps it.", 90),
)


class KeptZeroDevice(Device):
    """Its readings are as measured, and the driver applies the zero to them."""

    settings: ClassVar[tuple[Setting, ...]] = KEPT_ZERO_SETTINGS
    holds_zero = False

    def __init__(self) -> None:
        super().__init__()
        self.kept_zero: Values = {}

    def check_settings(self, values: Values) -> None:
        super().check_settings(values)
        offset_limits.check(values, self.axes)

    def narrowed_limits(self) -> dict[str, tuple[float, float]]:
        return offset_limits.for_axes(self.axes)

    def set_angles(self, angles_deg: Sequence[float]) -> None:
        raise UnsupportedError("this device cannot hold a zero: a node keeps one for it")
