"""Holds the inputs against each other, at the time that their readings describe."""

import contextlib
from collections.abc import Iterable, Mapping

from ..core.errors import InclinometerError
from ..core.vectors import degrees_between
from .attitude import Attitude, UndeterminedError, solve
from .inputs import Input
from .observations import Angles

#: The allowance for motion halves in this time.
_HALF_LIFE_NS = 500_000_000

#: By input: a stamp, and the reading at that stamp.
Readings = Mapping[str, tuple[int, Angles]]


class DisagreementError(InclinometerError):
    """No attitude fits all the readings."""


class Comparison:
    def __init__(self, inputs: Mapping[str, Input], tolerance_deg: float) -> None:
        self._inputs, self.tolerance_deg = inputs, tolerance_deg
        #: The inputs whose newest reading has not been compared with the others yet.
        self.unchecked: set[str] = set()
        #: Those that have disagreed, and have not agreed since.
        self._disputed: list[str] = []
        self._allowance_deg, self._allowed_at_ns = 0.0, 0

    def readings_at(self, names: Iterable[str], described_ns: int) -> Readings | None:
        readings = {}
        for name in names:
            history = self._inputs[name].history
            angles = history.at(described_ns + history.lag_ns)
            if angles is None:
                return None
            readings[name] = described_ns + history.lag_ns, angles
        return readings

    def agree(self, readings: Readings) -> Attitude:
        """Their fit, without the acceleration that the aids know of. It ends a dispute."""
        fit = self._compare(readings)
        self._disputed = []
        return fit

    def check_that_they_suffice(self, names: list[str]) -> None:
        """Raises unless these can give the attitude without the rest."""
        if not set(self._disputed) <= set(names):
            raise UndeterminedError(
                f"{' and '.join(self._disputed)} disagreed, and have not agreed since: "
                "repair the faulty one, or take it out of inputs"
            )
        self._solve({name: latest for name in names if (latest := self._inputs[name].latest)})

    def check_last_readings(self, usable: list[str]) -> None:
        """An input may have seen a lean just before it went, which the rest must not simply outlast."""
        histories = [self._inputs[name].history for name in usable]
        for name in self.unchecked.difference(usable):
            source = self._inputs[name]
            assert source.latest
            described_ns = source.latest[0] - source.history.lag_ns
            if all((history.newest_ns or 0) - history.lag_ns >= described_ns for history in histories):
                self.unchecked.remove(name)
                if readings := self.readings_at(usable, described_ns):
                    with contextlib.suppress(UndeterminedError, DisagreementError):
                        self._compare({**readings, name: source.latest})

    def _compare(self, readings: Readings) -> Attitude:
        fit = felt = self._solve(readings)
        at_rest = {
            name: (ns, self._inputs[name].at_rest(ns, angles, felt.up)) for name, (ns, angles) in readings.items()
        }
        if at_rest != readings:
            with contextlib.suppress(UndeterminedError):  # Spinning wheels can claim anything.
                rest = self._solve(at_rest)
                fit = Attitude(rest.up, felt.error_gain, rest.misfits_deg, felt.up)
        if len(readings) > 1:
            closer = min(fit, felt, key=lambda attitude: attitude.disagreement_deg)
            if closer.disagreement_deg > self.tolerance_deg + self._allowance(readings):
                self._disputed = list(dict.fromkeys([*self._disputed, *closer.disagreeing]))
                raise DisagreementError(f"{closer.describe_disagreement()}: check their mounts, and calibrate")
        return fit

    def _allowance(self, readings: Readings) -> float:
        """By how much healthy sensors can differ in this motion. It is 0 at rest, and for sensors that are alike."""
        sources, stamps = [self._inputs[name] for name in readings], [stamp_ns for stamp_ns, _ in readings.values()]
        most_lag_ns = max(source.history.lag_ns for source in sources)
        uncertainties = (
            source.uncertainty_deg(stamp_ns, most_lag_ns - source.history.lag_ns)
            for source, stamp_ns in zip(sources, stamps, strict=True)
        )
        allowance = sum(sorted(uncertainties)[-2:])
        if len({source.traits.compensated for source in sources}) > 1:
            views = [source.view for source in sources if source.view]
            allowance += max(degrees_between(view.up, view.felt or view.up) for view in views)
        fading = 0.5 ** (abs(max(stamps) - self._allowed_at_ns) / _HALF_LIFE_NS)
        self._allowance_deg, self._allowed_at_ns = max(allowance, self._allowance_deg * fading), max(stamps)
        return self._allowance_deg

    def _solve(self, readings: Readings) -> Attitude:
        observations = {name: self._inputs[name].placement.observe(angles) for name, (_, angles) in readings.items()}
        return solve(observations, self.tolerance_deg)
