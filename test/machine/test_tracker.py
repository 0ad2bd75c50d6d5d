import itertools
import math

import pytest

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.machine.observations import Angles
from inclinometer_drivers.machine.tracker import Tracker
from test.machine.truth import error_deg, placed, read, rotation

SENSORS = {
    "front": ((0, 0, 0), None),
    "rear": ((180, 0, 90), None),
    "roll": ((180, 0, 0), "roll"),
    "pitch": ((0, 0, 0), "pitch"),
}


def swaying(time):
    return rotation(4 * time - 6, 10 - 3 * time)


class Run:
    """A tracker on a clock of its own, with the node's timer."""

    def __init__(self, *names):
        self.tracker = Tracker({name: placed(*SENSORS[name]) for name in names})
        self.milliseconds, self.clock_offsets = 0, dict.fromkeys(names, 0)

    def go(self, seconds, machine=swaying, wrong=None, **periods_ms):
        """The estimate after each event. `wrong` has the readings that replace an input's true ones."""
        estimates = []
        for _ in range(round(seconds * 1000)):
            self.milliseconds += 1
            now = self.milliseconds / 1000
            for phase, (name, period) in enumerate(periods_ms.items()):
                if self.milliseconds % period == 3 * phase:
                    angles = (wrong or {}).get(name, read(machine(now), *SENSORS[name]))
                    self.tracker.add(name, round((now + self.clock_offsets[name]) * 1e9), angles, now)
                    self.tracker.update(now)
                    estimates.append(self.tracker.estimate)
            if self.milliseconds % 50 == 0:
                self.tracker.update(now)
                estimates.append(self.tracker.estimate)
        return estimates


def stamps(estimates):
    return [stamp / 1e9 for stamp, _ in itertools.groupby(each.stamp_ns for each in estimates if each)]


@pytest.mark.parametrize(("roll", "pitch"), [(20, 20), (10, 200), (530, 20)])
def test_inputs_are_matched_at_the_stamps_of_the_slowest(roll, pitch):
    run = Run("roll", "pitch")
    run.go(1.2, roll=roll, pitch=pitch)
    estimates = run.go(3, roll=roll, pitch=pitch)
    assert len(stamps(estimates)) == pytest.approx(3000 / max(roll, pitch), abs=2)
    assert max(error_deg(each.attitude, swaying(each.stamp_ns / 1e9)) for each in estimates) < 0.001


def test_when_one_of_two_stops_the_other_goes_on_long_before_the_timeout():
    run = Run("front", "rear")
    estimates = run.go(1, front=20, rear=20)[-1:] + run.go(2, rear=20)
    assert all(estimates)
    assert max(later - earlier for earlier, later in itertools.pairwise(stamps(estimates))) < 0.4
    assert run.tracker.finding() == (Level.WARN, "front is stale; going on with the other inputs")
    assert all(run.go(1, front=20, rear=20))
    assert run.tracker.finding() == (Level.OK, "measuring")


def test_no_input_is_late_while_the_node_catches_up_after_a_pause():
    run = Run("front", "rear")
    run.go(1, front=100, rear=10)
    # The node takes from each queue in turn, so the slow input's queue is the first to reach the present.
    slow, fast = ([(name, ms) for ms in range(1010, 1510, step)] for name, step in (("front", 100), ("rear", 10)))
    for name, ms in filter(None, itertools.chain(*itertools.zip_longest(slow, fast))):
        run.tracker.add(name, ms * 1_000_000, read(swaying(ms / 1000), *SENSORS[name]), 1.5)
        run.tracker.update(1.5)
        assert run.tracker.finding() == (Level.OK, "measuring")


def test_an_input_whose_clock_is_behind_is_left_out():
    run = Run("front", "rear")
    run.clock_offsets["rear"] = -0.8
    assert run.go(1, front=20, rear=20)[-1]
    assert run.tracker.finding() == (Level.WARN, "rear is late; going on with the other inputs")


def test_an_invalid_input_is_left_out_if_the_rest_suffice():
    run = Run("front", "rear")
    run.go(1, front=20, rear=20)
    assert all(run.go(1, wrong={"rear": None}, front=20, rear=20))
    assert run.tracker.finding() == (Level.WARN, "rear is invalid; going on with the other inputs")


def test_a_needed_input_that_turns_invalid_ends_the_estimate_at_once():
    run = Run("roll", "pitch")
    assert run.go(2, roll=20, pitch=500)[-1]
    assert run.go(0.02, wrong={"roll": None}, roll=20) == [None]
    assert "roll is invalid; pitch is not enough to give roll and pitch" in run.tracker.finding().message


@pytest.mark.parametrize("left", [{}, {"pitch": 20}])
def test_a_needed_input_that_stops_ends_the_estimate_at_the_timeout(left):
    run = Run("roll", "pitch")
    run.go(1, roll=20, pitch=20)
    assert all(run.go(1.4, **left))
    assert run.go(0.2, **left)[-1] is None
    assert run.tracker.finding().level == Level.ERROR
    assert "roll is stale" in run.tracker.finding().message


def test_a_disagreement_makes_it_invalid_and_latches_nothing():
    run = Run("front", "rear")
    assert not any(run.go(1, lambda _: rotation(0, 0), {"rear": Angles((1.1, 0))}, front=20, rear=20))
    assert "disagree by 1.10°" in run.tracker.finding().message
    assert run.go(0.1, lambda _: rotation(0, 0), {"rear": Angles((0.9, 0))}, front=20, rear=20)[-1]


def test_at_start_it_waits_one_timeout_for_an_input_that_may_contradict_the_first():
    run = Run("front", "rear")
    assert not any(run.go(5) + run.go(1.4, front=20))
    assert run.go(0.2, front=20)[-1]
    assert "rear is silent" in run.tracker.finding().message


def test_a_step_back_in_time_never_pairs_a_new_reading_with_an_old_one():
    run = Run("roll", "pitch")
    run.go(6, lambda _: rotation(0, 0), roll=20, pitch=200)
    run.clock_offsets = {"roll": -3, "pitch": -3}
    estimates = [each for each in run.go(1, lambda _: rotation(20, 20), roll=20, pitch=200) if each.stamp_ns < 5e9]
    assert len(stamps(estimates)) >= 4
    assert max(error_deg(each.attitude, rotation(20, 20)) for each in estimates) < 0.001


def test_a_needed_input_may_lag_by_less_than_the_timeout():
    run = Run("roll", "pitch")
    run.clock_offsets["pitch"] = -0.8
    run.go(1, roll=20, pitch=20)
    assert all(run.go(2, roll=20, pitch=20))
    assert run.tracker.finding().level == Level.OK


def test_clocks_that_are_far_apart_never_give_an_old_attitude():
    run = Run("roll", "pitch")
    run.clock_offsets["pitch"] = -2
    assert not any(run.go(5, roll=20, pitch=20))
    assert "synchronise their clocks" in run.tracker.finding().message


def test_it_goes_on_when_an_input_whose_clock_is_ahead_stops():
    run = Run("front", "rear")
    run.clock_offsets["rear"] = 100
    run.go(1, front=20, rear=20)
    assert stamps(run.go(2, front=20))[-1] == pytest.approx(3, abs=0.03)


def test_readings_that_all_have_one_stamp_are_still_followed():
    tracker = Tracker({"front": placed((0, 0, 0))})
    for second in range(5):
        tracker.add("front", 0, Angles((0, second)), second)
        tracker.update(second)
        assert math.degrees(tracker.estimate.attitude.roll) == pytest.approx(second)
