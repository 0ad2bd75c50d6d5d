"""Holds a sensor's angles against its own accelerations. At rest, an accelerometer measures 1 g upwards.

Shaking averages out over half a second. A turn, or a change of speed, is no rest, and so proves nothing.
"""

import enum
import math

from .readings import Vector
from .vectors import ZERO, degrees_between, plus

GRAVITY = 9.80665

_WINDOW, _REST_TIME = 0.5, 3.0
_AGREED_DEG, _CONTRADICTED_DEG = 2.0, 10.0
#: A real unit rests at 1.101 g.
_RESTING_G = (0.85, 1.15)
#: No machine keeps its mean acceleration outside these.
_POSSIBLE_G = (0.25, 4.0)
_TURNING_DEG_S = 2.0
#: At rest, the mean acceleration stays within this of one direction.
_STEADY_DEG = 5.0
#: The error in an accelerometer's scale, and the most by which a vehicle changes its speed at one steady rate.
_SCALE_ERROR_G, _MOST_SPEED_CHANGE_M_S = 0.025, 40.0


class Verdict(enum.Enum):
    #: The sensor has not yet shown either agreement or a rest without it.
    UNKNOWN = enum.auto()
    AGREES = enum.auto()
    #: It sends angles with exactly 0 g, as some healthy units do. Leave that acceleration out.
    NO_ACCELERATION = enum.auto()
    #: At rest, its angles were far from its acceleration. This holds until they come near it.
    CONTRADICTED = enum.auto()
    #: No working sensor gives these values.
    IMPOSSIBLE = enum.auto()


class Plausibility:
    """Judges one unit. It does no I/O, and its times are seconds on any one clock."""

    def __init__(self) -> None:
        self.verdict = Verdict.UNKNOWN
        #: What this unit measures at rest.
        self._resting_g = 1.0
        #: A time in which it seems to rest and yet disagrees: its start, when that is proved, and sums over it.
        self._rest_since = self._rest_proved_at = math.inf
        self._rest_up = self._rest_acceleration = ZERO
        #: Sums over the present window.
        self._up = self._acceleration = self._rates = ZERO
        self._count, self._window_from = 0, 0.0
        self._has_gyro = False

    def note(
        self, up: Vector, acceleration_g: Vector, rates_deg_s: Vector | None, now: float, *, zero_angles: bool = False
    ) -> Verdict:
        """`up` is what the angles say, with any zero that the sensor is known to hold taken out.

        `zero_angles` says that it sent both as exactly 0.
        """
        x, y, z = acceleration_g
        if x == y == z and not _within(_POSSIBLE_G, math.hypot(x, y, z)):  # One pattern fills all of its values.
            is_alive = x == 0 and (not zero_angles or self.verdict is Verdict.NO_ACCELERATION)
            self.verdict = Verdict.NO_ACCELERATION if is_alive else Verdict.IMPOSSIBLE
            self._start_window()
            return self.verdict
        if not self._count:
            self._window_from = now
        self._count += 1
        self._up, self._acceleration = plus(self._up, up), plus(self._acceleration, acceleration_g)
        if rates_deg_s:
            self._rates, self._has_gyro = plus(self._rates, rates_deg_s), True
        is_due = now >= self._rest_proved_at and self.verdict is not Verdict.CONTRADICTED
        if is_due or not 0 <= now - self._window_from < _WINDOW:
            self._judge_window(now)
            self._start_window()
        elif self.verdict not in _SETTLED and agree(self._up, self._acceleration):
            self.verdict = Verdict.AGREES
        return self.verdict

    def _start_window(self) -> None:
        self._count, self._window_from = 0, 0.0
        self._up = self._acceleration = self._rates = ZERO

    def _judge_window(self, now: float) -> None:
        size_g, off_deg = _size_g(self._up, self._acceleration), degrees_between(self._up, self._acceleration)
        is_turning = math.hypot(*self._rates) > _TURNING_DEG_S * self._count
        if not is_turning and not _within(_POSSIBLE_G, size_g):
            self.verdict = Verdict.IMPOSSIBLE
        elif agree(self._up, self._acceleration):
            self.verdict = Verdict.AGREES
            self._resting_g += (size_g - self._resting_g) / 4
        elif self.verdict is not Verdict.AGREES and (
            self.verdict is not Verdict.CONTRADICTED or off_deg < _CONTRADICTED_DEG / 2
        ):
            self.verdict = Verdict.UNKNOWN

        if is_turning or off_deg <= _CONTRADICTED_DEG or not self._is_gravity_alone(size_g, off_deg):
            self._rest_since = self._rest_proved_at = math.inf
        else:
            self._note_rest(now)

    def _note_rest(self, now: float) -> None:
        if self._rest_since > now or degrees_between(self._rest_acceleration, self._acceleration) > _STEADY_DEG:
            self._rest_since, self._rest_up, self._rest_acceleration = self._window_from, ZERO, ZERO
        self._rest_up = plus(self._rest_up, self._up)
        self._rest_acceleration = plus(self._rest_acceleration, self._acceleration)
        self._rest_proved_at = self._rest_since + self._time_to_prove_rest()
        if now >= self._rest_proved_at and self._rest_since < self._window_from:  # One window shows no steadiness.
            self.verdict = Verdict.CONTRADICTED

    def _is_gravity_alone(self, size_g: float, off_deg: float) -> bool:
        """A change of speed turns the acceleration away from up too, but leaves all of gravity along up."""
        along_up_g = size_g * math.cos(math.radians(off_deg))
        return _within(_RESTING_G, size_g) and abs(size_g - self._resting_g) < abs(along_up_g - self._resting_g)

    def _time_to_prove_rest(self) -> float:
        """Braking uphill can give exactly 1 g. But driving changes nothing along the axis that is square to the ground.

        Where that fits, only time tells rest from braking, and only a gyro tells it from a circle.
        """
        count = math.hypot(*self._rest_up) or 1.0
        up, felt_g = [part / count for part in self._rest_up], [part / count for part in self._rest_acceleration]
        off = math.radians(degrees_between(self._rest_up, self._rest_acceleration))
        upright = max(range(3), key=lambda axis: abs(up[axis]))
        fits_slope = abs(felt_g[upright] - self._resting_g * up[upright]) <= _SCALE_ERROR_G
        fits_level = abs(math.hypot(*felt_g) * math.cos(off) - self._resting_g) <= _SCALE_ERROR_G
        if fits_level and not self._has_gyro:
            return math.inf
        return max(_MOST_SPEED_CHANGE_M_S / (GRAVITY * off), _REST_TIME) if fits_level or fits_slope else _REST_TIME


_SETTLED = (Verdict.AGREES, Verdict.CONTRADICTED)


def agree(up: Vector, acceleration_g: Vector) -> bool:
    """Whether this is what a sensor at rest measures. Both may be sums of as many samples."""
    return _within(_RESTING_G, _size_g(up, acceleration_g)) and degrees_between(up, acceleration_g) <= _AGREED_DEG


def _size_g(up: Vector, acceleration_g: Vector) -> float:
    """A sensor that turns shortens the sums of both alike."""
    return math.hypot(*acceleration_g) / (math.hypot(*up) or 1.0)


def _within(limits: tuple[float, float], value: float) -> bool:
    return limits[0] <= value <= limits[1]
