"""The machine's true tilt, from what its sensors feel. There is no ROS and no clock here.

Each update gives up twice: as it was felt, and as it was once the acceleration that odometry claims is taken out.
Without a gyro, the answer is the second, as far as the first bears that claim out. With one, a Kalman filter follows
the gyro, and the sensors pull it slowly back. Its covariance is the same for every axis, so it has just three numbers.
"""

import math
from dataclasses import dataclass

from ..core.plausibility import GRAVITY
from ..core.readings import Vector
from ..core.vectors import ZERO, cross, dot, length, plus, rotated, scaled, unit
from .aids import Aid, Aids


@dataclass(frozen=True)
class Tuning:
    """In radians and seconds. One set suits cars on a motorway, in town and at walking pace."""

    #: The error of a calm sensor, of the first reading, and of a gyro's bias before it is learned.
    calm_error: float = math.radians(0.2)
    first_error: float = math.radians(15.0)
    first_bias: float = math.radians(0.5)
    #: How far a gyro's angle and its bias wander in one second.
    angle_walk: float = math.radians(0.06)
    bias_walk: float = math.radians(0.002)
    #: How long an error of the readings lasts: a bump if odometry takes the acceleration out, or else a manoeuvre.
    bump_time: float = 0.1
    manoeuvre_time: float = 20.0
    #: The time over which the readings' scatter is measured, and after which a lasting difference is believed.
    scatter_time: float = 0.8
    belief_time: float = 12.0
    #: Without odometry, a turn is taken to be made at this many metres a second.
    assumed_speed: float = 10.0
    #: Readings that differ from the gyro by more than this point to wheels that spin, or to a faulty gyro.
    gate: float = math.radians(2.0)
    #: The gyro is left out for a while once the excess over the gate, times its duration, passes this.
    gyro_excess: float = math.radians(2.0)
    gyro_rest_time: float = 10.0
    #: Without a gyro: how far back a claimed change of acceleration is compared with a felt one.
    claim_time: float = 0.3
    #: The share of a claimed acceleration that is in doubt, since its timing is only roughly known.
    claim_error: float = 0.1
    #: The error while every aid has failed, when nothing tells whether the machine moves.
    unaided_error: float = math.radians(5.0)


_TUNING = Tuning()
#: After a longer gap between readings, it starts again.
_LONGEST_GAP_S = 5.0


class Compensator:
    def __init__(self, aids: Aids, tuning: Tuning = _TUNING) -> None:
        self._aids, self._tuning = aids, tuning
        #: What the motion adds to the variance of roll and of pitch.
        self.variance = 0.0
        #: Whether the gyro is left out because the sensors contradict it.
        self.doubts_gyro = False
        self._bias = _Bias(ZERO, tuning.first_bias**2)
        self._gyro_back_at = -math.inf
        self.restart()

    def restart(self) -> None:
        """Believe the next reading as it is. The gyro's bias stays learned."""
        self._time = -math.inf
        self._claims: _ClaimCheck | None = None
        self._filter: _GyroFilter | None = None

    def update(self, time: float, lag: float, felt: Vector, corrected: Vector) -> Vector:
        """Up at a reading's stamp, which is `time`. The reading describes a time `lag` before that."""
        if not 0 < time - self._time < _LONGEST_GAP_S:
            self.restart()
            self._gyro_back_at = -math.inf
        odometry, gyro = self._aids.odometry, self._aids.gyro
        has_odometry = odometry is not None and odometry.covers(time)
        step, self._time = time - self._time, time

        up, self.variance = corrected, self._tuning.unaided_error**2
        if not has_odometry:
            self._claims = None
        elif self._claims is None:
            self._claims = _ClaimCheck(self._tuning, felt, corrected)
            self.variance = self._claims.variance
        else:
            up, self.variance = self._claims.update(step, felt, corrected), self._claims.variance

        self.doubts_gyro = time < self._gyro_back_at
        if gyro is None or self.doubts_gyro or not gyro.covers(time):
            self._filter = None
            return up
        if self._filter is None or self._filter.run != gyro.run:
            self._filter = _GyroFilter(self._tuning, gyro, self._bias, time, lag, up, has_odometry)
        else:
            self._filter.update(time, step, lag, felt, corrected, has_odometry)
        if self._filter.excess > self._tuning.gyro_excess:
            self._gyro_back_at, self.doubts_gyro = time + self._tuning.gyro_rest_time, True
            self._bias = _Bias(ZERO, self._tuning.first_bias**2)
            return up
        self.variance = self._filter.likely_variance
        return self._filter.up


