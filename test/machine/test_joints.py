import math

import pytest

from inclinometer_drivers.core.errors import InvalidValueError
from inclinometer_drivers.core.geometry import wrap
from inclinometer_drivers.machine.joints import Joint, Sample


def feed(joint, child, parent, child_hz, parent_hz, seconds=6, start=0.0):
    """The joint's (time, angle) pairs. An input that gives None sends nothing."""
    events = [(start + n / child_hz + 0.003, joint.child, child) for n in range(int(seconds * child_hz))]
    events += [(start + n / parent_hz, joint.parent, parent) for n in range(int(seconds * parent_hz))]
    samples = []
    for time, history, angle in sorted(events, key=lambda event: event[0]):
        if angle(time) is not None:
            samples += joint.add(history, Sample(round(time * 1e9), wrap(angle(time))))
    return [(sample.stamp_ns / 1e9, sample.degrees) for sample in samples]


@pytest.mark.parametrize(("child_hz", "parent_hz"), [(1.9, 50), (50, 1.9), (50, 50), (20, 50)])
def test_it_is_right_across_180_degrees_at_any_two_rates(child_hz, parent_hz):
    results = feed(Joint(has_parent=True), lambda t: 150 + 70 * t, lambda t: 170 + 30 * t, child_hz, parent_hz)
    assert len(results) == pytest.approx(6 * min(child_hz, parent_hz), abs=3)
    assert [wrap(angle - (40 * time - 20)) for time, angle in results] == pytest.approx([0] * len(results), abs=1e-6)
    assert all(-180 <= angle < 180 for _, angle in results)


@pytest.mark.parametrize(("child_hz", "parent_hz"), [(2, 50), (50, 2)])
def test_a_held_joint_repeats_true_angles_at_the_faster_rate(child_hz, parent_hz):
    results = feed(Joint(has_parent=True, hold=True), lambda t: 30 * t, lambda t: 20 * t, child_hz, parent_hz)
    times = [time for time, _ in results]
    assert len(times) > 5 * 50
    assert times == sorted(set(times))
    assert all(-1e-6 < time - angle / 10 < 0.53 for time, angle in results)


@pytest.mark.parametrize(("fault", "stops_at"), [(None, 3.31), (math.nan, 2.01)])
def test_a_held_joint_stops_with_its_slow_input_and_resumes_with_a_new_angle(fault, stops_at):
    results = feed(Joint(has_parent=True, hold=True), lambda t: fault if 2 < t < 5 else t, lambda t: 0, 2, 50)
    assert not [time for time, _ in results if stops_at < time < 5]
    assert min(angle for time, angle in results if time >= 5) > 5


def test_sign_offset_and_counting_turns():
    joint = Joint(has_parent=True, sign=-1, offset_deg=5, angle_range="continuous")
    time, angle = feed(joint, lambda t: 100 * t, lambda t: 0, 10, 10)[-1]
    assert angle == pytest.approx(5 - 100 * time)


@pytest.mark.parametrize("fault", [None, math.nan])
def test_a_silent_or_invalid_parent_stops_the_joint(fault):
    results = feed(Joint(has_parent=True), lambda t: 10, lambda t: fault if 2 < t < 3 else 0, 5, 50)
    assert not [time for time, _ in results if 2 < time < 3]
    assert results[-1][0] > 5


def test_it_goes_on_after_the_clock_is_set_back():
    joint = Joint(has_parent=True)
    feed(joint, lambda t: 10, lambda t: 0, 5, 50, start=3600)
    assert {angle for _, angle in feed(joint, lambda t: 30, lambda t: 10, 5, 50)} == {20}


@pytest.mark.parametrize("rates", [(5, 50), (50, 5)])
def test_a_step_back_in_time_never_pairs_a_new_reading_with_an_old_one(rates):
    joint = Joint(has_parent=True)
    feed(joint, lambda t: 0, lambda t: 0, *rates)
    assert {angle for _, angle in feed(joint, lambda t: 30, lambda t: 30, *rates, start=3)} == {0}


def test_a_bag_that_plays_in_a_loop_gains_no_turns():
    joint = Joint(has_parent=True, angle_range="continuous")
    first, second = (feed(joint, lambda t: 55 * t, lambda t: 0, 10, 10) for _ in range(2))
    assert second == first
    assert first[-1][1] > 300


