import pytest

from inclinometer_drivers import RefusedError, Status
from inclinometer_drivers.bus.budget import BudgetSpentError, WriteBudget
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.links.modbus.requests import WRITE_ONE
from test.support.rigs import ANGLE, EXAMPLES, Rig


def fight(running, change, seconds):
    for _ in range(seconds // 6):
        change()
        running.loop.run_for(6)


@pytest.fixture
def rig(stack, clock):
    return Rig(stack, "mi", clock=clock, rate_hz=1)


def test_a_zero_is_put_back_three_times_in_ten_minutes(rig, clock):
    running = rig.run(zero_offset_deg=4)
    fight(running, lambda: setattr(rig.unit, "offset", 9000), 48)
    assert rig.unit.stored_writes == 1 + 3
    assert running.next()[0].status == Status.SETTINGS_ERROR
    running.wait_for(Level.ERROR, "something else keeps changing zero_offset_deg")
    clock.now += 600
    running.loop.run_for(10)
    assert running.angle() == ANGLE + 4


def test_a_fight_over_a_filter_leaves_the_angle_valid(rig, clock):
    running = rig.run(damping_ms=50)
    fight(running, lambda: rig.unit.words.update({4: 70}), 48)
    assert (running.angle(), rig.unit.words[4]) == (ANGLE, 70)
    running.wait_for(Level.WARN, "something else keeps changing damping_ms")
    clock.now += 600
    running.wait_for(Level.OK)
    assert rig.unit.words[4] == 50


def test_a_refused_setting_in_ram_is_not_tried_for_ever_and_keeps_its_cause(stack, clock, monkeypatch):
    rig, example, tries = Rig(stack, "gemac", clock=clock, rate_hz=1), EXAMPLES["gemac"], []
    driver = rig.make_driver(**{example.name: example.value})

    def refuse(setting, target, before_write):
        before_write(setting)
        tries.append(setting)
        raise RefusedError("the sensor refused it")

    monkeypatch.setattr(driver.sensors[0].device, "_write_setting", refuse)
    running = rig.run_driver(driver)
    running.loop.run_for(60)
    assert len(tries) == 4
    running.wait_for(Level.ERROR, "the sensor refused it")


def test_writes_that_brown_the_sensor_out_stop_after_three(rig):
    hear, writes = rig.unit.hear, []

    def brown_out_at_each_write(data, now):
        if data[1] == WRITE_ONE:
            writes.append(now)
        return None if writes and now - writes[-1] < 2 else hear(data, now)

    rig.unit.hear = brown_out_at_each_write
    running = rig.run(damping_ms=50)
    running.loop.run_for(40)
    assert len(writes) == 3
    running.wait_for(Level.ERROR, "did not last")


def test_a_reboot_frees_only_the_writes_that_wear_nothing():
    budget = WriteBudget()
    for _ in range(4):
        budget.spend("timer", stored=False)
        budget.spend("offset", stored=True)
    budget.note_reboot()
    budget.spend("timer", stored=False)
    with pytest.raises(BudgetSpentError, match="offset"):
        budget.spend("offset", stored=True)
