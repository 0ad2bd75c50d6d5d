"""Joins one unit's angles, rates and accelerations into readings, and holds them against each other."""

import math

from ...core.findings import Finding, Level
from ...core.geometry import elevations
from ...core.plausibility import GRAVITY, Plausibility, Verdict, agree
from ...core.readings import Reading, Status, Vector
from . import protocol
from .axes import SAE, LayoutFinder
from .protocol import Slope

_NO_ANGLES, _LEVEL = (math.nan, math.nan), (0.0, 0.0, 1.0)
#: An OpenIMU300RI sends zeros until it has been still for a second. Any rate above this starts that time again.
ZEROS_TIME, _RESTARTING_DEG_S = 1.2, 5.0
#: Byte 7 of PGN 61481 with no figure of merit for either angle, which is all that it ever sends.
_NO_MERITS = 0xCC

_NOT_AVAILABLE = 'the sensor sends "error" or "not available" in place of its pitch or its roll'
_STARTING = "the sensor sends angles of exactly 0, as some do until they have started: hold the machine still"
_PROBLEMS = {
    Verdict.CONTRADICTED: (
        "at rest, the sensor's accelerations do not bear out its angles: "
        "if it was given a zero or other signs with the maker's tool, set accept_own_zero, and else restart it"
    ),
    Verdict.IMPOSSIBLE: "the sensor sends accelerations that no working one could: restart it, or replace it",
}
_TROUBLE = (*_PROBLEMS, Verdict.NO_ACCELERATION)


class Measurements:
    """It does no I/O, and its times are on any one clock."""

    def __init__(self) -> None:
        #: The data of the latest frames, and when each came.
        self.rates = self.acceleration = (b"", -math.inf)
        #: Why the latest reading has SENSOR_ERROR, if that is not its figure of merit.
        self._problem = ""
        self.axes, self.plausibility, self._started_at = LayoutFinder(), Plausibility(), -math.inf

    def start_run(self, now: float) -> None:
        """The unit may have been given other settings, and may be starting."""
        self.axes.looks_at, self._started_at = -math.inf, now

    def findings(self) -> list[Finding]:
        return [Finding(Level.ERROR, self._problem)] if self._problem else []

    def reading(self, slope: Slope, stamp_ns: int, now: float, period: float, has_own_zero: bool) -> Reading:
        """Many sensors send the rates and the acceleration just after the angles, so the latest are one period old."""
        up, status, merit_byte, latency_ns = slope
        oldest = now - min(0.03 + 1.5 * period, 0.2)
        rates = protocol.decode_rates(self.rates[0]) if oldest <= self.rates[1] <= now else None
        data, came_at = self.acceleration
        acceleration = protocol.decode_acceleration(data) if oldest <= came_at <= now else None
        if up and acceleration and now >= self.axes.looks_at and not has_own_zero:
            self.axes.look(up, acceleration, rates[2] if rates else 0.0, now)
        if self.axes.is_in_doubt:
            rates = acceleration = None
        elif (layout := self.axes.layout) is not SAE:
            rates, acceleration = rates and layout.rates(rates), acceleration and layout.acceleration(acceleration)

        problem, felt_g = "" if up else _NOT_AVAILABLE, None
        if up and acceleration:
            felt_g = acceleration[0] / GRAVITY, acceleration[1] / GRAVITY, acceleration[2] / GRAVITY
            if (verdict := self.plausibility.note(up, felt_g, rates, now)) in _TROUBLE:
                problem = "" if has_own_zero and verdict is Verdict.CONTRADICTED else _PROBLEMS.get(verdict, "")
                if verdict is Verdict.NO_ACCELERATION:
                    acceleration = felt_g = None
        if may_be_starting(slope) and not self._is_level(felt_g, rates, now):
            problem = _STARTING
        self._problem = problem
        status = status | Status.SENSOR_ERROR if problem else status
        angles = elevations(up) if up else _NO_ANGLES
        return Reading(stamp_ns - latency_ns, angles, status, merit_byte, None, rates, acceleration)

    def _is_level(self, felt_g: Vector | None, rates: Vector | None, now: float) -> bool:
        """Whether exact zeros are a measurement. In the old layout, level looks like face down does in SAE's."""
        has_had_time = now - self._started_at > ZEROS_TIME
        if felt_g:
            return agree(_LEVEL, felt_g) and (has_had_time or self.axes.layout is SAE)
        return has_had_time and not (rates and max(map(abs, rates)) > _RESTARTING_DEG_S)


def may_be_starting(slope: Slope) -> bool:
    return slope.up == _LEVEL and slope.merit_byte & _NO_MERITS == _NO_MERITS