class _ClaimCheck:
    """Wheels spin and skid. So a change in the claimed acceleration counts only as far as the sensor felt one."""

    def __init__(self, tuning: Tuning, felt: Vector, corrected: Vector) -> None:
        self._tuning = tuning
        #: Recent means of the answer, and of what was felt.
        self._up, self._felt = corrected, felt
        self.variance = self._scatter = tuning.gate**2

    def update(self, step: float, felt: Vector, corrected: Vector) -> Vector:
        # The answer lies between three: nothing accelerates, the tilt is as it was, or the acceleration is.
        tilted = plus(self._up, plus(felt, self._felt, -1.0))
        x, y, z = map(_clamped, corrected, felt, self._up, tilted)
        up, tuning = unit((x, y, math.copysign(math.sqrt(max(0.0, 1.0 - x * x - y * y)), z))), self._tuning
        change, taken_out = plus(up, self._up, -1.0), plus(felt, up, -1.0)
        share = _share(step, tuning.claim_time)
        self._up, self._felt = plus(self._up, change, share), plus(self._felt, plus(felt, self._felt, -1.0), share)
        self._scatter += (dot(change, change) - self._scatter) * _share(step, tuning.scatter_time)
        self.variance = self._scatter + tuning.claim_error**2 * dot(taken_out, taken_out)
        return up


@dataclass
class _Bias:
    rates: Vector
    variance: float


class _GyroFilter:
    def __init__(
        self, tuning: Tuning, gyro: Aid, bias: _Bias, time: float, lag: float, up: Vector, has_odometry: bool
    ) -> None:
        self._tuning, self._gyro, self._bias, self.run = tuning, gyro, bias, gyro.run
        self._turned = gyro.integral(time)
        self.up = rotated(up, scaled(self._turn_within(time, lag), -1.0))
        #: Of the angle, and of the angle with the bias.
        self.variance, self._covariance = tuning.first_error**2, 0.0
        #: The recent mean of the difference between the readings and the gyro, and the variance about that mean.
        self._difference = ZERO
        self._scatter = (tuning.gate if has_odometry else tuning.first_error / 2) ** 2
        #: By how much, and for how long, the sensors have contradicted the gyro.
        self.excess = 0.0

    @property
    def likely_variance(self) -> float:
        """`variance` is kept high so that a bad start is forgotten. But the answer strays no more than the readings."""
        straying = dot(self._difference, self._difference) + self._scatter
        return min(self.variance, self._tuning.calm_error**2 + straying)

    def update(self, time: float, step: float, lag: float, felt: Vector, corrected: Vector, has_odometry: bool) -> None:
        tuning = self._tuning
        yaw_rate = self._predict(time, step)
        expected = rotated(self.up, self._turn_within(time, lag))
        difference = cross(expected, corrected)
        if has_odometry:
            if dot(difference, difference) > tuning.gate**2 + 9 * self.variance:
                difference = cross(expected, _nearest_between(felt, corrected, expected))
                self.excess += length(difference) * step
            self.excess = max(0.0, self.excess - tuning.gate * step)
        deviation, share = plus(difference, self._difference, -1.0), _share(step, tuning.scatter_time)
        self._difference = plus(self._difference, deviation, share)
        self._scatter += (dot(deviation, deviation) - self._scatter) * share
        noise = tuning.calm_error**2 + max(self._scatter, dot(deviation, deviation))
        if not has_odometry:
            noise += (tuning.assumed_speed * yaw_rate / GRAVITY) ** 2
        # Readings within one bump or manoeuvre share their error, so together they count as one.
        alike = max(1.0, (tuning.bump_time if has_odometry else tuning.manoeuvre_time) / step)
        self._correct(difference, noise * alike)

    def _turn_within(self, time: float, lag: float) -> Vector:
        """From the time that a reading describes to its stamp."""
        return plus(plus(self._turned, self._gyro.lagged_integral(time, lag), -1.0), self._bias.rates, -lag)

    def _predict(self, time: float, step: float) -> float:
        """Follow the gyro to this time. Returns the rate of yaw."""
        tuning, bias, before = self._tuning, self._bias, self._turned
        self._turned = self._gyro.integral(time)
        turn_back = plus(plus(before, self._turned, -1.0), bias.rates, step)
        self.up = rotated(self.up, turn_back)
        walk = tuning.angle_walk**2 + dot(self._difference, self._difference) / tuning.belief_time
        self.variance += step * (2 * self._covariance + step * bias.variance + walk)
        self._covariance += step * bias.variance
        bias.variance += step * tuning.bias_walk**2
        return -turn_back[2] / step

    def _correct(self, difference: Vector, noise: float) -> None:
        gain, bias_gain = self.variance / (self.variance + noise), self._covariance / (self.variance + noise)
        self.up = unit(plus(self.up, cross(difference, self.up), gain))
        self._bias.rates = plus(self._bias.rates, difference, bias_gain)
        self._bias.variance -= bias_gain * self._covariance
        self.variance *= 1.0 - gain
        self._covariance *= 1.0 - gain


def _share(step: float, time_constant: float) -> float:
    return step / (step + time_constant)


def _clamped(value: float, *bounds: float) -> float:
    return max(min(bounds), min(value, max(bounds)))


def _nearest_between(start: Vector, end: Vector, point: Vector) -> Vector:
    along = plus(end, start, -1.0)
    share = dot(plus(point, start, -1.0), along) / (dot(along, along) or 1.0)
    return plus(start, along, _clamped(share, 0.0, 1.0))
