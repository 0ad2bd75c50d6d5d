"""A service that takes long is the driver's own pause, and so no reason for an alarm."""

import pytest

from inclinometer_drivers.bus.changes import changing
from inclinometer_drivers.core.findings import Level
from test.support.rigs import Rig, each_family_that_shares_a_line, several


@each_family_that_shares_a_line
@pytest.mark.parametrize("seconds", [2, 8])
def test_a_slow_change_raises_no_alarm_on_any_sensor_of_the_bus(stack, clock, family, seconds):
    running = Rig(stack, family, clock=clock, **several(family, ["a", "b"]), rate_hz=1.875).run()
    for index in (0, 1):
        running.next(4, index)
        running.wait_for(Level.OK, "measuring", index)
    seen = set()

    def watch(wait, duration):
        for _ in range(10 * duration):
            wait(0.1)
            seen.update((health.level, health.message) for health in map(running.health, (None, 0, 1)))

    def slow_service():
        with changing(running.driver, running.sensor):
            watch(clock.sleep, seconds)

    running.loop.call(slow_service)
    watch(running.loop.run_for, 5)
    assert seen == {(Level.OK, "open"), (Level.OK, "measuring")}
    assert all(running.next(index=index)[0].valid for index in (0, 1))
