"""The machine's attitude: the direction of up that best fits what all its sensors read at one instant."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..core.errors import InclinometerError
from ..core.geometry import Quaternion
from ..core.readings import Vector
from ..core.vectors import UP, cross, degrees_between, dot, length, perpendiculars, plus, scaled, unit
from .observations import Equation, Observation, OneAxis, TwoAxes

#: Sensors closer than this to being blind in some direction would have their errors magnified more than 11 times.
_BLIND_DEG = 5.0
_BLIND = math.sin(math.radians(_BLIND_DEG))
#: A working machine leans less than this. That tells which face of a two-axis sensor is up, if it lies flat enough.
PLAUSIBLE_TILT_DEG = 45.0
_SAME_DEG = 0.1
_MOST_STEPS, _SETTLED_RAD, _SINGULAR = 10, 1e-6, 1e-12
#: An input with less than this share of the worst misfit has no part in a disagreement.
_BYSTANDER = 0.1
_NOT_ENOUGH = "is not enough to give roll and pitch"


class UndeterminedError(InclinometerError):
    """The readings fit more than one attitude."""


@dataclass(frozen=True, slots=True)
class Attitude:
    """Angles are in radians, as REP 103 has them."""

    #: A unit vector in the machine's frame.
    up: Vector
    #: How many times the sensors' errors are magnified, in the worst direction.
    error_gain: float
    #: By input: how far its reading is from this attitude.
    misfits_deg: dict[str, float]
    #: Up as the machine feels it, with its acceleration left in. None if that is `up`.
    felt: Vector | None = None

    @property
    def roll(self) -> float:
        return math.atan2(self.up[1], self.up[2])

    @property
    def pitch(self) -> float:
        return math.atan2(-self.up[0], math.hypot(self.up[1], self.up[2]))

    @property
    def tilt(self) -> float:
        """The angle between the machine's z axis and the vertical."""
        return math.atan2(math.hypot(self.up[0], self.up[1]), self.up[2])

    @property
    def felt_tilt(self) -> float:
        return math.radians(degrees_between(self.felt or self.up, UP))

    @property
    def direction(self) -> float:
        """Of the downhill side: 0 is the front, and a quarter turn is the left."""
        return math.atan2(-self.up[1], -self.up[0]) if self.up[0] or self.up[1] else 0.0

    @property
    def quaternion(self) -> Quaternion:
        """With a yaw of 0."""
        half_roll, half_pitch = self.roll / 2, self.pitch / 2
        sin_r, cos_r = math.sin(half_roll), math.cos(half_roll)
        sin_p, cos_p = math.sin(half_pitch), math.cos(half_pitch)
        return sin_r * cos_p, cos_r * sin_p, -sin_r * sin_p, cos_r * cos_p

    @property
    def disagreement_deg(self) -> float:
        """The fit lies between the inputs, so the distance between two of them is the sum of their misfits."""
        return sum(sorted(self.misfits_deg.values())[-2:])

    @property
    def disagreeing(self) -> list[str]:
        """The inputs that have a part in the disagreement, the worst first."""
        misfits = self.misfits_deg
        worst_first = sorted(misfits, key=lambda name: -misfits[name])
        involved = [name for name in worst_first if misfits[name] >= _BYSTANDER * misfits[worst_first[0]]]
        return involved if len(involved) > 1 else worst_first

    def describe_disagreement(self) -> str:
        shares = ", ".join(f"{name} {self.misfits_deg[name]:.2f}°" for name in self.disagreeing)
        return f"the inputs disagree by {self.disagreement_deg:.2f}° (from their best fit: {shares})"


def solve(observations: Mapping[str, Observation], tolerance_deg: float) -> Attitude:
    """The best fit, which may still be a poor one. An attitude fits if the inputs disagree by at most the tolerance."""
    if len(observations) == 1:
        return _solve_alone(observations)
    fits = [_fit(observations, guess) for guess in _guesses(observations)]
    best = min(fits, key=lambda fit: fit.disagreement_deg)
    rivals = [fit for fit in fits if fit is not best and fit.disagreement_deg <= tolerance_deg]
    ambiguous = any(degrees_between(rival.up, best.up) > _SAME_DEG for rival in rivals)
    if ambiguous or best.error_gain > 1.0 / _BLIND:
        raise _undetermined(observations)
    return best


