"""Follows the machine's attitude as readings come in, and knows why when it cannot.

`now` is any steady clock in seconds. It tells whether an input is alive; the stamps only match readings to each other.
"""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass

from ..core.findings import Finding, Level
from .attitude import Attitude, UndeterminedError, solve
from .history import History, shared_stamps
from .observations import Angles, Placement, between_readings

#: What a busy computer may add to an input's usual gap, before that input counts as behind the others.
_PATIENCE_NS = 100_000_000
#: How long it may stay behind. After a pause of the computer, the inputs catch up one after another.
_CATCHING_UP_S = 0.1


@dataclass(frozen=True, slots=True)
class Estimate:
    stamp_ns: int
    attitude: Attitude


class _Input:
    def __init__(self) -> None:
        self.history = History(between_readings)
        self.heard_at: float | None = None
        #: None after a reading that is not valid.
        self.latest: Angles | None = None


class Tracker:
    def __init__(
        self, placements: Mapping[str, Placement], *, timeout: float = 1.5, max_disagreement_deg: float = 1.0
    ) -> None:
        self.placements = dict(placements)
        self.timeout, self.max_disagreement_deg = timeout, max_disagreement_deg
        #: None while the attitude is not known.
        self.estimate: Estimate | None = None
        #: The inputs that are left out, each with a word for why.
        self.left_out: dict[str, str] = {}
        self._inputs = {name: _Input() for name in placements}
        self._behind_since: dict[str, float] = {}
        self._problem = ""
        self._first_heard_at = self._matched_at = math.inf
        self._done_ns: int | None = None

    def add(self, name: str, stamp_ns: int, angles: Angles | None, now: float) -> None:
        """Take a reading, or None for one that is not valid. Then call `update`."""
        source = self._inputs[name]
        if source.history.steps_back(stamp_ns):
            for each in self._inputs.values():
                each.history.clear()
            self._done_ns = None
        elif stamp_ns == source.history.newest_ns == self._done_ns:  # A new reading for the instant that was solved.
            self._done_ns = None
        source.history.add(stamp_ns, angles)
        source.heard_at, source.latest = now, angles
        self._first_heard_at = min(self._first_heard_at, now)

    def update(self, now: float) -> None:
        """Bring `estimate` up to date. It is a new object for each new instant."""
        self.left_out = {name: why for name, source in self._inputs.items() if (why := self._unusable(source, now))}
        usable = [name for name in self._inputs if name not in self.left_out]
        # The first input to be discovered must not silence the alarm, when the next may contradict it.
        starting = "silent" in self.left_out.values() and now - self._first_heard_at < self.timeout
        if starting or not usable:
            self.estimate, self._problem, self._matched_at = None, "", math.inf
            return
        self._matched_at = min(self._matched_at, now)
        late = self._late(usable, now)
        if late:
            prompt = [name for name in usable if name not in late]
            with contextlib.suppress(UndeterminedError):  # A late input that is needed has until the timeout.
                self._check_that_they_suffice(prompt)
                usable = prompt
                self.left_out |= dict.fromkeys(late, "late")
        try:
            if self.left_out:  # The last estimate must not outlive an input that it needed.
                self._check_that_they_suffice(usable)
            self._solve(usable, now)
        except UndeterminedError as error:
            self.estimate, self._problem, self._matched_at = None, str(error), now
        if now - self._matched_at > self.timeout:
            self.estimate, self._problem = None, "the inputs' stamps do not overlap: synchronise their clocks"

    def finding(self) -> Finding:
        absences = [f"{name} is {why}" for name, why in self.left_out.items()]
        if self.estimate is None:
            causes = [*absences, self._problem] if self._problem else absences
            if "silent" in self.left_out.values():
                causes.append("check the topic's name, and that the sensor's node runs")
            elif absences and not self._problem:
                causes.append("see that sensor's status")
            return Finding(Level.ERROR, f"invalid: {'; '.join(causes) or 'waiting for readings to match'}")
        if absences:
            return Finding(Level.WARN, f"{' and '.join(absences)}; going on with the other inputs")
        return Finding(Level.OK, "measuring")

    def _unusable(self, source: _Input, now: float) -> str:
        if source.heard_at is None:
            return "silent"
        if now - source.heard_at > self.timeout:
            return "stale"
        return "invalid" if source.latest is None else ""

    def _late(self, names: list[str], now: float) -> list[str]:
        """Those that have fallen behind the others. Waiting for their timeout would hold an alarm back as long."""
        histories = {name: self._inputs[name].history for name in names}
        stamps = {name: history.newest_ns for name, history in histories.items() if history.newest_ns is not None}
        newest_ns = max(stamps.values(), default=0)
        self._behind_since = {
            name: self._behind_since.get(name, now)
            for name, stamp_ns in stamps.items()
            if newest_ns - stamp_ns > min(histories[name].longest_gap_ns + _PATIENCE_NS, self.timeout * 1e9)
        }
        return [name for name, since in self._behind_since.items() if now - since >= _CATCHING_UP_S]

    def _check_that_they_suffice(self, names: list[str]) -> None:
        latest = {name: angles for name in names if (angles := self._inputs[name].latest)}
        observations = {name: self.placements[name].observe(angles) for name, angles in latest.items()}
        solve(observations, self.max_disagreement_deg)

    def _solve(self, names: list[str], now: float) -> None:
        histories = [self._inputs[name].history for name in names]
        stamps, _ = shared_stamps(histories, self._solved_until(histories))
        if not stamps:
            return
        stamp_ns, observations = stamps[-1], {}
        for name, history in zip(names, histories, strict=True):
            angles = history.at(stamp_ns)
            if angles is None:
                return
            observations[name] = self.placements[name].observe(angles)
        attitude = solve(observations, self.max_disagreement_deg)
        self._done_ns, self._matched_at = stamp_ns, now
        if attitude.disagreement_deg > self.max_disagreement_deg:
            self.estimate = None
            self._problem = f"{attitude.describe_disagreement()}: check their mounts, and calibrate"
        else:
            self.estimate, self._problem = Estimate(stamp_ns, attitude), ""

    def _solved_until(self, histories: list[History[Angles]]) -> float:
        """The stamp after which instants are new. None older than the timeout is worth solving."""
        newest_ns = max(history.newest_ns or 0 for history in histories)
        timeout_ns = round(self.timeout * 1e9)
        # An input whose clock ran far ahead has stopped, if the last instant is out of the others' reach.
        if self._done_ns is None or abs(self._done_ns - newest_ns) > timeout_ns:
            return newest_ns - timeout_ns
        return self._done_ns
