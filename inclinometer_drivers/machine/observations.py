"""What one reading says about the direction of up, in the machine's frame.

Either kind of sensor gives linear equations, `direction · up = value`, so any mix of them can be solved together.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..core.geometry import elevations, up_vector
from ..core.readings import Vector
from ..core.vectors import cross, dot, length, plus, scaled, unit
from .history import between_angles
from .mount import Mount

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
        self._angle_deg = angle_deg

    def nearest(self, up: Vector) -> Vector:
        """The direction that agrees with the reading, and otherwise with `up`."""
        return _swung(up, self.axis, self.ahead)

    def at_rest(self, acceleration: Vector, felt: Vector) -> Angles:
        """The reading without this acceleration. `felt` gives the lean that it cannot see."""
        hold = length(cross(self.axis, _without(acceleration, felt)))
        sine = dot(self.normal, acceleration) / max(hold, _WEAKEST_HOLD / 10)
        return Angles((self._angle_deg - math.degrees(math.asin(max(-1.0, min(sine, 1.0)))),))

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
        self._mount, self._face_down = mount, angles.face_down
        face_down = unit(mount.to_machine((x, y, -z)))
        #: The directions that agree with the reading.
        self.candidates = [face_down] if angles.face_down else [unit(mount.to_machine((x, y, z))), face_down]

    def nearest(self, up: Vector) -> Vector:
        """The direction that agrees with the reading, and otherwise with `up`."""
        candidate = self._candidate_near(up)
        if self.flatness >= _WEAKEST_HOLD:
            return candidate
        z_axis = self._mount.z  # Near the vertical, it says little about how its face leans.
        return _swung(up, z_axis, unit(plus(candidate, z_axis, -dot(z_axis, candidate))))

    def at_rest(self, acceleration: Vector, felt: Vector) -> Angles:
        """The reading without this acceleration. `felt` tells which of its faces is up."""
        up = self._mount.to_sensor(_without(acceleration, self._candidate_near(felt)))
        return Angles(elevations(up), self._face_down and up[2] < 0)

    def misfit_deg(self, up: Vector) -> float:
        """How far the reading is from what the sensor would read if this were up."""
        errors = [
            (dot(axis, up) - sine) / max(math.sqrt(1.0 - sine * sine), _WEAKEST_HOLD) for axis, sine in self.equations
        ]
        wrong_side = max(0.0, dot(self._mount.z, up)) if self._face_down else 0.0
        return math.degrees(math.hypot(*errors, wrong_side))

    def seen_and_expected(self, up: Vector) -> tuple[Vector, Vector]:
        """Where it sees up, and where it would if its mount were right."""
        return self._candidate_near(up), up

    def _candidate_near(self, up: Vector) -> Vector:
        return max(self.candidates, key=lambda candidate: dot(candidate, up))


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


def _without(acceleration: Vector, felt: Vector) -> Vector:
    """Up, from the direction of up plus an acceleration in g. Both directions are unit vectors."""
    along = dot(felt, acceleration)
    force = along + math.sqrt(max(0.0, 1.0 - dot(acceleration, acceleration) + along * along))
    return unit(plus(scaled(felt, force), acceleration, -1.0))


def _swung(up: Vector, axis: Vector, towards: Vector) -> Vector:
    """`up`, turned about the axis until it leans along `towards`, which lies across that axis."""
    return plus(scaled(axis, dot(axis, up)), towards, length(cross(axis, up)))
