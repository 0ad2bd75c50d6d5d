"""Sensors that claim, lose and share addresses. The test owns the clock."""

import itertools
import random
import time

import pytest

from inclinometer_drivers import InvalidValueError, Status, families
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.j1939.protocol import DEGRADED, GOOD
from inclinometer_drivers.families.j1939.simulator import SlopeUnit
from inclinometer_drivers.simulation.motion import still
from test.families.j1939.facts import FACTS
from test.families.j1939.frames import frame
from test.support.rigs import ANGLE, Rig, several

REQUEST = "0x18EAFFFE 00 ee 00"
WINNER, LOSER = 0, 99
OTHER_ANGLE = -20
either_way = pytest.mark.parametrize("listen_only", [False, True])


@pytest.fixture
def rig(stack, clock):
    return Rig(stack, "j1939", clock=clock, address=0x80, simulated_load=0, simulated_angles_only=True)


def plug_in(rig, identity_number, address=0x80, quirks=()):
    unit = SlopeUnit(address, still(OTHER_ANGLE), identity_number, angles_only=True)
    unit.quirks.update(quirks)
    unit.power_on()
    rig.units.append(unit)
    return unit


def sent_by(running):
    sent = []
    running.driver.link.trace = lambda direction, data: direction == "tx" and sent.append(data)
    return sent


def run_from_its_boot(rig, **options):
    rig.unit.power_cycle()
    running = rig.run(**options)
    running.next()
    return running


@either_way
def test_it_asks_for_claims_only_after_a_gap(rig, listen_only):
    running = rig.run(listen_only=listen_only)
    sent = sent_by(running)
    running.loop.run_for(11)
    running.do("set_zero")
    rig.unit.power_off()
    running.loop.run_for(11)
    assert sent == []
    rig.unit.power_on()
    assert running.angle() == 0
    assert sent == ([] if listen_only else [REQUEST])


@either_way
@pytest.mark.parametrize(("contender", "address"), [(WINNER, "0x81"), (LOSER, "0x80")])
def test_it_keeps_to_its_unit_through_a_contest(rig, listen_only, contender, address):
    running = run_from_its_boot(rig, listen_only=listen_only, zero_offset_deg=-6)
    plug_in(rig, contender)
    running.loop.run_for(2)
    assert running.angle() == 30
    assert {(round(r.angles_deg[0]), r.valid) for r in running.readings[running.sensor]} == {(30, True)}
    health = running.health()
    assert (health.values["address"], health.values["reconnects"]) == (address, "0")
    assert ('set serial_number to "B000-8800-0000-0001"' in health.message) == (contender == WINNER)


def test_a_unit_that_cannot_move_is_missed_and_not_mixed_up(rig):
    rig.unit.quirks.add("fixed_address")
    running = rig.run()
    running.next()
    winner = plug_in(rig, WINNER)
    assert FACTS.serial_number(winner) in running.wait_for(Level.WARN, "has replaced").message
    assert running.next()[0].status == Status.UNREFERENCED
    assert running.valid_angles() == {ANGLE}


def test_a_serial_number_finds_its_unit_at_any_address(rig):
    other = plug_in(rig, LOSER, 0x90)
    running = rig.run(serial_number=FACTS.serial_number(other).lower())
    assert running.angle() == OTHER_ANGLE
    assert running.health().level == Level.OK


def test_a_new_address_parameter_means_the_unit_there(rig):
    plug_in(rig, LOSER, 0x90)
    first = rig.run()
    first.next()
    first.stop()
    driver = rig.make_driver(address=0x90)
    driver.take_over(first.driver)
    rig.make_driver = lambda: driver
    running = rig.run()
    assert running.next()[0].status == Status.UNREFERENCED
    running.do("set_zero")
    assert (running.angle(), running.health().values["address"]) == (0, "0x90")


