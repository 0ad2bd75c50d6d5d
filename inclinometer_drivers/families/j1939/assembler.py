"""Makes readings from the frames of one sensor, on a live bus or in a log. It does no I/O."""

import math

from ...core.geometry import elevations
from ...core.readings import Reading
from .protocol import EXTENDED_SLOPE, RATES, Slope, decode_acceleration, decode_rates

#: PGN 61459 is used only after this many seconds without PGN 61481.
_PREFERENCE_TIME = 2.5
_NO_ANGLES = (math.nan, math.nan)


class Assembler:
    """Times are in seconds, on any one clock."""

    def __init__(self) -> None:
        self._extended_at = self._rates_at = self._acceleration_at = -math.inf
        # Kept as bytes, so that a frame which no reading uses costs nothing to decode.
        self._rates = self._acceleration = b""

    def accepts(self, pgn: int, now: float) -> bool:
        """Whether an angle frame counts. A sensor that sends both kinds gives readings from the finer one."""
        if pgn == EXTENDED_SLOPE:
            self._extended_at = now
            return True
        return abs(now - self._extended_at) > _PREFERENCE_TIME

    def take_motion(self, pgn: int, data: bytes, now: float) -> None:
        if pgn == RATES:
            self._rates, self._rates_at = data, now
        else:
            self._acceleration, self._acceleration_at = data, now

    def reading(self, slope: Slope, stamp_ns: int, now: float, period: float) -> Reading:
        """`period` is the time between the sensor's angle frames.

        Many sensors send the rates and the acceleration just after the angles, so the latest are one period old.
        """
        oldest = now - min(0.03 + 1.5 * period, 0.2)
        return Reading(
            stamp_ns,
            elevations(slope.up) if slope.up else _NO_ANGLES,
            slope.status,
            slope.merit_byte,
            None,
            decode_rates(self._rates) if oldest <= self._rates_at <= now else None,
            decode_acceleration(self._acceleration) if oldest <= self._acceleration_at <= now else None,
        )
