"""Between the angles that a device measures and the angles that the user wants to see."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from .errors import InvalidValueError
from .geometry import possible_pair, wrap
from .readings import Reading, Status

#: The degrees that each `angle_range` can show. The limit on `continuous` is for input only.
RANGES = {"signed": (-180.0, 180.0), "unsigned": (0.0, 360.0), "continuous": (-1e9, 1e9)}
MOUNTING_OPTIONS = ("invert", "invert_y", "angle_range")


class Mounting:
    """Applies `invert`, `invert_y` and `angle_range`, and counts turns for devices that do not."""

    def __init__(self, options: Mapping[str, Any], *, device_counts_turns: bool = False) -> None:
        self._signs = tuple(-1.0 if options.get(name) else 1.0 for name in ("invert", "invert_y"))
        self._range: str = options["angle_range"]
        self._device_counts_turns = device_counts_turns
        self._previous: float | None = None

    def apply(self, reading: Reading, extra: Status = Status.OK) -> Reading:
        """The reading as the user sees it, with `extra` flags added."""
        angles, status = reading.angles_deg, reading.status | extra if extra else reading.status
        if len(angles) == 1:
            angles = (self.place(self._signs[0] * angles[0], trusted=reading.valid),)
        else:
            if not possible_pair(*angles):
                status |= Status.OUT_OF_RANGE
            start = 0.0 if self._range == "unsigned" else -180.0
            angles = (wrap(self._signs[0] * angles[0], start), wrap(self._signs[1] * angles[1], start))
        if angles == reading.angles_deg and status is reading.status:
            return reading
        return Reading(reading.stamp_ns, angles, status, reading.device_status, reading.temperature_c)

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

    def continue_from(self, angle: float | None) -> None:
        """Count turns from `angle`, or afresh, after the device's zero or direction has changed."""
        self._previous = angle
