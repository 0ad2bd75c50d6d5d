"""A healthy sensor is always read. Nothing is injected here: only what real machines vary is varied.

`AVAILABILITY_SEEDS=20 pytest test/availability` draws that many sets of cases, and watches each for longer.
"""

import os

import pytest

from inclinometer_drivers import families
from inclinometer_drivers.simulation.motion import MOTIONS
from test.availability import trial
from test.availability.cases import LONG, QUICK, Case, Shaking, drawn, swing
from test.support.facts import facts_of

SEEDS = int(os.environ.get("AVAILABILITY_SEEDS", 0))
FORM = LONG if SEEDS else QUICK

KNOWN_CASES = {
    "ad5-swinging_through_zero": Case("ad5", {}, swing(45, 1.0)),
    "ad5-swinging_behind_a_slow_adapter": Case("ad5", {}, swing(45, 1.0), latency=0.016),
    "ad5-swinging_at_a_low_rate": Case("ad5", {"rate_hz": 2}, swing(10, 0.2)),
    "isu-eight_count_turns": Case("isu", {"angle_range": "continuous"}, sensors=8),
    "mi-eleven_count_turns": Case("mi", {"angle_range": "continuous"}, sensors=11),
    "mi-shaking": Case("mi", {"baud": 115200, "rate_hz": 100}, shaking=Shaking(0, 0.3)),
}
CASES = dict(KNOWN_CASES)
for family in families.NAMES:
    for drive in ("circle", "stop_and_go"):
        options = facts_of(family).paced(10)
        CASES[f"{family}-{drive}"] = Case(family, options, MOTIONS[drive], Shaking(0, 0.02, physics=True))
    CASES |= drawn(family, range(SEEDS or 1), FORM)


@pytest.mark.parametrize("name", CASES)
def test_a_healthy_sensor_is_read(name):
    outcome = trial.run(CASES[name], FORM)
    if outcome.problems:
        pytest.fail(f"{'; '.join(outcome.problems)}\n{CASES[name]}", pytrace=False)
    assert outcome.valid
