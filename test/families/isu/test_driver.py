import pytest

from inclinometer_drivers import DeviceError, Status, UnsupportedError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.isu.protocol import ANGLE_PERIOD
from inclinometer_drivers.simulation.motion import still
from test.support.rigs import ANGLE, Rig, several
from test.support.waiting import wait_until


def test_14_modules_on_a_party_line(stack):
    running = Rig(stack, "isu", **several("isu", [f"s{n}" for n in range(14)])).run()
    wait_until(lambda: all(running.readings.values()))
    assert [running.valid_angles(n) for n in range(14)] == [{(ANGLE * n + 180) % 360 - 180} for n in range(1, 15)]


def test_it_is_not_asked_faster_than_it_measures(stack):
    running, asked = Rig(stack, "isu", rate_hz=50).run(), []
    running.next()
    running.driver.link.trace = lambda direction, data: asked.append(running.driver._round_at)
    running.next(3)
    rounds = sorted(set(asked))
    assert rounds[-1] - rounds[-3] >= 2 * 0.52
    running.wait_for(Level.WARN, "too fast")


def test_a_module_that_another_host_left_frozen_gives_no_valid_reading(stack):
    rig = Rig(stack, "isu")
    rig.unit.eeprom[0] ^= 1
    rig.unit.state = "soft"
    running = rig.run()
    assert running.wait_for(Level.ERROR, "hard error state").values["state"] == "hard error"
    with pytest.raises(DeviceError, match="hard error"):
        running.do("reset")
    assert not running.readings[running.sensor]


def test_the_soft_state_is_invalid_until_a_reset(stack):
    rig = Rig(stack, "isu")
    running = rig.run()
    running.next()

    def freeze():
        rig.unit.state = "hard"
        running.sensor.device.go_soft()

    running.loop.call(freeze)
    assert running.next()[0].status == Status.FROZEN
    running.wait_for(Level.ERROR, "soft error state")
    running.do("reset")
    assert running.angle() == ANGLE


def test_a_change_that_is_cut_short_at_start_does_not_pass_for_done(stack):
    rig = Rig(stack, "isu")
    hear = rig.unit.hear

    def lose_the_replies_after_the_first_write(data, now):
        writes, answer = rig.unit.stored_writes, hear(data, now)
        rig.faults.drop_next += 4 * (writes == 0 and rig.unit.stored_writes > 0)
        return answer

    rig.unit.hear = lose_the_replies_after_the_first_write
    running = rig.run(null_position_deg=6)
    running.wait_for(Level.ERROR, "hard error state")
    assert not running.valid_angles()
    assert "undone" in running.do("recover")
    assert running.angle() == ANGLE - 6


def test_a_single_sudden_zero_is_held_back(stack):
    rig = Rig(stack, "isu")
    running, angles = rig.run(), [0]
    running.next()
    rig.unit.motion = lambda time: (angles.pop() if angles else ANGLE, 0)
    running.next(2)
    assert running.valid_angles() == {ANGLE}


def test_neither_a_second_poll_of_one_angle_nor_a_second_power_up_confirms_a_sudden_zero(stack):
    rig = Rig(stack, "isu")
    running = rig.run()
    running.next()

    def poll_one_zero_twice():
        rig.unit.motion, rig.unit._sampled = still(0), None
        for _ in range(2):
            running.driver.read(running.sensors)

    def poll_before_and_after_an_outage():
        poll_one_zero_twice()
        running.driver.link.pause(ANGLE_PERIOD + 0.1)
        running.driver.attach(running.sensor)
        poll_one_zero_twice()
        return running.valid_angles()

    assert running.loop.call(poll_before_and_after_an_outage) == {ANGLE}
    assert running.angle() == 0


def test_set_address_is_followed(stack):
    rig = Rig(stack, "isu")
    running = rig.run()
    running.do("set_address", 7)
    assert (rig.unit.address, running.sensor.options["address"], running.angle()) == (7, 7, ANGLE)


def test_address_0_among_several_is_left_alone(stack):
    rig = Rig(stack, "isu", **several("isu", ["a", "b"]) | {"a.address": 0})
    running = rig.run(**{"a.auto_shutoff": True})
    running.wait_for(Level.ERROR, "every module answers address 0")
    assert running.angle(1) == 2 * ANGLE
    assert [unit.stored_writes for unit in rig.units] == [0, 0]


@pytest.mark.parametrize("mode", ["ascii", "ascii_triggered"])
def test_ascii_modes(stack, mode):
    rig = Rig(stack, "isu", mode=mode)
    running = rig.run()
    assert running.angle() == ANGLE

    def tear_a_line_and_read_on(_):
        rig.simulator.call(lambda: rig.simulator.port.write(b"4.50\r\n"))
        running.next()

    # After a stall, waiting input is dropped unread.
    wait_until(lambda: running.health().values["bad frames"] != "0", pause=tear_a_line_and_read_on)
    for action in ("reset", "recover"):
        with pytest.raises(UnsupportedError, match="mode binary"):
            running.do(action)
    with pytest.raises(UnsupportedError, match="mode binary"):
        running.change(auto_shutoff=True)
    assert running.angle() == ANGLE
    assert "put `null_position_deg: 26` in your file" in running.do("set_angle", [10])
    assert running.angle() == 10
    running.wait_for(Level.WARN, "cannot hold a zero")
    rig.unit.power_off()
    running.wait_for(Level.ERROR, "no readings")
