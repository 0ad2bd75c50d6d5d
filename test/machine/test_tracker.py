import itertools
import math

import pytest

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.machine.inputs import Traits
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


def test_an_input_whose_clock_is_behind_is_named_and_kept():
    run = Run("front", "rear")
    run.clock_offsets["rear"] = -0.8
    assert run.go(1, front=20, rear=20)[-1]
    assert run.tracker.finding() == (
        Level.WARN,
        "the stamps of rear are 0.8 s behind another's: synchronise the clocks",
    )
    assert not run.tracker.left_out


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
    assert run.tracker.finding().level == Level.WARN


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


LEVEL = Angles((0.0, 0.0))


def test_a_disagreement_outlasts_the_good_input_and_ends_when_they_agree():
    run, leaning = Run("front", "rear"), lambda _: rotation(10, 0)
    assert not any(run.go(1, leaning, {"rear": LEVEL}, front=20, rear=20))
    assert not any(
        run.go(3, leaning, {"rear": LEVEL, "front": None}, front=20, rear=20)
        + run.go(3, leaning, {"rear": LEVEL}, rear=20)
    )
    assert "disagreed, and have not agreed since" in run.tracker.finding().message
    assert run.go(0.2, leaning, front=20, rear=20)[-1]
    assert run.go(2, leaning, rear=20)[-1]


def test_a_lean_that_an_input_sees_just_before_it_dies_is_not_outlasted_by_a_slow_stuck_one():
    run = Run("front", "rear")
    assert run.go(2.1, lambda _: rotation(0, 0), front=20, rear=1000)[-1]
    run.go(0.1, lambda _: rotation(20, 0), {"rear": LEVEL}, front=20, rear=1000)
    for _ in range(60):
        run.go(0.05, lambda _: rotation(20, 0), {"rear": LEVEL, "front": None}, front=20, rear=1000)
        assert run.tracker.estimate is None or max(view.tilt for view in run.tracker.views) > math.radians(19)
    assert run.tracker.estimate is None


def test_good_inputs_are_not_left_out_for_a_stuck_one_whose_clock_is_ahead():
    run = Run("front", "rear", "roll")
    run.clock_offsets["front"] = 0.6
    assert not any(run.go(3, lambda _: rotation(20, 0), {"front": LEVEL}, front=20, rear=20, roll=20))
    assert not run.tracker.left_out


def test_with_too_few_inputs_the_tilt_is_unknown():
    run = Run("front", "rear")
    run.tracker.min_inputs = 2
    assert run.go(1, front=20, rear=20)[-1]
    assert run.go(0.1, wrong={"rear": None}, front=20, rear=20)[-1] is None
    assert "min_inputs is 2, but only 1 can be used" in run.tracker.finding().message


def test_sensors_with_other_lags_are_compared_at_the_time_that_they_describe():
    tracker = Tracker({"quick": placed((0, 0, 0)), "slow": placed((0, 0, 0))})
    tracker.inputs["quick"].traits, tracker.inputs["slow"].traits = Traits(0.19), Traits(0.5)
    for step in range(200):
        for name, lag in (("quick", 0.19), ("slow", 0.5)):
            tracker.add(name, step * 20_000_000, read(rotation(10 * (step / 50 - lag), 0), (0, 0, 0)), step / 50)
            tracker.update(step / 50)
        if step > 25:
            assert tracker.estimate.stamp_ns == step * 20_000_000
            assert tracker.estimate.attitude.disagreement_deg < 0.001


@pytest.mark.parametrize(("period_ms", "blind_above"), [(20, 90), (500, 90), (20, 45)])
def test_a_machine_on_its_roof_is_not_taken_for_level(period_ms, blind_above):
    run = Run("front")
    for _ in range(200):
        roll = min(175, 0.1 * run.milliseconds - 10)
        wrong = {"front": None} if blind_above < roll < 180 - blind_above else {}
        run.go(0.02, lambda _, roll=roll: rotation(roll, 0), wrong, front=period_ms)
    assert run.tracker.estimate is None
    assert "call acknowledge once it is upright" in run.tracker.finding().message
    run.tracker.check_upright()
    run.tracker.forget_rollover()
    assert run.go(1, lambda _: rotation(0, 0), front=period_ms)[-1]


def test_a_sensor_that_tells_its_side_needs_no_acknowledgement():
    run = Run("front")
    run.tracker.inputs["front"].traits = Traits(tells_side=True)
    assert run.go(2, lambda time: rotation(88 * math.sin(time * math.pi / 2), 0), front=20)[-1]


def test_a_sensor_that_flags_its_fall_shows_the_true_tilt():
    tracker = Tracker({"front": placed((0, 0, 0))})
    for step in range(176):
        tracker.add("front", step * 20_000_000, read(rotation(step, 0), (0, 0, 0), tells_side=True), step / 50)
        tracker.update(step / 50)
    assert math.degrees(tracker.estimate.attitude.tilt) == pytest.approx(175)
