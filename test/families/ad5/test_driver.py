import itertools

import pytest

from inclinometer_drivers import InvalidValueError, NoReplyError, Status
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.ad5 import Ad5, SeiBus, SerialLink
from inclinometer_drivers.families.ad5.protocol import BAUD_CODES
from inclinometer_drivers.families.ad5.simulator import Ad5Unit, NetworkPort, SeiSimulator
from inclinometer_drivers.links.serial import Line
from inclinometer_drivers.simulation.motion import still
from test.support.rigs import ANGLE, Rig, several
from test.support.waiting import wait_until

RESETS = {0xB, 0xC, 0xD, 0xE}


def test_encoders_on_one_adapter_share_a_request_and_a_stamp(stack, clock):
    rig = Rig(stack, "ad5", clock=clock, sensors=["a", "b"], **{"b.encoder": 3, "b.simulated_motion": "720"})
    rig.unit.mode = 0x01
    running = rig.run()
    assert (running.angle(0), running.angle(1)) == (ANGLE, 720)
    stamp = running.next(index=1)[0].stamp_ns
    assert stamp in [reading.stamp_ns for reading in running.readings[running.sensor]]
    assert (rig.unit.mode, rig.unit.stored_writes) == (0x11, 0)


def test_15_adapters(stack, clock):
    options = {f"s{n}.address": n for n in range(15)}
    running = Rig(
        stack, "ad5", clock=clock, sensors=[f"s{n}" for n in range(15)], baud=115200, rate_hz=10, **options
    ).run()
    running.wait(lambda: all(running.readings.values()))
    assert [running.valid_angles(n) for n in range(15)] == [{ANGLE * n} for n in range(1, 16)]


@pytest.mark.parametrize("left_at", BAUD_CODES)
def test_an_adapter_left_at_any_speed_is_found_with_its_counts(stack, clock, left_at):
    rig = Rig(stack, "ad5", clock=clock, baud=57600 if left_at == 9600 else 9600)
    rig.unit.line = Line(left_at)
    assert rig.run().angle() == ANGLE
    assert rig.unit.line.baud == rig.options["baud"]
    assert not rig.unit.obeyed & RESETS


@pytest.mark.parametrize("left_at", BAUD_CODES)
def test_no_probe_before_an_adapters_own_speed_changes_it_at_any_address(stack, clock, left_at):
    units = [Ad5Unit(address, still(ANGLE)) for address in range(15)]
    for unit in units:
        unit.line = Line(left_at)
    line = clock.run(stack, SeiSimulator(units))
    link = stack.enter_context(SerialLink(line.port.name))
    link.latency = 0.25  # Each speed gets one probe.
    assert SeiBus(link).find_speed() == left_at
    assert {(unit.count(1), unit.mode, unit.stored_writes, unit.line.baud) for unit in units} == {
        (1000, 0x55, 0, left_at)
    }
    assert not any(unit.obeyed for unit in units)


def test_the_simulator_shows_the_danger_of_a_careless_probe(stack, clock):
    rig = Rig(stack, "ad5", clock=clock)
    rig.unit.line = Line(57600)
    Ad5(SeiBus(stack.enter_context(SerialLink(rig.options["port"])))).answers()
    wait_until(lambda: 0xE in rig.unit.obeyed)


@pytest.mark.parametrize(
    ("options", "angle"),
    [({"baud": 57600}, 0), ({"indexed": True}, 0), ({}, ANGLE)],
    ids=["back at 9600", "mode lost", "count jumps to zero"],
)
def test_a_restart_is_unreferenced_until_zeroed(stack, clock, options, angle):
    rig = Rig(stack, "ad5", clock=clock)
    rig.unit.motion = still(angle)
    running = rig.run(**options)
    running.next(3)
    rig.unit.power_off()
    running.wait_for(Level.ERROR)
    rig.unit.power_on()
    assert [(r.status, r.valid) for r in running.next(2)] == [(Status.UNREFERENCED, False)] * 2
    running.wait_for(Level.WARN, "unreferenced")
    assert not rig.unit.obeyed & RESETS
    running.do("set_angle", [-450])
    assert running.angle() == -450


