import math
import random
from collections import Counter

import pytest

from inclinometer_drivers.bus.conflicts import ConflictDetector, Verdict
from inclinometer_drivers.core.geometry import wrap

MOTIONS = {
    "still": lambda time: 12.0,
    "creeping": lambda time: 0.05 * time,
    "swinging": lambda time: 45 * math.sin(2 * math.pi * time + 0.3),
    "spinning": lambda time: 90 * time,
    "to and fro at full speed": lambda time: 90 * abs(time % 2 - 1),
    "stop and go": lambda time: 90 * (time // 2 + min(time % 2, 1)),
}


def verdicts(samples):
    detector = ConflictDetector()
    return [detector.judge(angles, now) for now, angles in samples]


@pytest.mark.parametrize("rate_hz", [2, 10, 50, 500])
@pytest.mark.parametrize("motion", MOTIONS)
def test_motion_and_a_vibration_that_starts_at_once_are_no_fault(motion, rate_hz):
    shake = random.Random(1).gauss
    for bunch in (1e-9, 0.016):
        times = [number / rate_hz for number in range(1000)]
        shaken = [(time, 0.5 * (number > 300)) for number, time in enumerate(times)]
        samples = [(t // bunch * bunch, (wrap(MOTIONS[motion](t) + shake(0, rms)), shake(0, rms))) for t, rms in shaken]
        found = verdicts(samples)
        assert set(found) <= {Verdict.EXPECTED, Verdict.SURPRISING}
        assert rate_hz < 50 or found[350:].count(Verdict.SURPRISING) <= 6


@pytest.mark.parametrize(("apart", "rms", "rate_hz"), [(50, 0, 10), (50, 0.5, 100), (50, 0, 2), (2, 0.01, 50)])
@pytest.mark.parametrize("phase", [0.01, 0.5])
def test_twins_are_a_conflict_until_one_has_gone(apart, rms, rate_hz, phase):
    shake = random.Random(2).gauss
    both = [((n + twin * phase) / rate_hz, (twin * apart + shake(0, rms),)) for n in range(200) for twin in (0, 1)]
    alone = [(n / rate_hz, (shake(0, rms),)) for n in range(200, 400)]
    found = verdicts(both + alone)
    assert set(found[16:400]) == {Verdict.CONFLICT}
    assert found[-1] is Verdict.EXPECTED


def test_a_device_that_sends_twice_a_second_is_never_believed():
    samples = [(n / 50, (40.0 if n % 25 == 24 else 3.0,)) for n in range(200)]
    found = verdicts(samples)
    assert set(found[24::25]) == {Verdict.JUMP, Verdict.CONFLICT}
    assert set(found[75:]) == {Verdict.CONFLICT}


def test_one_step_costs_two_readings_and_does_not_excuse_the_next():
    found = verdicts((n / 20, (40.0 * (n >= 20) + (n >= 24) + 0.5 * (n >= 28),)) for n in range(40))
    assert Counter(found) == {Verdict.EXPECTED: 36, Verdict.JUMP: 2, Verdict.SURPRISING: 2}