def test_the_only_sensor_must_be_the_only_one(rig):
    running = rig.run(address=255)
    running.next()
    plug_in(rig, LOSER, 0x90)
    running.wait_for(Level.WARN, "set address to 0x80")
    assert running.angle() == ANGLE
    running.stop()
    running = rig.run(address=255)
    running.wait_for(Level.ERROR, "send from 0x80 and 0x90")
    assert running.valid_angles() == set()


def test_a_wrong_address_names_the_right_one(rig):
    rig.run(address=5).wait_for(Level.ERROR, "other slope sensors send from 0x80")


@either_way
def test_twins_are_named_and_the_bus_is_not_flooded(rig, listen_only):
    rig.unit.quirks.add("ignores_claims")
    running = run_from_its_boot(rig, listen_only=listen_only)
    sent, twin = sent_by(running), plug_in(rig, LOSER, quirks=["ignores_claims"])
    message = running.wait_for(Level.ERROR, "share address 0x80").message
    assert all(FACTS.serial_number(unit) in message for unit in rig.units)
    running.loop.run_for(10)
    assert len(sent) <= 5
    twin.power_off()
    if listen_only:
        rig.unit.power_off()
        running.loop.run_for(1)
        rig.unit.power_on()
    assert running.angle() == ANGLE
    assert running.valid_angles() == {ANGLE}


@pytest.mark.parametrize("merit", [GOOD, DEGRADED])
def test_a_twin_that_claims_nothing_shows_by_its_angles(rig, merit):
    running = rig.run()
    running.next()
    rig.unit.merit = merit
    twin = plug_in(rig, LOSER, quirks=["never_claims"])
    running.wait_for(Level.ERROR, "keep jumping")
    twin.power_off()
    rig.unit.merit = GOOD
    assert running.angle() == ANGLE
    assert running.valid_angles() == {ANGLE}


def test_twins_with_one_name_and_nearly_one_angle_show_by_their_two_answers(rig):
    twin = SlopeUnit(0x80, still(ANGLE + 1), 1, angles_only=True)
    rig.units.append(twin)
    running = rig.run()
    running.wait_for(Level.ERROR, "two claims answer each request")
    assert running.valid_angles() == set()
    twin.power_off()
    assert (running.angle(), running.valid_angles()) == (ANGLE, {ANGLE})


def test_listening_only_doubts_a_claim_on_an_address_that_is_taken_over_without_a_pause(rig):
    rig.unit.address = 0x19
    running = rig.run(listen_only=True, address=0x19)
    running.next()
    rig.units.append(SlopeUnit(0x19, still(ANGLE + 3), WINNER, angles_only=True))
    claim = rig.units[1].hear(frame("18EAFFF9#00EE00"), 0)
    for each in claim + rig.unit.hear(*claim, time.monotonic()):
        rig.simulator.send(each)
    running.wait_for(Level.WARN, "may have taken over address 0x19")
    assert running.valid_angles() == {ANGLE}


def test_two_units_with_one_name_are_read_and_not_followed(stack, clock):
    rig = Rig(stack, "j1939", clock=clock, simulated_load=0, **several("j1939", "ab"))
    rig.units[1].name = rig.unit.name
    running = rig.run()
    assert (running.angle(0), running.angle(1)) == (ANGLE, 2 * ANGLE)
    rig.unit.power_off()
    running.wait_for(Level.ERROR, "no angles")
    rig.unit.power_on()
    assert (running.angle(0), running.angle(1)) == (ANGLE, 2 * ANGLE)
    assert (running.valid_angles(0), running.valid_angles(1)) == ({ANGLE}, {2 * ANGLE})


@either_way
@pytest.mark.parametrize("address", [0x80, 255])
def test_a_unit_with_the_same_name_does_not_stand_in(rig, listen_only, address):
    running = run_from_its_boot(rig, listen_only=listen_only, address=address)
    plug_in(rig, 1, 0x90)
    running.loop.run_for(2)
    rig.unit.power_off()
    running.loop.run_for(4)
    assert (running.valid_angles(), running.health().level) == ({ANGLE}, Level.ERROR)


