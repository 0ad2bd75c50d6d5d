import itertools
import math
import time

import pytest

from inclinometer_drivers import DeviceError, InvalidValueError, NoReplyError, Status
from inclinometer_drivers.bus.info import describe
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.mi import BROADCAST, Line, Mi, SerialLink, protocol
from inclinometer_drivers.families.mi.simulator import MiUnit
from inclinometer_drivers.links.modbus.requests import READ_HOLDING, WRITE_ONE
from test.support.rigs import ANGLE, Rig, Running, several


def test_the_echo_of_a_write_to_an_absent_sensor_is_no_success(stack, clock):
    rig = Rig(stack, "mi", clock=clock)
    rig.faults.echo = True
    link, hear = stack.enter_context(SerialLink(rig.options["port"], parity="even")), rig.unit.hear
    with pytest.raises(NoReplyError):
        Mi(link, 5).write_register(4, 100)
    rig.unit.hear = lambda data, now: hear(data, now) if data[1] == READ_HOLDING else None
    with pytest.raises(NoReplyError):
        Mi(link).write_register(4, 100)


def test_the_silence_between_frames_is_kept(stack, clock):
    running, events = Rig(stack, "mi", clock=clock, rate_hz=1000).run(), []
    running.driver.link.trace = lambda direction, data: events.append(
        (direction, running.driver.link._busy_at, time.monotonic())
    )
    running.next(20)
    gaps = [
        sent - heard
        for (first, heard, _), (then, _, sent) in itertools.pairwise(events)
        if (first, then) == ("rx", "tx")
    ]
    assert min(gaps) >= 3.5 * 11 / 9600


def test_a_rate_that_the_line_cannot_carry(stack, clock):
    running = Rig(stack, "mi", clock=clock, rate_hz=100).run()
    running.next(3)
    assert "reachable rate is" in running.wait_for(Level.WARN).message
    assert running.driver.reachable_rate() == pytest.approx(34.3, abs=0.1)


def test_32_sensors_on_one_line(stack, clock):
    running = Rig(stack, "mi", clock=clock, baud=115200, rate_hz=5, **several("mi", [f"s{n}" for n in range(32)])).run()
    running.wait(lambda: all(running.readings.values()))
    assert [running.valid_angles(n) for n in range(32)] == [{(ANGLE * n + 180) % 360 - 180} for n in range(1, 33)]


@pytest.mark.parametrize("temperature", [-5.23, None])
def test_old_firmware_gives_angles_without_a_temperature(stack, clock, temperature):
    rig = Rig(stack, "mi", clock=clock)
    rig.unit.temperature_c = temperature
    running = rig.run()
    running.next(25)
    running.wait(lambda: {r.temperature_c for r in running.readings[running.sensor]} == {None, temperature})


def test_all_settings_are_written_once(stack, clock):
    rig, values = (
        Rig(stack, "mi", clock=clock),
        {"zero_offset_deg": -1.5, "damping_ms": 2, "reversed": True, "unsigned_output": True},
    )
    running = rig.run(**values)
    assert running.angle() == -ANGLE - 1.5
    running.change(**values | {"zero_offset_deg": 358.5})
    running.do("set_angle", [-ANGLE - 1.5])
    assert rig.unit.stored_writes == 4


def test_worn_flash_is_reported_and_not_written_again(stack, clock):
    rig = Rig(stack, "mi", clock=clock)
    rig.unit.flash_worn = True
    running = rig.run(zero_offset_deg=5)
    assert running.next()[0].status == Status.SETTINGS_ERROR
    running.loop.call(lambda: running.driver.recheck(running.sensor))
    running.next()
    running.wait_for(Level.ERROR, "worn out")
    assert rig.unit.stored_writes == 1


def test_a_broadcast_reaches_every_sensor(stack, clock):
    rig = Rig(stack, "mi", clock=clock, **several("mi", ["a", "b"]))
    link = stack.enter_context(SerialLink(rig.options["port"], parity="even"))
    Mi(link, BROADCAST).write_register(4, 77)
    assert [Mi(link, address).read_registers(4) for address in (1, 2)] == [(77,), (77,)]


def test_set_baud_moves_the_whole_bus(stack, clock):
    rig = Rig(stack, "mi", clock=clock, **several("mi", ["a", "b"]))
    running = rig.run()
    assert "115200 baud 8O1" in running.do("set_baud", 115200, "Odd", 0)
    assert [(unit.line, unit.stored_writes) for unit in rig.units] == [(Line(115200, "odd"), 2)] * 2
    assert running.angle(1) == 2 * ANGLE


def test_set_baud_that_fails_half_way_says_where_each_is_and_can_be_finished(stack, clock):
    rig = Rig(stack, "mi", clock=clock, **several("mi", ["a", "b", "c"]))
    rig.units[1].refused_commands = {protocol.SET_BAUD}
    running = rig.run()
    with pytest.raises(DeviceError, match="a is at 57600 baud 8E1; b is at 9600 baud 8E1; c is at 57600"):
        running.do("set_baud", 57600, "", 0)
    assert running.angle(2) == 3 * ANGLE
    rig.units[1].refused_commands = set()
    running.do("set_baud", 57600, "", 0)
    assert running.angle(1) == 2 * ANGLE
    assert [unit.stored_writes for unit in rig.units] == [1, 1, 1]


