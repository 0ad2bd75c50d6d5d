"""Twins, other masters, foreign devices and cuts, against the running driver."""

import contextlib
import math

import pytest

from inclinometer_drivers import InclinometerError, LinkError, Status
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.mi import Line, Mi, ModbusTcpLink, protocol
from inclinometer_drivers.families.mi.family import FAMILY
from inclinometer_drivers.families.mi.simulator import MiUnit
from inclinometer_drivers.links.modbus.requests import WRITE_ONE, RegisterRange
from inclinometer_drivers.simulation.motion import MOTIONS, still
from inclinometer_drivers.simulation.serial import Overlap
from test.support.modbus_peers import Plc, pymodbus_server
from test.support.rigs import ANGLE, Rig, Running, several


@pytest.fixture
def rig(stack, clock):
    return Rig(stack, "mi", clock=clock)


@pytest.mark.parametrize("rate_hz", [1, 20, 1000])
@pytest.mark.parametrize("twin_is_first", [False, True])
@pytest.mark.parametrize("angle", [-40, ANGLE])
@pytest.mark.parametrize("joins_later", [False, True])
def test_twins_that_answer_in_turn(rig, joins_later, angle, twin_is_first, rate_hz):
    rig.simulator.overlap, twin = Overlap.IN_TURN, MiUnit(serial_number=7, motion=still(angle))
    rig.units.insert(0 if twin_is_first else 1, twin)
    twin.powered = not joins_later
    running = rig.run(rate_hz=rate_hz)
    running.loop.run_for(1.3)
    twin.power_on()
    running.loop.run_for(2.1 / rate_hz + 0.3)
    assert "200001 and 7 share address 127" in running.health().message
    assert running.valid_angles() == ({ANGLE} if joins_later else set())
    count = len(running.readings[running.sensor])
    running.loop.run_for(10)
    assert (len(running.readings[running.sensor]), running.health().level) == (count, Level.ERROR)
    twin.power_off()
    assert running.angle() == ANGLE


def test_a_twin_of_one_sensor_leaves_the_others_alone(stack, clock):
    rig = Rig(stack, "mi", clock=clock, rate_hz=5, **several("mi", ["a", "b", "c"]))
    running = rig.run()
    running.next(2)
    rig.simulator.overlap = Overlap.IN_TURN
    rig.units.append(MiUnit(2, serial_number=7))
    running.loop.run_for(0.8)
    assert "200002 and 7 share address 2" in running.health(1).message
    assert (running.angle(0), running.angle(2)) == (ANGLE, 3 * ANGLE)


def test_twins_that_collide_give_no_valid_reading(rig):
    running = rig.run()
    running.next()
    rig.units.append(MiUnit(serial_number=7, motion=lambda time: (time * 7 % 360, 0)))
    running.loop.run_for(30)
    assert "no two sensors share the address" in running.health().message
    assert running.valid_angles() == {ANGLE}


def test_twins_that_take_turns_at_winning_are_named(rig):
    rig.simulator.overlap = Overlap.ONE_WINS
    running = rig.run()
    running.next()
    rig.units.append(MiUnit(serial_number=7, motion=still(-40)))
    for _ in range(6):
        rig.units.reverse()
        running.loop.run_for(0.6)
    assert "200001 and 7 share address 127" in running.health().message
    assert running.valid_angles() == {ANGLE}


@pytest.mark.parametrize("change", [lambda unit: setattr(unit, "offset", 5000), lambda unit: unit.words.update({5: 1})])
def test_another_masters_change_gives_no_valid_reading(rig, change):
    running = rig.run()
    running.next(3)
    change(rig.unit)
    assert (running.next()[0].status, rig.unit.stored_writes) == (Status.UNREFERENCED, 0)
    running.do("set_zero")
    assert running.angle() == 0


def test_a_change_too_small_for_a_jump_is_seen_within_a_second(rig):
    running = rig.run()
    running.next(3)
    rig.unit.offset = 100
    assert running.next(21)[-1].status == Status.UNREFERENCED


def test_smooth_motion_costs_few_checks(rig):
    rig.unit.motion = lambda time: (90 * math.sin(time), MOTIONS["sway"](time)[1])
    running, functions = rig.run(), []
    running.next()
    running.driver.link.trace = lambda direction, data: direction == "tx" and functions.append(int(data[3:5], 16))
    running.loop.run_for(30)
    assert functions.count(protocol.VENDOR) <= 8
    assert len(running.readings[running.sensor]) > 0.96 * 30 * 20


def test_through_a_gateway_every_poll_shows_another_masters_change(stack):
    port = pymodbus_server(stack, "tcp", {127: {0: [36000, 0, 0, 0, 1000, 0, 0, 2412]}})
    running = Running(stack, FAMILY.driver.create(FAMILY.configure({"port": port, "latency_ms": 2000})))
    assert running.angle() == ANGLE
    assert "unidentified" in running.wait_for(Level.WARN).message
    assert running.health(None).hardware_id == port
    other_master = Mi(stack.enter_context(ModbusTcpLink(port, latency_ms=2000)))
    running.loop.call(lambda: other_master.write_offset(0.001))
    assert running.next()[0].status == Status.UNREFERENCED