def test_nor_does_one_that_was_plugged_in_with_its_power_on(rig):
    running = rig.run()
    running.next()
    rig.units.append(SlopeUnit(0x90, still(OTHER_ANGLE), 1, angles_only=True))
    running.loop.run_for(2)
    rig.unit.power_off()
    running.loop.run_for(4)
    assert (running.valid_angles(), running.health().level) == ({ANGLE}, Level.ERROR)


def test_a_missing_unit_is_named_among_others(rig):
    plug_in(rig, LOSER, 0x90)
    running = rig.run(address=255, serial_number="B000-8800-0000-0007")
    message = running.wait_for(Level.ERROR).message
    assert "no angles come from the unit B000-8800-0000-0007: " in message
    assert "other slope sensors send from 0x80 and 0x90" in message


def test_listening_only_needs_to_hear_a_pinned_name(rig):
    running = rig.run(listen_only=True, serial_number=FACTS.serial_number(rig.unit))
    running.wait_for(Level.ERROR, "restart the sensor")
    rig.simulator.send(frame("18EAFFF9#00EE00"))  # A service tool asks.
    rig.simulator.send(*rig.unit.hear(frame("18EAFFF9#00EE00"), 0))
    assert running.angle() == ANGLE


def test_listening_only_needs_to_hear_a_pinned_name_again_after_a_silence(rig):
    running = run_from_its_boot(rig, listen_only=True, serial_number=FACTS.serial_number(rig.unit))
    rig.faults.drop = 1.0
    rig.unit.power_off()
    spare = plug_in(rig, LOSER)
    running.loop.run_for(1)
    rig.faults.drop = 0.0
    running.wait_for(Level.ERROR, "restart the sensor")
    spare.power_off()
    rig.unit.power_on()
    assert (running.angle(), running.valid_angles()) == (ANGLE, {ANGLE})


def test_listening_only_goes_on_after_the_adapter_was_pulled(rig):
    running = run_from_its_boot(rig, listen_only=True)
    rig.simulator.unplug()
    running.wait_for(Level.ERROR, "no link")
    rig.simulator.plug()
    assert running.angle() == ANGLE


@pytest.mark.parametrize("rate_hz", [100, 5])
def test_listening_only_takes_a_repeated_claim_as_the_sensors_own(rig, rate_hz):
    rig.unit.rate_hz = rate_hz
    running = rig.run(listen_only=True, zero_offset_deg=-6)
    running.next()
    rig.unit.quirks.add("repeats_claim")
    running.loop.run_for(4)
    readings = running.readings[running.sensor]
    assert {(round(reading.angles_deg[0]), reading.valid) for reading in readings} == {(30, True)}
    assert max(b.stamp_ns - a.stamp_ns for a, b in itertools.pairwise(readings)) < 3e9 / rate_hz
    assert (running.health().level, running.sensor.identity.serial_number) == (Level.OK, "B000-8800-0000-0001")


def test_listening_only_sees_a_twin_gone_when_another_node_asks_for_claims(rig):
    rig.unit.quirks.add("ignores_claims")
    running = run_from_its_boot(rig, listen_only=True)
    twin = plug_in(rig, LOSER, quirks=["ignores_claims"])
    running.wait_for(Level.ERROR, "share address 0x80")
    twin.power_off()
    rig.simulator.send(frame("18EAFFF9#00EE00"))
    rig.simulator.send(*rig.unit.hear(frame("18EAFFF9#00EE00"), 0))
    assert (running.angle(), running.valid_angles()) == (ANGLE, {ANGLE})


def test_listening_only_sees_a_twin_gone_by_the_angles_but_not_which(rig):
    rig.unit.quirks.add("ignores_claims")
    running = run_from_its_boot(rig, listen_only=True)
    plug_in(rig, LOSER, quirks=["ignores_claims"])
    running.loop.run_for(2)
    rig.unit.power_off()
    running.wait_for(Level.WARN, "call set_zero")
    assert (running.next()[0].status, running.valid_angles()) == (Status.UNREFERENCED, {ANGLE})
    running.do("set_zero")
    assert running.angle() == 0


