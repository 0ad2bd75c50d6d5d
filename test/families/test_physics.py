"""What a simulated sensor feels reaches its readings, and its `info` tells truly how late and how compensated."""

import statistics
import time

import pytest

from inclinometer_drivers import families
from inclinometer_drivers.bus.info import describe
from inclinometer_drivers.simulation.motion import driving, still
from inclinometer_drivers.simulation.physics import Sensed
from test.support.facts import facts_of
from test.support.rigs import Rig, each_family

SPEED_DEG_S = 2.0
TOLERANCE = 0.015


def delay_shown(rig, running, *, filtered):
    """On a steady rise: the mean time from the moment that a reading describes to its stamp."""
    started = time.time()
    rig.unit.motion = Sensed(lambda at: (SPEED_DEG_S * (at - started) - 20, 0.0), physics=filtered)
    running.loop.run_for(3 + 8 * describe(running.sensor).lag)
    readings = running.next(12)
    assert all(reading.valid for reading in readings)
    return statistics.mean(r.stamp_ns / 1e9 - started - (r.angles_deg[0] + 20) / SPEED_DEG_S for r in readings)


@pytest.mark.parametrize(
    ("family", "given"), [(name, given) for name in families.NAMES for given in ({}, *facts_of(name).filters)], ids=str
)
def test_the_lag_follows_the_filter(stack, clock, family, given):
    names = {setting.name for setting in families.load(family).settings}
    rig = Rig(stack, family, clock=clock, rate_hz=10, **{key: given[key] for key in given.keys() - names})
    running = rig.run()
    running.next()
    if settings := {key: given[key] for key in given.keys() & names}:
        running.change(**settings)
    of_the_line = delay_shown(rig, running, filtered=False)
    in_all = delay_shown(rig, running, filtered=True)
    # A family may count the time for which its sensor holds a sample.
    slack = TOLERANCE + facts_of(family).tolerance_deg / SPEED_DEG_S / 4
    assert in_all - of_the_line - slack <= describe(running.sensor).lag <= in_all + slack


@each_family
def test_vibration_reaches_the_readings(stack, clock, family):
    rig = Rig(stack, family, clock=clock, rate_hz=10)
    rig.unit.motion = Sensed(still(20), physics=False, vibration_deg=0.5)
    running = rig.run()
    angles = [reading.angles_deg[0] for reading in running.next(30)]
    assert 0.25 < statistics.pstdev(angles, 20) < 0.8


@each_family
def test_pulling_away_reads_as_a_raised_nose_unless_it_is_compensated(stack, clock, family):
    rig, started = Rig(stack, family, clock=clock, rate_hz=10), time.time()
    rig.unit.motion = Sensed(driving(lambda at: max(at - started - 5, 0.0), lambda at: 0.0))
    running = rig.run()
    running.loop.run_for(8)
    is_immune = describe(running.sensor).compensated or facts_of(family).zero_place == "count"
    assert running.angle() == (0 if is_immune else 5.82)
