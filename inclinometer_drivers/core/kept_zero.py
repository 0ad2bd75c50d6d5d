"""The zero of a device that cannot hold one. The node keeps it, as settings that never leave the process."""

from collections.abc import Sequence
from typing import Any, ClassVar

from . import offset_limits
from .device import Device, fit_for_a_zero
from .mounting import Mounting
from .options import Setting, Values
from .readings import Reading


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
    """A family gives `measure`. The driver applies the zero to that, and `read` does the same for the API."""

    settings: ClassVar[tuple[Setting, ...]] = KEPT_ZERO_SETTINGS
    holds_zero = False

    def __init__(self) -> None:
        super().__init__()
        self.kept_zero: Values = {}
        #: Whether the zero position is face down, for `read`. A node takes that from `upside_down`.
        self.zeroed_face_down = False

    def read(self) -> Reading:
        measured = self.measure()
        return self._mounting(self.zeroed_face_down).apply(measured)

    def check_settings(self, values: Values) -> None:
        super().check_settings(values)
        offset_limits.check(values, self.axes)

    def narrowed_limits(self) -> dict[str, tuple[float, float]]:
        return offset_limits.for_axes(self.axes)

    def set_angles(self, angles_deg: Sequence[float]) -> None:
        """The zero lasts as long as this object."""
        measured = fit_for_a_zero(self.counts.attempt(self.measure))
        mounting = self._mounting(measured.face_down)
        offsets = mounting.offsets_for(measured, mounting.to_device(angles_deg, self.axes))
        self.apply_settings({s.name: s.zero_sign * offset for s, offset in zip(self._zero, offsets, strict=False)})
        self.zeroed_face_down = measured.face_down

    @property
    def _zero(self) -> list[Setting]:
        return [setting for setting in self.settings if setting.zero_sign][: self.axes]

    def _mounting(self, face_down: bool) -> Mounting:
        mounting = Mounting({"angle_range": "signed", "upside_down": face_down})
        offsets = [setting.zero_sign * setting.read(self) for setting in self._zero]
        mounting.use_zero(offsets, self._zero[0].step, added_by_device=False, tells_side=self.tells_side)
        return mounting