def test_set_baud_changes_nothing_while_a_sensor_is_missing(stack, clock):
    rig = Rig(stack, "mi", clock=clock, **several("mi", ["a", "b"]))
    rig.units[1].power_off()
    with pytest.raises(DeviceError, match="b is not found"):
        rig.run().do("set_baud", 57600, "", 0)
    assert rig.unit.stored_writes == 0


def test_set_address_refuses_one_in_use(stack, clock):
    rig = Rig(stack, "mi", clock=clock, **several("mi", ["a", "b"]))
    rig.units.append(MiUnit(9))
    running = rig.run()
    for taken in (2, 9):
        with pytest.raises(InvalidValueError, match="in use"):
            running.do("set_address", taken)
    running.do("set_address", 10)
    assert (rig.unit.address, running.angle()) == (10, ANGLE)


def test_silence_mentions_the_models_that_do_not_speak_modbus(stack, clock):
    assert Rig(stack, "mi", clock=clock).run(baud=19200).wait_for(Level.ERROR, "MI-1-485")


def test_a_value_between_two_steps_is_written_once(stack, clock):
    rig = Rig(stack, "mi", clock=clock)
    running = rig.run(zero_offset_deg=1.0645)
    running.change(zero_offset_deg=1.0645)
    assert (running.next()[0].valid, rig.unit.stored_writes) == (True, 1)


def test_a_write_that_is_never_acknowledged_or_held_is_given_up(stack, clock):
    rig = Rig(stack, "mi", clock=clock)
    rig.unit.flash_worn, hear = True, rig.unit.hear
    rig.unit.hear = lambda data, now: (answer := hear(data, now)) and (answer if data[1] != WRITE_ONE else None)
    assert rig.run(damping_ms=50).next(3)[0].status == Status.SETTINGS_ERROR
    assert rig.unit.stored_writes == 2


def test_a_batch_that_fails_half_way_is_put_back(stack, clock):
    rig = Rig(stack, "mi", clock=clock)
    running, store = rig.run(), rig.unit._store
    rig.unit._store = lambda register, value: register == 4 or store(register, value)
    with pytest.raises(DeviceError):
        running.change(reversed=True, damping_ms=50)
    assert running.angle() == ANGLE


def test_a_setting_keeps_the_count_of_turns(stack, clock):
    running = Rig(stack, "mi", clock=clock, angle_range="continuous").run()
    running.do("set_angle", [400])
    running.change(damping_ms=50)
    assert running.angle() == 400


def miss_vendor_requests(unit, count):
    hear, requests = unit.hear, itertools.count()
    unit.hear = lambda data, now: None if data[1] == protocol.VENDOR and next(requests) < count else hear(data, now)


@pytest.mark.parametrize("missed", [0, 4])
def test_a_replacement_does_not_get_the_zero_of_the_sensor_before_it(stack, clock, missed):
    rig = Rig(stack, "mi", clock=clock)
    running = rig.run()
    running.do("set_zero")
    rig.unit.power_off()
    running.wait_for(Level.ERROR, "no reply")
    miss_vendor_requests(spare := MiUnit(serial_number=7, motion=rig.unit.motion), missed)
    rig.units[0] = spare
    assert (running.next()[0].status, spare.stored_writes) == (Status.UNREFERENCED, 0)
    running.change(**running.sensor.settings.held)
    assert running.next()[0].status == Status.UNREFERENCED, "a dump that is loaded back sets no zero"
    running.do("set_zero")
    assert running.angle() == 0


def test_a_sensor_whose_serial_number_is_lost_on_the_line_keeps_its_zero(stack, clock):
    rig = Rig(stack, "mi", clock=clock)
    running = rig.run()
    running.do("set_zero")
    identity = running.sensor.identity
    miss_vendor_requests(rig.unit, 4)
    running.loop.call(lambda: running.driver.recheck(running.sensor))
    assert (running.angle(), running.sensor.identity) == (0, identity)


def test_a_zero_does_not_pass_to_a_sensor_that_gives_no_serial_number(stack, clock):
    earlier, rig = Rig(stack, "mi", clock=clock).run(), Rig(stack, "mi", clock=clock)
    earlier.do("set_zero")
    miss_vendor_requests(rig.unit, math.inf)
    driver = rig.make_driver(**earlier.sensor.settings.wanted)
    driver.take_over(earlier.driver)
    assert (Running(stack, driver, clock=clock).next()[0].status, rig.unit.stored_writes) == (Status.UNREFERENCED, 0)


def test_another_kind_of_modbus_device_is_refused(stack, clock):
    rig = Rig(stack, "mi", clock=clock)
    rig.unit.words[5] = 777
    miss_vendor_requests(rig.unit, math.inf)
    rig.run(damping_ms=50).wait_for(Level.ERROR, "not an MI")
    assert rig.unit.stored_writes == 0


def test_the_lag_is_half_the_damping_time(stack, clock):
    running = Rig(stack, "mi", clock=clock).run()
    running.next()
    assert describe(running.sensor).lag == 0.5
    running.change(damping_ms=100)
    assert describe(running.sensor).lag == 0.05
