"""What a simulated sensor feels: gravity, acceleration, vibration and noise, and then its own filter."""

import functools
import math
import random
from collections.abc import Callable
from dataclasses import dataclass

from ..core.geometry import elevations, up_vector, wrap
from ..core.readings import Vector
from ..core.vectors import ZERO, cross, plus, scaled
from .filters import Filter, Step
from .waves import GRAVITY, Dynamic, Motion, wave

#: Seconds between the samples that go through a filter.
_SAMPLE_PERIOD = 0.005
#: Derivatives are taken over this many seconds.
_MOMENT = 0.01
#: A filter that nobody has read for long starts again this many lags ago, but at most this many seconds ago.
_SETTLING_LAGS, _LONGEST_SETTLING = 10, 10.0
#: A frame's bounce, and two tones of an engine. None is a multiple of a usual rate.
_VIBRATION_HZ = (3.7, 13.3, 28.9)
_FORCE_PER_DEGREE = GRAVITY * math.radians(1)


@dataclass(frozen=True)
class Sensed:
    """A motion, and how it is felt. Called, it gives the true attitude. A bare motion is measured exactly."""

    motion: Motion
    #: Whether the sensor feels acceleration, and applies its filter.
    physics: bool = True
    #: As the RMS error that each gives an angle which is not filtered.
    vibration_deg: float = 0.0
    noise_deg: float = 0.0
    #: Where the sensor sits, from the point that the motion describes.
    position_m: Vector = ZERO
    seed: int = 0

    def __call__(self, time: float) -> tuple[float, float]:
        return self.motion(time)

    def vibration(self, time: float, axis: int) -> float:
        """In degrees."""
        if not self.vibration_deg:
            return 0.0
        tones = sum(wave(time, period, phase) for period, phase in self._tones[axis])
        return self.vibration_deg * math.sqrt(2 / len(_VIBRATION_HZ)) * tones

    @functools.cached_property
    def _tones(self) -> list[list[tuple[float, float]]]:
        chance = random.Random(self.seed)
        return [[(1 / hertz, chance.random()) for hertz in _VIBRATION_HZ] for _ in range(3)]


def shaft_angle(motion: Motion, time: float) -> float:
    """What an encoder on it turns by. It shakes with the machine, but feels no force and has no noise."""
    return motion(time)[0] + (motion.vibration(time, 0) if isinstance(motion, Sensed) else 0.0)


def true_up(motion: Motion, time: float) -> Vector:
    """An X or a Y beyond 90 degrees turns the sensor face down."""
    x, y = motion(time)
    return up_vector(x, y, face_down=math.cos(math.radians(x)) * math.cos(math.radians(y)) < 0)


def true_rates(motion: Motion, time: float) -> Vector:
    """In degrees a second. Unless the motion states them, they are those of the shortest turn."""
    motion = motion.motion if isinstance(motion, Sensed) else motion
    if isinstance(motion, Dynamic):
        return motion.rates(time)
    x, y, z = cross(true_up(motion, time + _MOMENT / 2), true_up(motion, time - _MOMENT / 2))
    return math.degrees(x) / _MOMENT, math.degrees(y) / _MOMENT, math.degrees(z) / _MOMENT


def specific_force(motion: Motion, time: float, position_m: Vector = ZERO) -> Vector:
    """Gravity and acceleration, in m/s², at a point that is fixed to the moving body."""
    force = motion.specific_force(time) if isinstance(motion, Dynamic) else scaled(true_up(motion, time), GRAVITY)
    if position_m == ZERO:
        return force
    before, now, after = (scaled(true_rates(motion, time + n * _MOMENT), math.radians(1)) for n in (-1, 0, 1))
    spin_up = scaled(plus(after, scaled(before, -1)), 0.5 / _MOMENT)
    return plus(force, plus(cross(spin_up, position_m), cross(now, cross(now, position_m))))


