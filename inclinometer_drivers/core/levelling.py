"""The zero of a two-axis sensor, as the shortest rotation that levels its zero position.

A device adds an offset to each angle, which is right only at the zero itself. The offsets do say where the zero
position is, though: it is where the sensor measures minus those offsets.
"""

import itertools
import math
from collections.abc import Sequence

from .errors import InvalidValueError
from .geometry import elevations, up_vector
from .readings import Vector

#: A zero that is further from level than this leaves too little room before the vertical.
STEEP_DEG = 60.0


class Levelling:
    def __init__(self, offsets: Sequence[float], face_down: bool = False) -> None:
        x, y, z = up_vector(-offsets[0], -offsets[1])
        self.slope_deg = math.degrees(math.acos(z))
        # Rodrigues' formula for the turn that takes (x, y, z) to +z. Face down, it is mirrored in the xy plane.
        k, side = 1 / (1 + z), -1.0 if face_down else 1.0
        self._rows = (
            (1 - k * x * x, -k * x * y, -side * x),
            (-k * x * y, 1 - k * y * y, -side * y),
            (side * x, side * y, z),
        )

    def turn(self, vector: Vector) -> Vector:
        """A vector in the sensor's frame, as it is in the levelled frame."""
        x, y, z = vector
        (a, b, c), (d, e, f), (g, h, i) = self._rows
        return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z


def offsets_for(up: Vector, target: Sequence[float], step: float) -> tuple[float, float]:
    """The offsets, in whole steps, with which a sensor that has this up vector reads the X and Y of `target`."""
    zero_position = _zero_position(up, up_vector(target[0], target[1]))
    if zero_position[2] < 0:
        raise InvalidValueError("these angles would put the zero past the vertical: check their signs, and the mount")
    x, y = (-angle for angle in elevations(zero_position))
    if not step:
        return x, y

    def error(offsets: tuple[float, float]) -> float:
        return math.dist(elevations(Levelling(offsets).turn(up)), target)

    nearby = ([round((round(offset / step) + n) * step, 9) for n in (0, -1, 1)] for offset in (x, y))
    return min(((x, y) for x, y in itertools.product(*nearby)), key=error)


def _zero_position(up: Vector, wanted: Vector) -> Vector:
    """A levelling turns about a horizontal axis. Only one such turn takes `up` to `wanted`; this undoes it on +z."""
    along_x, along_y = up[0] - wanted[0], up[1] - wanted[1]
    length = math.hypot(along_x, along_y)
    if length < 1e-12:
        return 0.0, 0.0, 1.0
    along_x, along_y = along_x / length, along_y / length
    leans = [math.atan2(x * along_x + y * along_y, z) for x, y, z in (up, wanted)]
    turn = leans[0] - leans[1]
    return math.sin(turn) * along_x, math.sin(turn) * along_y, math.cos(turn)