def _solve_alone(observations: Mapping[str, Observation]) -> Attitude:
    """The usual case, which has nothing to fit."""
    ((name, observation),), guesses = observations.items(), _guesses(observations)
    if len(guesses) > 1 or not isinstance(observation, TwoAxes) or observation.flatness < _BLIND:
        raise _undetermined(observations)
    return Attitude(guesses[0], 1.0 / observation.flatness, {name: 0.0})


def _guesses(observations: Mapping[str, Observation]) -> list[Vector]:
    """Exact answers from the fewest inputs that give one."""
    two_axes = [each for each in observations.values() if isinstance(each, TwoAxes)]
    if two_axes:
        candidates = max(two_axes, key=lambda each: each.flatness).candidates
        tilts = [degrees_between(candidate, UP) for candidate in candidates]
        steepest = max(PLAUSIBLE_TILT_DEG + _SAME_DEG, min(tilts) + 2 * _BLIND_DEG)
        return [candidate for candidate, tilt in zip(candidates, tilts, strict=True) if tilt <= steepest]

    one_axis = [each for each in observations.values() if isinstance(each, OneAxis)]
    # Two half planes with one edge meet along that edge, however much they disagree.
    pairs = [(a, b) for a, b in itertools.combinations(one_axis, 2) if length(cross(a.axis, b.axis)) > _BLIND]
    if not pairs:
        raise _undetermined(observations)
    first, second = max(pairs, key=lambda pair: length(cross(pair[0].normal, pair[1].normal)))
    line = cross(first.normal, second.normal)
    if length(line) < _BLIND:
        raise _undetermined(observations)
    return [unit(line if dot(line, plus(first.ahead, second.ahead)) >= 0 else scaled(line, -1.0))]


def _fit(observations: Mapping[str, Observation], up: Vector) -> Attitude:
    equations = [equation for each in observations.values() for equation in each.equations]
    error_gain = math.inf
    for _ in range(_MOST_STEPS):
        step, error_gain = _least_squares_step(equations, up)
        up = unit(plus(up, step))
        if length(step) < _SETTLED_RAD:
            break
    return Attitude(up, error_gain, {name: each.misfit_deg(up) for name, each in observations.items()})


def _least_squares_step(equations: list[Equation], up: Vector) -> tuple[Vector, float]:
    """One Gauss-Newton step in the plane that touches the unit sphere at `up`, and the error gain there."""
    east, north = perpendiculars(up)
    east_east = east_north = north_north = east_pull = north_pull = 0.0
    for direction, value in equations:
        eastward, northward, residual = dot(direction, east), dot(direction, north), value - dot(direction, up)
        east_east += eastward * eastward
        east_north += eastward * northward
        north_north += northward * northward
        east_pull += eastward * residual
        north_pull += northward * residual
    determinant = east_east * north_north - east_north * east_north
    if determinant < _SINGULAR:
        return (0.0, 0.0, 0.0), math.inf
    to_east = (north_north * east_pull - east_north * north_pull) / determinant
    to_north = (east_east * north_pull - east_north * east_pull) / determinant
    smallest_eigenvalue = (east_east + north_north - math.hypot(east_east - north_north, 2 * east_north)) / 2
    return plus(scaled(east, to_east), north, to_north), 1.0 / math.sqrt(smallest_eigenvalue)


def _undetermined(observations: Mapping[str, Observation]) -> UndeterminedError:
    names = " with ".join(observations)
    if any(isinstance(each, TwoAxes) for each in observations.values()):
        return UndeterminedError(
            f"{names} {_NOT_ENOUGH}: a two-axis sensor that stands on edge, as on a wall, cannot tell which "
            "way its face leans; mount it flatter, or add a sensor at an angle to it"
        )
    if len(observations) == 1:
        return UndeterminedError(f"{names} {_NOT_ENOUGH}: it measures one axis only; add a sensor at an angle to it")
    return UndeterminedError(
        f"{names} {_NOT_ENOUGH}: their axes are parallel, or one is vertical; check each input's axis and mount_rpy_deg"
    )
