"""Between the angles that a device measures and the angles that the user wants to see."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from . import levelling
from .errors import InvalidValueError
from .geometry import elevations, possible_pair, up_vector, wrap
from .readings import Reading, Status, Vector

#: The degrees that each `angle_range` can show. The limit on `continuous` is for input only.
RANGES = {"signed": (-180.0, 180.0), "unsigned": (0.0, 360.0), "continuous": (-1e9, 1e9)}


class Mounting:
    """Applies the zero, `upside_down`, `invert`, `invert_y` and `angle_range`, and counts turns."""

    def __init__(self, options: Mapping[str, Any], *, device_counts_turns: bool = False) -> None:
        self._device_counts_turns = device_counts_turns
        self._range = ""
        self._signs = (1.0, 1.0)
        self._previous: float | None = None
        self._offsets: Sequence[float] = ()
        self._step, self._added_by_device, self._tells_side = 0.0, True, False
        self.configure(options)

    def configure(self, options: Mapping[str, Any]) -> None:
        signs = (-1.0 if options.get("invert") else 1.0, -1.0 if options.get("invert_y") else 1.0)
        if options["angle_range"] != self._range:
            self._previous = None
        elif signs[0] != self._signs[0]:
            self.reverse()
        self._signs, self._range, self._upside_down = signs, options["angle_range"], bool(options.get("upside_down"))
        #: Whether a single angle's turns are counted here, which needs readings without long gaps.
        self.counts_turns = self._range == "continuous" and not self._device_counts_turns
        self._prepare()

    def use_zero(
        self, offsets: Sequence[float], step: float = 0.0, *, added_by_device: bool = True, tells_side: bool = False
    ) -> None:
        """`offsets` are in whole steps. With `tells_side`, the device sets FACE_DOWN itself."""
        self._offsets, self._step, self._added_by_device, self._tells_side = offsets, step, added_by_device, tells_side
        self._prepare()

    @property
    def slope_deg(self) -> float:
        """How far from level a two-axis sensor is in its zero position."""
        return self._levelling.slope_deg if self._levelling else 0.0

    def apply(self, reading: Reading, extra: Status = Status.OK) -> Reading:
        """The reading as the user sees it, with `extra` flags added."""
        status = reading.status | extra if extra else reading.status
        if len(reading.angles_deg) == 2:
            return self._apply_to_pair(reading, status)
        angle = self._signs[0] * (reading.angles_deg[0] + self._offset_to_add)
        angles = (self.place(angle, trusted=not extra and reading.valid),)
        if self._signs[0] < 0:
            return _with(reading, angles, status, None, None)
        if angles == reading.angles_deg and status is reading.status:
            return reading
        return _with(reading, angles, status, reading.angular_velocity_deg_s, reading.acceleration_m_s2)

    def place(self, angle: float, *, trusted: bool = True) -> float:
        """One angle within `angle_range`. Only trusted angles move the count of turns."""
        if self._range != "continuous":
            return wrap(angle, RANGES[self._range][0])
        if self._device_counts_turns or not math.isfinite(angle):
            return angle
        placed = wrap(angle) if self._previous is None else wrap(angle, self._previous - 180.0)
        if trusted:
            self._previous = placed
        return placed

    def to_device(self, angles: Sequence[float], axes: int) -> tuple[float, ...]:
        """What the device must measure for the user to see `angles`."""
        if len(angles) != axes:
            wanted = "one angle" if axes == 1 else "two angles, X and Y"
            raise InvalidValueError(f"this sensor takes {wanted}, not {len(angles)}")
        low, high = RANGES[self._range]
        for angle in angles:
            if not low <= angle <= high:
                raise InvalidValueError(
                    f"with angle_range {self._range} an angle must be from {low:g} to {high:g} degrees, not {angle:g}"
                )
        if axes == 2 and not possible_pair(*angles):
            raise InvalidValueError("no attitude gives these angles: |X| + |Y| must be at most 90 degrees")
        measured = (sign * angle for sign, angle in zip(self._signs, angles, strict=False))
        return tuple(measured if self._device_counts_turns else map(wrap, measured))

    def offsets_for(self, measured: Reading, target: Sequence[float]) -> tuple[float, ...]:
        """The offsets with which this reading would give `target`, which comes from `to_device`."""
        if len(target) == 1:
            return (wrap(target[0] - self._without_offsets(measured)[0]),)
        if self._tells_side and bool(measured.status & Status.FACE_DOWN) != self._upside_down:
            side, cure = ("up", "false") if self._upside_down else ("down", "true")
            raise InvalidValueError(f"the sensor lies face {side}: set upside_down to {cure}, then zero it")
        x, y = self._without_offsets(measured)
        return levelling.offsets_for(up_vector(x, y), target, self._step)

    def continue_from(self, angle: float | None) -> None:
        """Count turns from `angle`, or afresh, after the device's zero or direction has changed."""
        self._previous = angle

    def reverse(self) -> None:
        """Keep the count of turns when the angle changes its sign."""
        if self._previous is not None:
            self._previous = -self._previous

    def _prepare(self) -> None:
        is_rotation = len(self._offsets) == 2 and any(self._offsets)
        self._levelling = levelling.Levelling(self._offsets, self._upside_down) if is_rotation else None
        self._offset_to_add = self._offsets[0] if self._offsets and not self._added_by_device else 0.0

    def _without_offsets(self, reading: Reading) -> Sequence[float]:
        if not (self._added_by_device and self._offsets):
            return reading.angles_deg
        return [angle - offset for angle, offset in zip(reading.angles_deg, self._offsets, strict=False)]

    def _apply_to_pair(self, reading: Reading, status: Status) -> Reading:
        rates, acceleration = reading.angular_velocity_deg_s, reading.acceleration_m_s2
        has_motion = rates or acceleration
        x, y = self._without_offsets(reading) if self._levelling else reading.angles_deg
        if not possible_pair(x, y):
            status |= Status.OUT_OF_RANGE
        if self._upside_down and not self._tells_side:
            status |= Status.FACE_DOWN
        if self._levelling and math.isfinite(x + y):
            if self._added_by_device and max(map(abs, reading.angles_deg)) >= 90:  # The device may have cut it off.
                status |= Status.OUT_OF_RANGE
            x, y, status = self._level(self._levelling, x, y, status)
            rates = rates and self._levelling.turn(rates)
            acceleration = acceleration and self._levelling.turn(acceleration)
        sign_x, sign_y = self._signs
        if sign_x != sign_y:  # One inverted axis is a mirror image, and no right-handed frame has such vectors.
            rates = acceleration = None
        elif sign_x < 0:  # Two are half a turn about z.
            rates = rates and (-rates[0], -rates[1], rates[2])
            acceleration = acceleration and (-acceleration[0], -acceleration[1], acceleration[2])
        start = 0.0 if self._range == "unsigned" else -180.0
        angles = (wrap(sign_x * x, start), wrap(sign_y * y, start))
        if angles == reading.angles_deg and status is reading.status and not has_motion:
            return reading
        return _with(reading, angles, status, rates, acceleration)

    def _level(self, zero: levelling.Levelling, x: float, y: float, status: Status) -> tuple[float, float, Status]:
        face_down = bool(status) and Status.FACE_DOWN in status
        up = zero.turn(up_vector(x, y, face_down))
        if (up[2] < 0) != face_down:
            status ^= Status.FACE_DOWN
        x, y = elevations(up)
        if self._step:  # Finer digits would only show the rounding of the offsets.
            x, y = round(round(x / self._step) * self._step, 9), round(round(y / self._step) * self._step, 9)
        return x, y, status


def _with(
    reading: Reading, angles: tuple[float, ...], status: Status, rates: Vector | None, acceleration: Vector | None
) -> Reading:
    device_status, temperature = reading.device_status, reading.temperature_c
    return Reading(
        reading.stamp_ns, angles, status, device_status, temperature, rates, acceleration, reading.stddev_deg
    )
