"""What one reading says about the direction of up, in the machine's frame.

Either kind of sensor gives linear equations, `direction · up = value`, so any mix of them can be solved together.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..core.geometry import up_vector
from ..core.readings import Vector
from .history import between_angles
from .mount import Mount
from .vectors import dot, plus, scaled, unit

Equation = tuple[Vector, float]

#: An angle gets noisy as the share of gravity that it rests on shrinks. Below this share, its misfit counts for less.
_WEAKEST_HOLD = 0.5


class Angles(NamedTuple):
    """A valid reading: one angle, or the elevations of the sensor's +x and +y axes."""

    degrees: tuple[float, ...]
    face_down: bool = False


def between_readings(earlier: Angles, later: Angles, share: float) -> Angles:
    nearer = earlier if share < 0.5 else later
    if len(earlier.degrees) != len(later.degrees):
        return nearer
    pairs = zip(earlier.degrees, later.degrees, strict=True)
    return Angles(tuple(between_angles(first, second, share) for first, second in pairs), nearer.face_down)


class OneAxis:
    """Its angle is the direction of gravity projected on the plane across its axis.

    So up lies in the half plane that has the axis as its edge and contains `ahead`. That holds whether or not the axis
    is level, while the angle equals a roll or a pitch only if it is.
    """

    def __init__(self, mount: Mount, axis: str, angle_deg: float) -> None:
        self.axis = mount.x if axis == "roll" else mount.y
        # Where up is in the sensor's frame when it reads 90°.
        quarter_turn = mount.y if axis == "roll" else scaled(mount.x, -1.0)
        sin, cos = math.sin(math.radians(angle_deg)), math.cos(math.radians(angle_deg))
        self.ahead = plus(scaled(mount.z, cos), quarter_turn, sin)
        self.normal = plus(scaled(quarter_turn, cos), mount.z, -sin)
        self.equations: tuple[Equation, ...] = ((self.normal, 0.0),)

    def misfit_deg(self, up: Vector) -> float:
        """How far the reading is from what the sensor would read if this were up."""
        across, ahead = dot(self.normal, up), dot(self.ahead, up)
        hold = math.hypot(across, ahead)
        return abs(math.degrees(math.atan2(across, ahead))) * min(1.0, hold / _WEAKEST_HOLD)

    def seen_and_expected(self, up: Vector) -> tuple[Vector, Vector]:
        """Both lie across its axis, so a calibration turns it about that axis alone."""
        return self.ahead, unit(plus(up, self.axis, -dot(self.axis, up)))


class TwoAxes:
    """Its angles give up along its x and y axes. Along z they give the size, but not the sign."""

    def __init__(self, mount: Mount, angles: Angles) -> None:
        x, y, z = up_vector(angles.degrees[0], angles.degrees[1])
        self.equations: tuple[Equation, ...] = ((mount.x, x), (mount.y, y))
        #: 1 when it lies flat, and 0 when it stands on edge.
        self.flatness = z
        self._z_axis, self._face_down = mount.z, angles.face_down
        face_down = unit(mount.to_machine((x, y, -z)))
        #: The directions that agree with the reading.
        self.candidates = [face_down] if angles.face_down else [unit(mount.to_machine((x, y, z))), face_down]

    def misfit_deg(self, up: Vector) -> float:
        """How far the reading is from what the sensor would read if this were up."""
        errors = [
            (dot(axis, up) - sine) / max(math.sqrt(1.0 - sine * sine), _WEAKEST_HOLD) for axis, sine in self.equations
        ]
        wrong_side = max(0.0, dot(self._z_axis, up)) if self._face_down else 0.0
        return math.degrees(math.hypot(*errors, wrong_side))

    def seen_and_expected(self, up: Vector) -> tuple[Vector, Vector]:
        """Where it sees up, and where it would if its mount were right."""
        return max(self.candidates, key=lambda candidate: dot(candidate, up)), up


Observation = OneAxis | TwoAxes


@dataclass(frozen=True)
class Placement:
    """An input's mount, and the axis that it measures about if it has only one."""

    mount: Mount
    axis: str = "roll"

    def observe(self, angles: Angles) -> Observation:
        if len(angles.degrees) == 1:
            return OneAxis(self.mount, self.axis, angles.degrees[0])
        return TwoAxes(self.mount, angles)
