"""A healthy sensor is always read. Nothing is injected here: only what real machines vary is varied.

`AVAILABILITY_SEEDS=20 pytest test/availability` draws that many sets of cases, and watches each for longer.
"""

import os

import pytest

from inclinometer_drivers import families
from test.availability import trial
from test.availability.cases import Case, Shaking, draw, swing
from test.support.rigs import modes_of

SEEDS = int(os.environ.get("AVAILABILITY_SEEDS", 0))

KNOWN_CASES = {
    "ad5-swinging_through_zero": Case("ad5", {}, swing(45, 1.0)),
    "ad5-swinging_behind_a_slow_adapter": Case("ad5", {}, swing(45, 1.0), latency=0.016),
    "ad5-swinging_at_a_low_rate": Case("ad5", {"rate_hz": 2}, swing(10, 0.2)),
    "isu-eight_count_turns": Case("isu", {"angle_range": "continuous"}, sensors=8),
    "mi-eleven_count_turns": Case("mi", {"angle_range": "continuous"}, sensors=11),
    "mi-shaking": Case("mi", {"baud": 115200, "rate_hz": 100}, shaking=Shaking(0, 0.3)),
}
DRAWN_CASES = {
    f"{family}-{name}-{seed}.{number}": case
    for family in families.NAMES
    for name, mode in modes_of(family).items()
    for seed in range(SEEDS or 1)
    for number, case in enumerate(draw(family, mode, seed, limit=127 if SEEDS else 32))
}
CASES = KNOWN_CASES | DRAWN_CASES


@pytest.mark.parametrize("name", CASES)
def test_a_healthy_sensor_is_read(name):
    outcome = trial.run(CASES[name], 30, 5000) if SEEDS else trial.run(CASES[name], 11, 600)
    if outcome.problems:
        pytest.fail(f"{'; '.join(outcome.problems)}\n{CASES[name]}", pytrace=False)
    assert outcome.valid
