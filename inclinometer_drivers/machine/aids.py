"""Odometry and a gyro: how the machine moves, and what a sensor on it feels of that. There is no clock here.

Times are stamps, in seconds. Rates are in radians a second, in the machine's frame.

Only a sensor's lag is known, so its filter is taken for a triangle over the last two lags. That spreads a step a little
more than an eighth-order low-pass does, and a little less than a moving average.
"""

import bisect
import math

from ..core.plausibility import GRAVITY
from ..core.readings import Vector
from ..core.vectors import ZERO, cross, plus, scaled

#: Twenty seconds at 200 Hz, which covers the slowest filter of any sensor.
_SAMPLES_KEPT = 4000
#: How far an aid may trail a reading, beyond two of its own periods, before it counts as stopped.
_PATIENCE_S = 0.25
_SLOWEST_PERIOD_S = 0.5
#: Readings that trail it for longer than this are not just catching up.
_LONGEST_BACKLOG_S = 1.0
#: Its newest sample stands in for those that are still on their way, for this long.
_LONGEST_HOLD_S = 0.1
#: A bad sample is mentioned until good ones have come for this long, so that the status shows it.
_MENTION_S = 2.0
#: The slope of wheel odometry is mostly noise over less than this.
_SHORTEST_HALF_WIDTH_S = 0.1


class Aid:
    """Three values by their stamps, with their running integral. That gives any mean or slope in three look-ups."""

    def __init__(self, largest: float) -> None:
        #: Counts the breaks. Integrals from different runs cannot be compared.
        self.run = 0
        self._largest, self._period = largest, _SLOWEST_PERIOD_S
        self._times: list[float] = []
        self._samples: list[tuple[Vector, Vector]] = []
        self._fault, self._mention_s = "", 0.0
        #: By input: the stamp of its last reading that came in step with this.
        self._in_step_at: dict[str, float] = {}
        self._ahead_until = -math.inf

    def add(self, time: float, values: Vector) -> None:
        if not abs(values[0]) + abs(values[1]) + abs(values[2]) <= self._largest:
            self.refuse("gives NaN or impossible values")
            return
        step = time - self._times[-1] if self._times else math.inf
        if step < 0:
            self.refuse("has stepped back in time")
        if -_PATIENCE_S < step <= 0:
            return
        if 0 < step <= self._longest_gap:
            last, integral = self._samples[-1]
            self._mention_s -= step
            integral = plus(integral, plus(last, values), step / 2)
            self._period = step if len(self._times) == 1 else self._period + (step - self._period) / 16
        else:
            self._times, self._samples, integral = [], [], ZERO
            self.run, self._period, self._ahead_until = self.run + 1, _SLOWEST_PERIOD_S, -math.inf
        self._times.append(time)
        self._samples.append((values, integral))
        if len(self._times) > 2 * _SAMPLES_KEPT:
            del self._times[:_SAMPLES_KEPT], self._samples[:_SAMPLES_KEPT]

    def refuse(self, fault: str) -> None:
        """Leave a sample out, and say why."""
        self._fault, self._mention_s = fault, _MENTION_S

    def compare_clocks(self, name: str, time: float) -> None:
        """For each reading as it arrives. An aid whose clock is ahead would show every motion late."""
        newest = self._times[-1] if self._times else time
        if newest - time <= _PATIENCE_S or time < self._in_step_at.setdefault(name, time):
            self._in_step_at[name] = time
        elif time - self._in_step_at[name] > _LONGEST_BACKLOG_S:
            self._ahead_until = newest + _MENTION_S

    def covers(self, time: float) -> bool:
        """Whether it has run for long enough before a reading with this stamp, and has not stopped."""
        if not self._times or self._times[-1] < self._ahead_until:
            return False
        oldest, newest = self._times[0], self._times[-1]
        return oldest + 2 * _SHORTEST_HALF_WIDTH_S <= min(time, newest) and time <= newest + self._longest_gap

    def problem(self, time: float) -> str:
        """What is wrong with it, as seen from a reading with this stamp."""
        if self._mention_s > 0:
            return self._fault
        if not self._times:
            return "is silent"
        if time > self._times[-1] + self._longest_gap:
            return "has stopped, or its stamps are behind the readings"
        is_ahead = time < self._times[0] - _PATIENCE_S or self._times[-1] < self._ahead_until
        return "has stamps that are ahead of the readings" if is_ahead else ""

    @property
    def total(self) -> tuple[float, Vector] | None:
        """The newest stamp, and the integral up to it."""
        return (self._times[-1], self._samples[-1][1]) if self._times else None

    def integral(self, time: float) -> Vector:
        times = self._times
        index = bisect.bisect_right(times, time) - 1
        if index < 0:
            return self._samples[0][1]
        (values, integral), since = self._samples[index], time - times[index]
        if index + 1 == len(times):
            return plus(integral, values, min(since, _LONGEST_HOLD_S + self._period))
        later = since * since / (2 * (times[index + 1] - times[index]))
        return plus(plus(integral, values, since - later), self._samples[index + 1][0], later)

    def lagged_integral(self, time: float, lag: float) -> Vector:
        """The integral as a sensor with this lag shows it."""
        ends = plus(self.integral(time - 2 * lag), self.integral(time))
        return plus(scaled(self.integral(time - lag), 5 / 6), ends, 1 / 12)

    def lagged_mean_and_slope(self, time: float, lag: float) -> tuple[Vector, Vector]:
        """As a sensor with this lag shows them. The triangle narrows to the samples that there are."""
        end = min(time, self._times[-1])
        half = min(max(end - (time - lag), _SHORTEST_HALF_WIDTH_S), (end - self._times[0]) / 2)
        first, middle, last = self.integral(end - 2 * half), self.integral(end - half), self.integral(end)
        return scaled(plus(last, first, -1.0), 0.5 / half), scaled(plus(plus(first, last), middle, -2.0), half**-2)

    @property
    def _longest_gap(self) -> float:
        return _PATIENCE_S + 2 * self._period


class Aids:
    def __init__(self, *, odometry: bool = False, gyro: bool = False) -> None:
        #: Its values are the speeds forward and to the left, and the rate of yaw.
        self.odometry = Aid(largest=200.0) if odometry else None
        self.gyro = Aid(largest=100.0) if gyro else None
        self.by_name = {name: aid for name, aid in (("odometry", self.odometry), ("gyro", self.gyro)) if aid}

    def acceleration(self, time: float, lag: float, position_m: Vector) -> Vector:
        """In g: what a sensor at this place in the machine shows of it, in its reading with this stamp."""
        velocity = change = rates = angular_change = ZERO
        if self.odometry and self.odometry.covers(time):
            (forward, left, yaw), slope = self.odometry.lagged_mean_and_slope(time, lag)
            velocity, change = (forward, left, 0.0), (slope[0], slope[1], 0.0)
            rates, angular_change = (0.0, 0.0, yaw), (0.0, 0.0, slope[2])
        # A gyro's bias would be multiplied by the speed, so the rate of yaw is the odometry's here.
        total = plus(change, cross(rates, velocity))
        if position_m != ZERO:
            if self.gyro and self.gyro.covers(time):
                rates, angular_change = self.gyro.lagged_mean_and_slope(time, lag)
            total = plus(plus(total, cross(angular_change, position_m)), cross(rates, cross(rates, position_m)))
        return scaled(total, 1 / GRAVITY)