class Senses:
    """One unit's accelerometers and gyro. Each method takes a time on the system clock."""

    def __init__(self, motion: Callable[[], Motion], low_pass: Callable[[], Filter | None]) -> None:
        self._motion, self._low_pass = motion, low_pass
        #: Whether it takes acceleration out of its angles by itself.
        self.compensated = False
        self._filtered: dict[tuple[bool, bool], _Filtered] = {}
        self._chance: random.Random | None = None

    def angle(self, time: float) -> float:
        """Of a one-axis sensor, with the motion's whole turns."""
        motion = self._motion()
        truth = motion(time)[0]
        if not isinstance(motion, Sensed):
            return truth
        x, _, z = self._force(motion, time, accelerates=not self.compensated, one_axis=True)
        return truth + wrap(math.degrees(math.atan2(x, z)) - truth)

    def angles(self, time: float) -> tuple[float, float]:
        """X and Y, of a two-axis sensor."""
        motion = self._motion()
        return elevations(self.up(time)) if isinstance(motion, Sensed) else motion(time)

    def up(self, time: float) -> Vector:
        """The unit vector that its angles stand for."""
        motion = self._motion()
        if not isinstance(motion, Sensed):
            return true_up(motion, time)
        force = self._force(motion, time, accelerates=not self.compensated)
        return scaled(force, 1 / (math.hypot(*force) or 1.0))

    def acceleration(self, time: float) -> Vector:
        """The specific force in m/s², which is never compensated."""
        motion = self._motion()
        if not isinstance(motion, Sensed):
            return scaled(true_up(motion, time), GRAVITY)
        return self._force(motion, time, accelerates=True)

    def rates(self, time: float) -> Vector:
        """In degrees a second."""
        return true_rates(self._motion(), time)

    def _force(self, sensed: Sensed, time: float, *, accelerates: bool, one_axis: bool = False) -> Vector:
        motion = sensed.motion
        if one_axis and not (isinstance(motion, Dynamic) and sensed.physics and accelerates):
            motion = lambda at: (sensed.motion(at)[0], 0.0)  # noqa: E731

        def steady(at: float) -> Vector:
            if sensed.physics and accelerates:
                return specific_force(motion, at, sensed.position_m)
            return scaled(true_up(motion, at), GRAVITY)

        def shaken(at: float) -> Vector:
            return plus(steady(at), self._disturbance(sensed, at))

        low_pass = self._low_pass() if sensed.physics else None
        if low_pass is None or not low_pass.lag:
            return shaken(time)
        filtered = self._filtered.get((accelerates, one_axis))
        if filtered is None or filtered.low_pass != low_pass or not filtered.reaches(time):
            filtered = self._filtered[accelerates, one_axis] = _Filtered(low_pass, time, steady)
        return filtered.at(time, shaken)

    def _disturbance(self, sensed: Sensed, time: float) -> Vector:
        if not (sensed.vibration_deg or sensed.noise_deg):
            return ZERO
        chance = self._chance = self._chance or random.Random(sensed.seed)
        x, y, z = (sensed.vibration(time, axis) + chance.gauss(0.0, sensed.noise_deg) for axis in range(3))
        return scaled((x, y, z), _FORCE_PER_DEGREE)


class _Filtered:
    """A vector that goes through a filter. Samples are taken only once somebody asks for their result."""

    def __init__(self, low_pass: Filter, time: float, source: Callable[[float], Vector]) -> None:
        self.low_pass = low_pass
        self._settling = min(_SETTLING_LAGS * low_pass.lag, _LONGEST_SETTLING) + _SAMPLE_PERIOD
        self._index = math.floor((time - self._settling) / _SAMPLE_PERIOD)
        self._before = self._latest = source(self._index * _SAMPLE_PERIOD)
        self._steps: list[Step] = [low_pass.start(_SAMPLE_PERIOD, part) for part in self._latest]

    def reaches(self, time: float) -> bool:
        return abs(time - self._index * _SAMPLE_PERIOD) <= self._settling

    def at(self, time: float, source: Callable[[float], Vector]) -> Vector:
        """A time before the last two samples gives the earlier of them."""
        position = time / _SAMPLE_PERIOD
        step_x, step_y, step_z = self._steps
        while self._index < position:
            self._index += 1
            x, y, z = source(self._index * _SAMPLE_PERIOD)
            self._before, self._latest = self._latest, (step_x(x), step_y(y), step_z(z))
        back = min(self._index - position, 1.0)
        return plus(scaled(self._before, back), scaled(self._latest, 1 - back))
