from inclinometer_drivers.core.findings import Health, Level
from inclinometer_drivers.core.steady import HOLD, SteadyHealth

GOOD, DOUBTFUL, BAD = (Health(level, level.name, values={"of": level.name}) for level in Level)


def test_worse_shows_at_once_and_better_after_it_has_held():
    steady = SteadyHealth()
    assert [steady.follow(health, 0.0) for health in (GOOD, DOUBTFUL, BAD)] == [GOOD, DOUBTFUL, BAD]
    held = steady.follow(GOOD, 10.0)
    assert (held.level, held.message, held.values) == (Level.ERROR, "ERROR", GOOD.values)
    assert steady.follow(GOOD, 10.0 + 0.9 * HOLD).level == Level.ERROR
    assert steady.is_holding
    assert steady.follow(GOOD, 10.0 + HOLD) == GOOD
    assert not steady.is_holding


def test_a_flicker_shows_as_one_long_problem():
    steady = SteadyHealth()
    assert {steady.follow((BAD, GOOD)[step % 2], step / 100).level for step in range(1000)} == {Level.ERROR}


def test_a_passing_state_is_not_held():
    steady = SteadyHealth()
    steady.follow(Health(Level.WARN, "connecting", news=False), 0.0)
    assert steady.follow(GOOD, 0.0) == GOOD