@pytest.mark.parametrize("moved", [0, 1.5])
def test_a_restart_between_two_polls(stack, clock, moved):
    rig = Rig(stack, "ad5", clock=clock, rate_hz=4)
    running = rig.run()
    running.next(2)

    def restart():
        rig.simulator.call(rig.unit.power_cycle)
        rig.unit.motion = still(ANGLE + moved)

    running.loop.call(restart)
    running.wait_for(Level.WARN, "unreferenced")
    assert running.valid_angles() == {ANGLE}


def test_a_zeroing_that_fails_does_not_hide_a_restart(stack, clock):
    rig = Rig(stack, "ad5", clock=clock)
    running = rig.run()
    running.next(2)
    running.loop.call(running.driver.deactivate)
    rig.unit.power_off()
    with pytest.raises(NoReplyError):
        running.do("set_zero")
    rig.unit.power_on()
    running.loop.call(running.driver.activate)
    assert running.next()[0].status == Status.UNREFERENCED


def test_a_jump_that_was_refuted_is_not_borne_out_by_later_damage(stack, clock):
    rig = Rig(stack, "ad5", clock=clock)
    running, glitches = rig.run(), [700, ANGLE, ANGLE, 700]
    running.next(2)
    running.loop.call(running.driver.bus.be_wary)
    rig.unit.motion = lambda time: (glitches.pop() if glitches else ANGLE, 0)
    running.next(5)
    assert running.valid_angles() == {ANGLE}


def test_a_jump_is_published_only_once_a_second_reading_confirms_it(stack, clock):
    rig = Rig(stack, "ad5", clock=clock)
    running, glitches = rig.run(), [700, 700, 500, 900, 0.14, ANGLE, 900]
    running.next(2)
    rig.unit.motion = lambda time: (glitches.pop() if glitches else ANGLE, 0)
    running.next(5)
    rig.unit.motion = lambda time: (100, 0)
    running.next(3)
    assert running.valid_angles() == {ANGLE, 100}


def test_the_first_reading_is_confirmed_too_even_while_turning_fast(stack, clock):
    rig, angles = Rig(stack, "ad5", clock=clock), itertools.chain([9000], itertools.count(10, 10))
    rig.unit.motion = lambda time: (next(angles), 0)
    running = rig.run()
    assert running.next(3)[-1].valid
    assert 9000 not in running.valid_angles()


@pytest.mark.parametrize("baud", [19200, 57600, 115200])
def test_lost_replies_during_a_change_of_speed_reset_no_port(stack, clock, baud):
    rig = Rig(stack, "ad5", clock=clock, baud=baud)
    hear = rig.unit.hear

    def never_acknowledge_a_move(data, now):
        line, answer = rig.unit.line, hear(data, now)
        return answer if rig.unit.line == line else None

    rig.unit.hear = never_acknowledge_a_move
    running = rig.run()
    running.next()
    rig.faults.drop = 1
    running.wait(lambda: running.sensor.retry.delay > 0.3)
    rig.faults.drop = 0
    running.next()
    assert not rig.unit.obeyed & RESETS


@pytest.mark.parametrize("baud", sorted(BAUD_CODES.keys() - {9600, 57600}))
def test_looking_at_9600_is_harmless_at_these_speeds(stack, clock, baud):
    units = [Ad5Unit(address, still(ANGLE)) for address in range(15)]
    for unit in units:
        unit.line = Line(baud)
    link = stack.enter_context(SerialLink(clock.run(stack, SeiSimulator(units)).port.name, baud))
    assert not (bus := SeiBus(link)).may_have_woken(Ad5(bus, 14).answers)
    assert not any(unit.obeyed or unit.stored_writes or unit.count(1) != 1000 for unit in units)


