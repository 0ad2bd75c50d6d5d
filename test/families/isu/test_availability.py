"""A healthy module is read, and a look leaves it alone. The test owns the clock."""

import time

import pytest

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.family import Search
from inclinometer_drivers.families.isu.scan import scan
from test.availability import trial
from test.availability.cases import QUICK, Case, Shaking, swing
from test.families.isu.test_driver import count_resets
from test.support.rigs import ANGLE, Rig, several


def look(rig, *, active):
    driver = rig.make_driver()
    driver.look_only = True
    return rig.run_driver(driver, active=active)


def test_a_fourth_hard_error_is_cleared_once_the_budget_has_refilled(stack, clock):
    rig = Rig(stack, "isu", clock=clock, address=3)
    running = rig.run()
    for _ in range(4):
        running.next()
        rig.unit.state = "hard"
    running.loop.run_for(30)
    assert running.health().values["state"] == "hard error"
    clock.now += 600
    assert running.angle() == ANGLE


def test_a_power_cycle_clears_a_hard_error_although_the_budget_is_spent(stack, clock):
    rig = Rig(stack, "isu", clock=clock, address=3)
    running = rig.run()
    for _ in range(5):
        rig.unit.state = "hard"
        running.loop.run_for(4)
    rig.unit.power_off()
    running.loop.run_for(2)
    rig.unit.power_on()
    assert running.angle() == ANGLE


def test_a_module_in_the_hard_error_state_does_not_hold_the_others_up(stack, clock):
    rig = Rig(stack, "isu", clock=clock, **several("isu", ["a", "b"]))
    running = rig.run()
    running.next()
    rig.units[1].eeprom[0] ^= 1
    rig.units[1].power_cycle()
    running.wait_for(Level.ERROR, "hard error", 1)
    started = time.monotonic()
    running.next(20)
    assert time.monotonic() - started < 20 / 1.875 / 0.8


def test_set_zero_works_on_a_machine_that_sways(stack, clock):
    rig, angle = Rig(stack, "isu", clock=clock, address=3), swing(1, 0.25, about=ANGLE)
    rig.unit.motion = lambda at: (angle(at), 0)
    running = rig.run()
    for attempt in range(20):
        running.loop.run_for(0.37 * attempt % 4 + 0.1)
        running.do("set_zero")
        assert abs(running.next()[0].angles_deg[0]) <= 2.01


def test_14_moving_modules_behind_a_slow_adapter_are_read():
    case = Case("isu", {}, "swinging fast", Shaking(0.5), latency=0.016, sensors=14)
    assert trial.run(case, QUICK).problems == []


@pytest.mark.parametrize("state", ["normal", "soft", "hard"])
def test_a_look_at_the_settings_resets_nothing(stack, clock, state):
    rig = Rig(stack, "isu", clock=clock, address=3)
    rig.unit.state, resets = state, count_resets(rig)
    running = look(rig, active=False)
    running.loop.run_for(3)
    assert (resets, rig.unit.state, running.sensor.attached) == ([], state, state != "hard")


@pytest.mark.parametrize("state", ["normal", "soft"])
def test_a_look_at_the_angle_resets_only_a_module_that_may_be_frozen(stack, clock, state):
    rig = Rig(stack, "isu", clock=clock, address=3)
    rig.unit.motion = lambda at: (ANGLE + at % 10 / 50, 0)
    rig.unit.state, resets = state, count_resets(rig)
    running = look(rig, active=True)
    running.next(2)
    assert (running.valid_angles(), len(resets)) == ({ANGLE}, state == "soft")


@pytest.mark.parametrize(("options", "delay"), [({"address": 3, "latency_ms": 600}, 0.6), ({"mode": "ascii"}, 0)])
def test_a_scan_finds_a_module_whose_replies_are_late_and_one_that_streams(stack, clock, options, delay):
    rig = Rig(stack, "isu", clock=clock, **options)
    rig.faults.delay = delay
    (found,) = scan(Search(rig.family.configure(rig.options).options))
    assert (found.bus.get("mode"), found.sensor["address"]) == (options.get("mode"), options.get("address", 0))