def test_a_serial_number_that_was_lost_at_the_start_is_asked_for_again(rig):
    rig.unit.quirks = {"drops_function_110"}
    running = rig.run()
    running.next()
    running.wait_for(Level.WARN, "unidentified")
    rig.unit.quirks = set()
    assert running.wait_for(Level.OK).hardware_id == "MI-1 200001"


def refuse_request(unit, number, code):
    """The request of this number, counted from 0, gets an exception."""
    hear, heard = unit.hear, []

    def hear_and_count(data, now):
        unit.exceptions_next = [code] if len(heard) == number else []
        heard.append(data)
        return hear(data, now)

    unit.hear = hear_and_count


@pytest.mark.parametrize("code", [0x05, 0x06, 0x0A, 0x0B])
@pytest.mark.parametrize("number", range(9))
def test_one_passing_exception_while_connecting_latches_nothing(rig, number, code):
    refuse_request(rig.unit, number, code)
    running = rig.run(zero_offset_deg=4, damping_ms=50, serial_number="200001")
    assert (running.angle(), rig.unit.stored_writes) == (ANGLE + 4, 2)
    running.wait_for(Level.OK)


@pytest.mark.parametrize("reboots", [False, True])
@pytest.mark.parametrize("last_heard", range(3))
def test_a_zero_that_is_cut_short_is_whole_or_undone(rig, last_heard, reboots):
    running, hear, writes = rig.run(), rig.unit.hear, []
    running.do("set_angle", [100])

    def hear_until_the_cut(data, now):
        writes.extend([data] if data[1] == WRITE_ONE else [])
        answer = hear(data, now) if len(writes) <= last_heard else None
        return answer if len(writes) < max(last_heard, 1) else None

    rig.unit.hear = hear_until_the_cut
    with pytest.raises(InclinometerError):
        running.do("set_angle", [-100])
    rig.unit.hear = hear
    if reboots:
        rig.unit.power_cycle()
    assert running.angle() == 100


def test_a_port_that_is_lost_during_set_baud_reopens_at_its_own_speed(rig):
    running, link_lines = rig.run(), []
    rig.unit.power_off()

    def unplug_during_the_search(direction, data):
        link_lines.append(running.driver.link.line)
        if len(link_lines) == 5:
            rig.simulator.unplug()

    running.driver.link.trace = unplug_during_the_search
    with contextlib.suppress(LinkError):
        running.do("set_baud", 57600)
    assert link_lines[-1] != Line(9600, "even")
    rig.unit.power_on()
    rig.simulator.plug()
    assert (running.angle(), running.driver.link.line) == (ANGLE, Line(9600, "even"))


@pytest.mark.parametrize("quirks", [set(), {"old_firmware"}, {"refuses_function_110"}], ids=str)
@pytest.mark.parametrize("is_heard", [True, False])
@pytest.mark.parametrize("first", [2, 4])
def test_a_second_masters_replies_are_never_readings(stack, clock, rig, first, is_heard, quirks):
    rig.unit.quirks, rig.unit.motion = quirks, still(3)
    running = rig.run()
    running.next(3)
    clock.add(stack, plc := Plc(rig.simulator, rig.unit, RegisterRange(first, 2), 0.31, is_heard=is_heard))
    running.loop.run_for(10)
    assert running.valid_angles() == {3}
    assert len(running.readings[running.sensor]) > 150
    assert "another master is on the bus" in running.health().message
    assert (rig.unit.stored_writes, plc.disturbance()) == (0, "")


@pytest.mark.parametrize("fill", [b"\x00", b"\xff"])
def test_a_sensor_that_sends_one_pattern_in_every_register_is_invalid(rig, fill):
    running = rig.run()
    running.next(4)
    rig.unit._read = lambda first, count: bytes([3, 2 * count]) + fill * 2 * count
    running.wait_for(Level.ERROR, "no working MI")
    assert running.valid_angles() == {ANGLE}


def test_the_zero_stays_where_it_is_when_the_direction_is_reversed(rig):
    running = rig.run()
    running.do("set_zero")
    running.change(reversed=True)
    assert running.angle() == 0
    rig.unit.motion = still(ANGLE + 2)
    assert running.angle() == -2


def test_a_zero_from_the_file_does_not_go_into_a_twin_that_has_no_serial_number(rig):
    rig.unit.quirks, twin = {"refuses_function_110"}, MiUnit(motion=still(-40))
    twin.quirks = rig.unit.quirks
    running = rig.run(zero_offset_deg=4)
    running.next(4)
    rig.units.append(twin)
    running.loop.run_for(2)
    rig.unit.power_off()
    running.loop.run_for(3)
    assert (twin.stored_writes, running.valid_angles()) == (0, {ANGLE + 4})