@pytest.mark.parametrize("baud", [19200, 38400, 57600, 115200])
@pytest.mark.parametrize("address", [0, 5])
def test_one_adapter_restarts_and_the_other_keeps_its_counts(stack, clock, baud, address):
    rig = Rig(stack, "ad5", clock=clock, baud=baud, **several("ad5", ["a", "b"]) | {"a.address": address})
    running = rig.run()
    running.next(index=1)
    rig.simulator.call(rig.units[1].power_cycle)
    running.wait_for(Level.WARN, "unreferenced", 1)
    assert running.angle(0) == ANGLE
    assert not rig.unit.obeyed & RESETS


@pytest.mark.parametrize(("baud", "turned_to"), [(9600, ANGLE), (57600, ANGLE), (115200, 0)])
def test_a_pulled_cable_is_no_restart(stack, clock, baud, turned_to):
    rig = Rig(stack, "ad5", clock=clock, baud=baud)
    running = rig.run()
    running.next(3)
    rig.simulator.unplug()
    running.wait_for(Level.ERROR)
    rig.unit.motion = still(turned_to)
    rig.simulator.plug()
    assert running.angle() == turned_to


def test_services(stack, clock):
    rig = Rig(stack, "ad5", clock=clock, **several("ad5", ["a", "b"]))
    running = rig.run(**{"a.indexed": True})
    running.do("set_baud", 115200, "", 0)
    running.do("save")
    with pytest.raises(InvalidValueError, match="in use"):
        running.do("set_address", 2)
    running.do("set_address", 9)
    assert (rig.unit.line.baud, rig.unit.power_up_mode, rig.unit.address, running.angle()) == (115200, 0x57, 9, ANGLE)
    running.do("reset")
    assert running.next()[0].status == Status.UNREFERENCED
    assert running.angle(1) == 2 * ANGLE


def test_data_for_an_absent_adapter_does_not_reset_another(stack, clock):
    rig = Rig(stack, "ad5", clock=clock, address=8)
    with pytest.raises(NoReplyError):
        Ad5(SeiBus(stack.enter_context(SerialLink(rig.options["port"]))), 3).write_cmr(1, 0xB8)
    assert not rig.unit.obeyed & RESETS


def test_another_model_is_refused(stack, clock):
    rig = Rig(stack, "ad5", clock=clock)
    rig.unit.model = 2
    rig.run().wait_for(Level.ERROR, "model 2")
    assert not rig.unit.obeyed


@pytest.mark.parametrize("echo", [False, True])
def test_the_node_works_with_the_busy_line(stack, echo):
    rig = Rig(stack, "ad5", busy_line="cts")
    rig.faults.echo = echo
    running = rig.run(resolution=5000)
    running.do("set_angle", [-9])
    assert running.angle() == -9


def test_unknown_adapters_are_found_by_serial_number(stack):
    line = stack.enter_context(
        SeiSimulator([Ad5Unit(4, None, 0x12345678), Ad5Unit(9, None, 0x92345678)], NetworkPort())
    )
    link, sent = stack.enter_context(SerialLink(line.port.name)), []
    everyone = Ad5(SeiBus(link, busy_line=True))
    link.trace = lambda direction, data: sent.append(data)
    assert everyone.check_serial_number(0x12340000, 0xFFFF0000)
    assert everyone.fail_serial_number(0x12345678)
    assert sent == ["ff", "04 12 34 00 00 ff ff 00 00", "00", "ff", "05 12 34 56 78 ff ff ff ff", "00"]
    assert not Ad5(everyone.bus, 4).fail_serial_number(0x12345678)
    assert [(n, everyone.get_address(n)) for n in everyone.find_serial_numbers()] == [(0x12345678, 4), (0x92345678, 9)]


def test_one_dead_adapter_costs_the_others_no_reconnect(stack, clock):
    rig = Rig(stack, "ad5", clock=clock, baud=115200, **several("ad5", ["a", "b"]))
    running = rig.run()
    running.next(index=1)
    rig.simulator.call(rig.units[1].power_off)
    running.wait_for(Level.ERROR, "no reply", 1)
    assert (running.angle(), running.sensor.reconnects) == (ANGLE, 0)
