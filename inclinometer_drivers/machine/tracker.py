"""Follows the machine's attitude, from inputs that come at their own rates and may fail.

`now` is the node's monotonic time, which only tells when an input has stopped. All else goes by stamps.
"""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..core.errors import InvalidValueError
from ..core.findings import Finding, Level
from .aids import Aids
from .attitude import Attitude, UndeterminedError
from .comparison import Comparison, DisagreementError
from .compensation import Compensator
from .history import shared_stamps
from .inputs import Absence, Input
from .observations import Angles, Placement

#: What a busy computer may add to an input's usual gap, before that input counts as late.
_PATIENCE_S = 0.1
#: How long it may stay so. After a pause of the computer, the inputs catch up one after another.
_CATCHING_UP_S = 0.1
_CURES = {
    Absence.SILENT: "check the topic's name, and that the sensor's node runs",
    Absence.MISTIMED: "synchronise the clocks, or set use_sim_time for a bag",
}


@dataclass(frozen=True, slots=True)
class Estimate:
    stamp_ns: int
    attitude: Attitude
    #: What the machine's motion adds to the variance of roll and of pitch.
    variance: float = 0.0


class Tracker:
    def __init__(
        self,
        placements: Mapping[str, Placement],
        aids: Aids | None = None,
        *,
        timeout: float = 1.5,
        max_disagreement_deg: float = 1.0,
        min_inputs: int = 0,
    ) -> None:
        self.aids = aids or Aids()
        self.inputs = {name: Input(placement, self.aids) for name, placement in placements.items()}
        self.timeout, self.min_inputs = timeout, min_inputs
        #: None while the attitude is not known.
        self.estimate: Estimate | None = None
        #: The same, but on the assumption that the machine has not rolled over.
        self.upright_estimate: Estimate | None = None
        self.left_out: dict[str, Absence] = {}
        #: A reason from outside why the inputs are not to be believed.
        self.objection = ""
        self._comparison, self._compensator = Comparison(self.inputs, max_disagreement_deg), Compensator(self.aids)
        #: The last fit of the readings, before the gyro.
        self._fit: Attitude | None = None
        self._late_since: dict[str, float] = {}
        self._problem = ""
        self._aid_problems: list[str] = []
        self._first_heard_at = self._matched_at = math.inf
        self._first_solved_ns: int | None = None
        self._done_ns: int | None = None

    @property
    def max_disagreement_deg(self) -> float:
        return self._comparison.tolerance_deg

    @max_disagreement_deg.setter
    def max_disagreement_deg(self, degrees: float) -> None:
        self._comparison.tolerance_deg = degrees

    @property
    def placements(self) -> dict[str, Placement]:
        return {name: source.placement for name, source in self.inputs.items()}

    @placements.setter
    def placements(self, placements: Mapping[str, Placement]) -> None:
        for name, source in self.inputs.items():
            source.placement = placements[name]
        self.expect_a_step()

    @property
    def views(self) -> list[Attitude]:
        """What each live input shows by itself. One that has gone counts until the others have caught up with it."""
        return [
            source.view
            for name, source in self.inputs.items()
            if source.view and (self.left_out.get(name) in (None, Absence.LATE) or name in self._comparison.unchecked)
        ]

    def expect_a_step(self) -> None:
        """After a new mount or zero. The gyro has seen no such step, and would resist it."""
        self._compensator.restart()
        for source in self.inputs.values():
            source.compensator.restart()

    def add(self, name: str, stamp_ns: int, angles: Angles | None, now: float) -> None:
        """Take a reading, or None for one that is not valid. Then call `update`."""
        source = self.inputs[name]
        if source.history.steps_back(stamp_ns):
            for each in self.inputs.values():
                each.history.clear()
            self._done_ns = self._first_solved_ns = None
            self._comparison.unchecked.clear()
            if self.aids.by_name:  # They begin again too, and are waited for as at start.
                self._lose("")
                self._first_heard_at = now
        elif stamp_ns == source.history.newest_ns == self._done_ns:  # A new reading for the instant that was solved.
            self._done_ns = None
        source.add(stamp_ns, angles, now)
        self._first_heard_at = min(self._first_heard_at, now)
        for aid in self.aids.by_name.values():
            aid.compare_clocks(name, stamp_ns / 1e9)
        if len(self.inputs) > 1:
            source.history.compare_clocks(s.history for n, s in self.inputs.items() if n not in self.left_out)
            if angles:
                source.look(stamp_ns, angles, self._fit)
                self._comparison.unchecked.add(name)

    def update(self, now: float) -> None:
        """Bring `estimate` up to date. It is a new object for each new instant."""
        absences = ((name, source.absence(now, self.timeout)) for name, source in self.inputs.items())
        self.left_out = {name: why for name, why in absences if why}
        try:
            self._follow([name for name in self.inputs if name not in self.left_out], now)
        except UndeterminedError as error:
            self._lose(str(error))
            self._matched_at = math.inf
        if now - self._matched_at > self.timeout:
            self._lose("the inputs' stamps do not overlap: synchronise their clocks")
        self.estimate = None if self.objection or self._rolled_over() else self.upright_estimate

    def finding(self) -> Finding:
        absences = [f"{name} is {why.value}" for name, why in self.left_out.items()]
        if self.estimate is None:
            return Finding(Level.ERROR, f"invalid: {'; '.join(self.causes())}")
        warnings = [f"{' and '.join(absences)}; going on with the other inputs"] if absences else []
        warnings += [
            f"the stamps of {name} are {source.history.behind_ns / 1e9:.1f} s behind another's: synchronise the clocks"
            for name, source in self.inputs.items()
            if source.history.behind_ns and name not in self.left_out
        ]
        warnings += self._aid_problems
        return Finding(Level.WARN, "; ".join(warnings)) if warnings else Finding(Level.OK, "measuring")

    def causes(self) -> list[str]:
        """Why the attitude is not known, and then the cures."""
        causes = [
            f"{name} has been near its vertical, and cannot tell whether the machine has rolled over: "
            "call acknowledge once it is upright"
            for name in self._rolled_over()
        ]
        causes += [f"{name} is {why.value}" for name, why in self.left_out.items()]
        causes += filter(None, [self.objection, self._problem])
        cures = [cure for why, cure in _CURES.items() if why in self.left_out.values()]
        if self.left_out and not (cures or self._problem):
            cures = ["see that sensor's status"]
        return causes + cures or ["waiting for readings to match"]

    def check_upright(self) -> None:
        for name, source in self.inputs.items():
            if source.rollover.is_near:
                raise InvalidValueError(f"{name} is still near its vertical")

    def forget_rollover(self) -> None:
        for source in self.inputs.values():
            source.rollover.has_passed = False

    def _rolled_over(self) -> list[str]:
        return [name for name, source in self.inputs.items() if source.rollover.has_passed]

    def _lose(self, problem: str) -> None:
        self.upright_estimate, self._fit, self._problem = None, None, problem

    def _follow(self, usable: list[str], now: float) -> None:
        # The first input to be discovered must not silence the alarm, when the next may contradict it.
        starting = now - self._first_heard_at < self.timeout
        if not usable or (starting and Absence.SILENT in self.left_out.values()):
            raise UndeterminedError("")
        self._matched_at = min(self._matched_at, now)
        if late := self._late(usable, now):
            prompt = [name for name in usable if name not in late]
            with contextlib.suppress(UndeterminedError):  # A late input that is needed has until the timeout.
                self._check_that_they_suffice(prompt)
                usable = prompt
                self.left_out |= dict.fromkeys(late, Absence.LATE)
        if self.left_out or len(usable) < self.min_inputs:
            self._comparison.check_last_readings(usable)
            self._check_that_they_suffice(usable)  # The last estimate must not outlive an input that it needed.
        self._solve(usable, now, starting)

    def _late(self, names: list[str], now: float) -> list[str]:
        """Those that have paused while the others go on. It goes by arrival, so another's clock has no say."""
        if len(names) < 2:
            return []
        heard = {name: self.inputs[name].heard_at or 0.0 for name in names}
        newest = max(heard.values())
        self._late_since = {
            name: self._late_since.get(name, now)
            for name in names
            if newest - heard[name] > self.inputs[name].history.longest_gap_ns / 1e9 + _PATIENCE_S
        }
        return [name for name, since in self._late_since.items() if now - since >= _CATCHING_UP_S]

    def _check_that_they_suffice(self, names: list[str]) -> None:
        if len(names) < self.min_inputs:
            raise UndeterminedError(f"min_inputs is {self.min_inputs}, but only {len(names)} can be used")
        self._comparison.check_that_they_suffice(names)

    def _solve(self, names: list[str], now: float, starting: bool) -> None:
        stamps, lag_ns = shared_stamps([self.inputs[name].history for name in names], self._solved_until(names))
        readings = self._comparison.readings_at(names, stamps[-1] - lag_ns) if stamps else None
        if not readings:
            return
        stamp_ns, was_known = stamps[-1], self._fit is not None
        self._done_ns, self._matched_at = stamp_ns, now
        try:
            fit = self._fit = self._comparison.agree(readings)
        except DisagreementError as error:
            self._lose(str(error))
            return
        self._problem = ""
        if not was_known:
            for source in self.inputs.values():  # What they cannot see was only guessed until now.
                source.compensator.restart()
        if not self.aids.by_name:
            self.upright_estimate = Estimate(stamp_ns, fit)
        elif starting and self._awaits_aids(stamp_ns):
            self._lose(f"waiting for the {' and the '.join(self.aids.by_name)}")
        else:
            self.upright_estimate = self._in_motion(names, stamp_ns, lag_ns, fit)

    def _awaits_aids(self, stamp_ns: int) -> bool:
        """At start, the first angles would else be valid with all the acceleration in them."""
        if self._first_solved_ns is None:
            self._first_solved_ns = stamp_ns
        in_time = stamp_ns - self._first_solved_ns < self.timeout * 1e9 and self.upright_estimate is None
        return in_time and not all(aid.covers(stamp_ns / 1e9) for aid in self.aids.by_name.values())

    def _in_motion(self, names: list[str], stamp_ns: int, lag_ns: int, fit: Attitude) -> Estimate:
        time, felt, compensator = stamp_ns / 1e9, fit.felt or fit.up, self._compensator
        problems = {name: aid.problem(time) for name, aid in self.aids.by_name.items()}
        if all(self.inputs[name].traits.compensated for name in names):
            estimate = Estimate(stamp_ns, replace(fit, felt=self.inputs[names[0]].as_felt(stamp_ns, felt)))
        else:
            up = compensator.update(time, lag_ns / 1e9, felt, fit.up)
            estimate = Estimate(stamp_ns, Attitude(up, fit.error_gain, fit.misfits_deg, felt), compensator.variance)
            if compensator.doubts_gyro and not problems["gyro"]:
                problems["gyro"] = "is contradicted by the inputs, so check gyro_mount_rpy_deg"
        self._aid_problems = [f"the {name} {text}; going on without it" for name, text in problems.items() if text]
        return estimate

    def _solved_until(self, names: list[str]) -> float:
        """The stamp after which instants are new. None older than the timeout is worth solving."""
        histories = [self.inputs[name].history for name in names]
        newest_ns = max(history.newest_ns or 0 for history in histories)
        oldest_ns = newest_ns - round(self.timeout * 1e9) - max(history.lag_ns for history in histories)
        # An input whose clock ran far ahead has stopped, if the last instant is out of the others' reach.
        in_reach = self._done_ns is not None and oldest_ns <= self._done_ns <= newest_ns + self.timeout * 1e9
        return self._done_ns if self._done_ns is not None and in_reach else oldest_ns
