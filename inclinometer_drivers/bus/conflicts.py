"""Tells from angles alone that two devices answer as one. It has no I/O and no clock."""

import enum
import math
import operator

from ..core.errors import TwinError
from ..core.geometry import wrap

#: A reading may miss its course by this much, plus a multiple of the noise, and still be expected.
_LEAST_TOLERANCE_DEG, _NOISE_FACTOR = 0.25, 7.0
#: The noise estimate rises by this share of each excess, and falls with this time constant in seconds.
_NOISE_RISE, _NOISE_FADE_TIME = 0.4, 1.0
#: A step that is this close to the one before takes a short cut, as most do, and fades the noise by this factor.
_QUIET_DEG, _QUIET_FADE = 0.05, 0.97
#: What a machine can do without warning: start to shake by this much, and accelerate this hard, in deg/s².
SUDDEN_SHAKE_DEG, _HARDEST_ACCELERATION = 5.0, 2000.0
#: Units that are closer than this look like a vibration.
_CLOSEST_TWINS_DEG = 1.8
#: This many signs are a conflict, if none comes more than this many seconds after the one before it.
_SIGNS_OF_CONFLICT, _SIGN_MEMORY = 5, 1.5
#: The readings that are held back at a jump, its own included.
_HELD_BACK = 2


class Verdict(enum.Enum):
    #: The sensor's recent motion and noise explain the reading.
    EXPECTED = enum.auto()
    #: A machine could have done this. It is worth a check where one is cheap, or if the frame came out of turn.
    SURPRISING = enum.auto()
    #: No machine could have. The reading must not be used unless a check clears it.
    JUMP = enum.auto()
    #: The angle keeps jumping to and fro, so no reading from this address can be used.
    CONFLICT = enum.auto()


#: Most readings get this one, and a member of an enum is slow to look up.
EXPECTED = Verdict.EXPECTED


def conflict_error(place: str) -> TwinError:
    return TwinError(place, sign="the angles keep jumping to and fro")


class ConflictDetector:
    """Follows the angles from one address. Times are in seconds, on any one clock."""

    def __init__(self) -> None:
        self._noise, self._period = 0.0, 0.001
        self._signs, self._signs_until = 0, -math.inf
        self.restart()

    def restart(self) -> None:
        """Expect any angle next, as after a new zero. The noise and a conflict are remembered."""
        self._angles: tuple[float, ...] = ()
        self._steps: list[float] = []
        self._at, self._interval = -math.inf, math.inf
        self._miss = 0.0
        #: Whether the last reading missed its course.
        self.was_surprised = False
        self._to_hold_back = 0

    def in_conflict(self, now: float) -> bool:
        return self._signs >= _SIGNS_OF_CONFLICT and now < self._signs_until

    def judge(self, angles: tuple[float, ...], now: float) -> Verdict:
        """Give it every measured angle, also while readings are held back. Else it cannot see a conflict go on."""
        interval, before, steps_before = now - self._at, self._angles, self._steps
        self._angles, self._at = angles, now
        if len(before) != len(angles):
            self._steps = [0.0] * len(angles)
            return Verdict.CONFLICT if self.in_conflict(now) else EXPECTED
        self._steps = steps = list(map(operator.sub, angles, before))
        if now > self._signs_until and math.dist(steps, steps_before) <= _QUIET_DEG:
            self._interval, self._miss, self.was_surprised, self._to_hold_back = interval, 0.0, False, 0
            self._noise *= _QUIET_FADE
            return EXPECTED
        return self._judge_step(steps_before, interval, now)

    def _judge_step(self, steps_before: list[float], interval: float, now: float) -> Verdict:
        stretch, self._interval = interval / max(self._interval, 1e-4), interval
        # An adapter hands frames over in bunches, so a short interval does not prove that little time has passed.
        self._period += (min(max(interval, 1e-4), 2 * self._period + 0.01) - self._period) / 8
        interval = max(interval, self._period)
        miss = 0.0
        for axis, before in enumerate(steps_before):
            step = self._steps[axis] = wrap(self._steps[axis])
            # The sensor may have stopped, or have gone on: by as much as before, or at the same speed.
            miss = max(miss, min(abs(step), abs(step - before), abs(step - before * stretch)))
        # The noise includes what acceleration adds to a step, which is more after a longer interval.
        tolerance = _LEAST_TOLERANCE_DEG + _NOISE_FACTOR * self._noise * min(interval / self._period, 4.0)
        if miss <= tolerance:
            self._learn_noise(miss, interval)
            verdict = EXPECTED
        else:
            self._note_surprise(miss, tolerance, steps_before, interval)
            verdict = Verdict.SURPRISING
        self.was_surprised = verdict is not EXPECTED
        if self._to_hold_back:
            self._to_hold_back -= 1
            verdict = Verdict.JUMP
        return Verdict.CONFLICT if self._signs and self.in_conflict(now) else verdict

    def _note_surprise(self, miss: float, tolerance: float, steps_before: list[float], interval: float) -> None:
        now, reach = self._at, _HARDEST_ACCELERATION * interval**2
        is_jump = miss > SUDDEN_SHAKE_DEG + reach
        pairs = zip(self._steps, steps_before, strict=False)
        is_back = self.was_surprised and all(abs(wrap(back + there)) <= tolerance for back, there in pairs)
        # To go there and back, a machine needs four times the acceleration that takes it there.
        if is_jump or (is_back and miss > max(_CLOSEST_TWINS_DEG, reach / 4)):
            self._signs = self._signs + 1 if now < self._signs_until else 1
            self._signs_until = now + _SIGN_MEMORY + 3 * self._period
            self._miss = 0.0
        else:
            self._learn_noise(miss, interval)
        if is_jump:
            self._to_hold_back = _HELD_BACK

    def _learn_noise(self, miss: float, interval: float) -> None:
        """Only a miss that is seen twice in a row counts, so that one step does not excuse the next."""
        excess, self._miss = min(miss, self._miss) - self._noise, miss
        self._noise += excess * (_NOISE_RISE if excess > 0 else min(interval / _NOISE_FADE_TIME, 0.1))
