"""Turns a unit's frames into readings. It has no I/O and no clock.

A unit sends one burst of frames for each measurement, with their types in rising order.
"""

import math
from dataclasses import dataclass, field, replace

from ...core.findings import Finding, Level
from ...core.geometry import elevations, up_from_euler
from ...core.plausibility import GRAVITY, Plausibility, Verdict, agree
from ...core.readings import Reading, Status, Vector
from .framing import Frame
from .protocol import ACCELERATION, ALL_CONTENT, ANGLES, DEG, DEG_S, FIRST_TYPE, RATES, RATES_HZ, G, needed_baud

_LONGEST_PERIOD = 1 / min(RATES_HZ.values())
#: A burst may be this late, and leave out this many periods or seconds, whichever is less, without making a gap.
_LATE, _MISSED_PERIODS, _MISSED_SECONDS = 0.15, 1.5, 1.0
_LONGEST_DAMAGE = 1.5
#: A unit whose acceleration has borne its angles out for this long holds no zero.
_AGREEING_TIME = 2.0
#: No setting that fits takes as much of its line as this.
_FULL_LINE = 0.99
#: A firmware version differs from the temperature by more counts than this.
_SAME_WORD = 100
_OLD_MODELS_TYPES = {ACCELERATION, RATES, ANGLES}

_HOLDS_ZERO = Finding(
    Level.WARN,
    "at rest its angles differ from its acceleration, so the unit probably holds a zero of its own: "
    "its angles count from there, unless you clear that with WitMotion's program",
)
_CONTRADICTED = Finding(
    Level.ERROR, "at rest its acceleration no longer bears out its angles: cycle the unit's power, or replace it"
)
_IMPOSSIBLE = Finding(Level.ERROR, "the unit sends values that no working one could: cycle its power, or replace it")


@dataclass
class Run:
    """What one series of bursts with no gap in it has shown. The next may come from another unit."""

    started_at: float = -math.inf
    #: It may begin within a burst, so its period is measured between the frames of this type.
    first_type: int = 0
    #: The mean time between its bursts, and for how long that has been measured.
    period: float = _LONGEST_PERIOD
    duration: float = 0.0
    intervals: int = 0
    #: The types of frame that it has had. Replaced, never changed.
    types: frozenset[int] = frozenset()
    version: int | None = None
    #: Old models put their temperature, in another scale, where later ones put their firmware's version.
    is_old_model: bool = False
    plausibility: Plausibility = field(default_factory=Plausibility)
    agreed_since: float = math.inf
    holds_no_zero: bool = False

    @property
    def content(self) -> int:
        return sum(1 << kind - FIRST_TYPE for kind in self.types) & ALL_CONTENT

    def fills(self, baud: float) -> bool:
        """Whether its frames leave no pause on the line, so that the unit must be set to send more."""
        return needed_baud(self.content, 1 / self.period) > _FULL_LINE * baud


@dataclass(slots=True)
class _Burst:
    stamp_ns: int = 0
    last_type: int = 0
    acceleration_g: Vector | None = None
    rates: Vector | None = None
    temperature: int | None = None


class Receiver:
    def __init__(self, latency: float = 0.0) -> None:
        self._late, self._gap_at = _LATE + latency, -math.inf
        self.run, self._burst = Run(), _Burst()

    @property
    def patience(self) -> float:
        """The longest time between two bursts that is no gap."""
        return self._late + self.run.period + min(_MISSED_PERIODS * self.run.period, _MISSED_SECONDS)

    def is_streaming(self, now: float) -> bool:
        return now <= self._gap_at

    def note_damage(self, now: float) -> None:
        """Bursts that noise has destroyed are no gap, for as long as no swap could hide in them."""
        if self.is_streaming(now):
            self._gap_at = min(now, self.run.started_at + self.run.duration + _LONGEST_DAMAGE) + self.patience

    def end_run(self) -> None:
        self._gap_at = -math.inf

    def take(self, frame: Frame) -> Reading | None:
        kind, (x, y, z, fourth) = frame.type, frame.words
        run, is_new_run = self.run, frame.at > self._gap_at
        if is_new_run:
            self.run = Run(frame.at, kind)
        elif kind == run.first_type:
            run.intervals, run.duration = run.intervals + 1, max(frame.at - run.started_at, 1e-3)
            run.period = run.duration / run.intervals
        if is_new_run or kind <= self._burst.last_type or not frame.adjoins:
            self._burst = _Burst(frame.stamp_ns)
        self._gap_at = frame.at + self.patience
        burst = self._burst
        burst.last_type = kind
        if kind not in self.run.types:
            self.run.types |= {kind}
        if kind == ACCELERATION:
            burst.acceleration_g, burst.temperature = (x * G, y * G, z * G), fourth
        elif kind == RATES:
            burst.rates = x * DEG_S, y * DEG_S, z * DEG_S
        elif kind == ANGLES:
            up = up_from_euler(x * DEG, y * DEG)
            status, acceleration = self._judge(up, frame.at, zero_angles=not (x or y))
            return Reading(burst.stamp_ns, elevations(up), status, 0, self._celsius(fourth), burst.rates, acceleration)
        return None

    def spread(self, readings: list[Reading]) -> list[Reading]:
        """An adapter hands several bursts over at once, but they were measured a period apart."""
        if len(readings) < 2 or self.run.duration < _LATE:
            return readings
        last_ns, period_ns = readings[-1].stamp_ns, round(self.run.period * 1e9)
        return [
            replace(reading, stamp_ns=min(reading.stamp_ns, last_ns + behind * period_ns))
            for behind, reading in enumerate(readings, 1 - len(readings))
        ]

    def findings(self) -> list[Finding]:
        verdict = self.run.plausibility.verdict
        if verdict is Verdict.IMPOSSIBLE:
            return [_IMPOSSIBLE]
        if verdict is Verdict.CONTRADICTED:
            return [_CONTRADICTED if self.run.holds_no_zero else _HOLDS_ZERO]
        return []

    def _judge(self, up: Vector, now: float, *, zero_angles: bool) -> tuple[Status, Vector | None]:
        """The reading's status, and its acceleration if that is of use."""
        run, felt_g, status = self.run, self._burst.acceleration_g, Status.FACE_DOWN if up[2] < 0 else Status.OK
        if felt_g is None:
            return status, None
        verdict = run.plausibility.note(up, felt_g, self._burst.rates, now, zero_angles=zero_angles)
        if not run.holds_no_zero:
            run.agreed_since = min(run.agreed_since, now) if agree(up, felt_g) else math.inf
            run.holds_no_zero = now - run.agreed_since >= _AGREEING_TIME
        if verdict is Verdict.IMPOSSIBLE or (verdict is Verdict.CONTRADICTED and run.holds_no_zero):
            return status | Status.SENSOR_ERROR, None
        if verdict is Verdict.NO_ACCELERATION:
            return status, None
        return status, (GRAVITY * felt_g[0], GRAVITY * felt_g[1], GRAVITY * felt_g[2])

    def _celsius(self, word_after_angles: int) -> float | None:
        run, temperature = self.run, self._burst.temperature
        if temperature is None:
            return None
        if abs(word_after_angles - temperature) > _SAME_WORD:
            run.version = word_after_angles & 0xFFFF
        run.is_old_model = run.version is None and run.types <= _OLD_MODELS_TYPES
        return temperature / 340 + 36.53 if run.is_old_model else temperature / 100