def test_a_repeated_stamp_loses_no_turns():
    joint = Joint(has_parent=True, angle_range="continuous")
    feed(joint, lambda t: 100 * t, lambda t: 0, 10, 10)
    joint.add(joint.parent, Sample(5_900_000_000, 0.0))
    time, angle = feed(joint, lambda t: 100 * t, lambda t: 0, 10, 10, start=6)[-1]
    assert angle == pytest.approx(100 * time)


@pytest.mark.parametrize(("angle_range", "wanted"), [("signed", -170), ("unsigned", 350), ("continuous", 725)])
def test_set_angle_gives_the_present_pose_that_angle(angle_range, wanted):
    joint = Joint(has_parent=True, sign=-1, offset_deg=5, angle_range=angle_range)
    feed(joint, lambda t: 10, lambda t: 40, 10, 10, seconds=1)
    joint.set_angle(wanted)
    assert joint.offset_deg == pytest.approx(wrap(wanted - 30))
    assert feed(joint, lambda t: 10, lambda t: 40, 10, 10, start=1)[0][1] == pytest.approx(wanted)


def test_a_new_offset_moves_a_continuous_joint_by_that_much():
    joint = Joint(has_parent=True, angle_range="continuous")
    feed(joint, lambda t: 10, lambda t: 0, 10, 10, seconds=1)
    joint.set_offset(270)
    assert feed(joint, lambda t: 10, lambda t: 0, 10, 10, start=1)[0][1] == pytest.approx(280)


@pytest.mark.parametrize(
    ("angle_range", "wanted", "cause"),
    [("signed", 200, "from -180 to 180"), ("signed", math.nan, "not nan"), ("continuous", 0, "on the sensor's node")],
)
def test_set_angle_refuses_what_no_offset_can_give(angle_range, wanted, cause):
    joint = Joint(has_parent=False, angle_range=angle_range)
    joint.add(joint.child, Sample(1, 1000.0))
    with pytest.raises(InvalidValueError, match=cause):
        joint.set_angle(wanted)
    assert joint.offset_deg == 0


def test_a_parent_on_the_other_side_of_the_arm():
    joint = Joint(has_parent=True, parent_sign=-1)
    assert {angle for _, angle in feed(joint, lambda t: 30, lambda t: 30, 10, 10)} == {60}


@pytest.mark.parametrize("rates", [(50, 50), (2, 50), (50, 2)])
@pytest.mark.parametrize("lags", [(0.19, 0.5), (0.5, 0.19)])
@pytest.mark.parametrize("hold", [False, True])
def test_a_still_joint_on_a_moving_arm_is_right_whatever_the_lags(rates, lags, hold):
    joint = Joint(has_parent=True, hold=hold)
    joint.child.lag_ns, joint.parent.lag_ns = (round(lag * 1e9) for lag in lags)
    results = feed(joint, lambda t: 40 + 10 * (t - lags[0]), lambda t: 10 * (t - lags[1]), *rates)
    assert len(results) > 4.4 * (max(rates) if hold else min(rates))
    assert [angle for _, angle in results] == pytest.approx([40] * len(results))


@pytest.mark.parametrize("ahead", [5.0, 0.6, -5.0])
def test_clocks_that_are_apart_give_no_angle(ahead):
    joint, samples = Joint(has_parent=True), []
    for time in (10 + step / 50 for step in range(500)):
        samples += joint.add(joint.child, Sample(round(time * 1e9), 40 + 6 * time))
        samples += joint.add(joint.parent, Sample(round((time + ahead) * 1e9), 6 * time))
    assert samples == []
    assert joint.skew_s == pytest.approx(ahead, abs=0.03)


@pytest.mark.parametrize("angle_range", ["signed", "continuous"])
def test_the_speed_is_right_across_the_wrap_and_a_new_offset(angle_range):
    joint, speeds = Joint(has_parent=False, sign=-1, angle_range=angle_range), []
    for step in range(100):
        joint.set_offset(step // 50 * 30)
        angle = round(170 + 0.3703 * step, 2)
        (sample,) = joint.add(joint.child, Sample(step * 20_000_000, wrap(angle) if angle_range == "signed" else angle))
        speeds.append(sample.speed_deg_s)
    assert speeds[0] is None
    assert speeds[5:] == pytest.approx([-18.515] * 95, abs=0.11)
    assert joint.add(joint.child, Sample(9_000_000_000, 0.0))[0].speed_deg_s is None