@pytest.mark.parametrize("rate_hz", [100, 2])
def test_listening_only_doubts_a_claim_on_a_sensor_that_it_knows_no_name_of(rig, rate_hz):
    rig.unit.rate_hz = rate_hz
    running = rig.run(listen_only=True)
    running.next()
    plug_in(rig, WINNER).rate_hz = rate_hz
    running.wait_for(Level.WARN, "may have taken over address 0x80")
    assert running.next()[0].status == Status.UNREFERENCED
    assert running.valid_angles() == {ANGLE}


@pytest.mark.parametrize("seed", range(4))
def test_sensors_that_start_on_one_address_in_any_order_are_never_mixed(stack, clock, seed):
    light = {f"{name}.simulated_{key}": value for name in "abc" for key, value in [("rate_hz", 25), ("angles_only", 1)]}
    rig = Rig(stack, "j1939", clock=clock, simulated_load=0, **several("j1939", "abc"), **light)
    rig.units[2].motion, chance = still(OTHER_ANGLE), random.Random(seed)
    running = rig.run()
    running.next(index=2)
    for _ in range(25):
        unit, event = chance.choice(rig.units), chance.choice(["boot", "boot", "off", "deaf", "unplugged"])
        unit.preferred_address = chance.choice([0x80, 0x81, 0x82, 0x84])
        unit.power_off() if event == "off" else unit.power_cycle()
        rig.faults.drop = float(event == "deaf")
        if event == "unplugged":
            rig.simulator.unplug()
        running.loop.run_for(chance.choice([0.05, 0.3, 1.5]))
        rig.faults.drop = 0.0
        rig.simulator.plug() if event == "unplugged" else None
    for unit in rig.units:
        unit.power_cycle()
    running.loop.run_for(3)
    assert [running.angle(index) for index in range(3)] == [ANGLE, 2 * ANGLE, OTHER_ANGLE]
    assert [running.valid_angles(index) for index in range(3)] == [{ANGLE}, {2 * ANGLE}, {OTHER_ANGLE}]


def test_listening_only_follows_two_sensors_that_restart_and_change_places(stack, clock):
    rig = Rig(stack, "j1939", clock=clock, simulated_load=0, **several("j1939", "ab"))
    first, second = rig.units
    second.power_cycle()
    running = run_from_its_boot(rig, listen_only=True)
    first.preferred_address, second.preferred_address = 0x90, first.address
    for unit in rig.units:
        unit.power_cycle()
    running.loop.run_for(2)
    assert (running.angle(0), running.angle(1)) == (ANGLE, 2 * ANGLE)
    assert (running.valid_angles(0), running.valid_angles(1)) == ({ANGLE}, {2 * ANGLE})


def test_a_dead_sensor_does_not_get_the_unit_of_another(stack, clock):
    rig = Rig(stack, "j1939", clock=clock, simulated_load=0, **several("j1939", "ab"))
    running = rig.run()
    running.next(index=1)
    rig.unit.power_off()
    rig.units[1].preferred_address = rig.unit.address
    rig.units[1].power_cycle()
    running.wait_for(Level.ERROR, "is the sensor b")
    assert (running.angle(1), running.valid_angles(0)) == (2 * ANGLE, {ANGLE})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"a.address": 5}, "set b.address or b.serial_number"),
        ({"a.address": 5, "b.address": 5}, "b.address is the same as a.address"),
        ({"a.serial_number": "1", "b.serial_number": "1"}, "b.serial_number is the same"),
        ({"a.address": 254}, "from 0x0 to 0xFD, or 0xFF"),
    ],
)
def test_sensors_that_cannot_be_told_apart_are_refused(options, words):
    family = families.load("j1939")
    with pytest.raises(InvalidValueError, match=words):
        family.driver.create(family.configure(options, ["a", "b"]))
