"""Valid angles only from the right map, and writes only on request."""

import itertools
import math
import time

import pytest

from inclinometer_drivers.bus.info import describe
from inclinometer_drivers.core.errors import DeviceError, InvalidValueError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.core.readings import Status
from inclinometer_drivers.families.mi.protocol import Register
from inclinometer_drivers.families.modbus.family import FAMILY
from inclinometer_drivers.families.modbus.profile_file import SHIPPED
from inclinometer_drivers.links.modbus.requests import RegisterRange
from inclinometer_drivers.simulation.motion import still
from test.families.modbus.units import MY_PROFILE, Tap, each_profile_and_quirk, saved
from test.support.modbus_peers import Plc
from test.support.rigs import Rig, Running

MIXED = {"sensors": ["cab", "boom"], "cab.profile": "witmotion", "boom.profile": "mi", "parity": "none"}


def angles(running, index=0):
    (reading,) = running.next(index=index)
    assert reading.valid, running.health(index).message
    return pytest.approx(reading.angles_deg, abs=0.02)


def tilted(stack, clock, x=20.0, y=-10.0, **options):
    rig = Rig(stack, "modbus", clock=clock, **options)
    rig.unit.motion = still(x, y)
    return rig


@each_profile_and_quirk
def test_each_profile_reads_and_zeroes_with_each_quirk(stack, clock, profile, quirk):
    rig = tilted(stack, clock, profile=profile, quirks=[quirk] if quirk else [])
    running = rig.run()
    axes = running.sensor.device.axes
    assert angles(running) == (20, -10)[:axes]
    running.do("set_zero")
    assert angles(running) == (0, 0)[:axes]
    assert any(rig.unit.reference) == (bool(rig.unit.profile.zero) and quirk != "hides_zero_reference")


# One line


def test_two_profiles_share_a_line_and_one_is_zeroed_alone(stack, clock):
    running = Rig(stack, "modbus", clock=clock, **MIXED).run()
    assert (angles(running, 0), angles(running, 1)) == ((36, 0), (72,))
    tap = Tap(running.driver.link)
    running.do("set_zero", index=1)
    assert (angles(running, 0), angles(running, 1)) == ((36, 0), (0,))
    assert {frame[:2] for frame in tap.writes} == {"7F"}


def test_a_sensor_gets_its_gap_after_its_neighbours_reply(stack, clock):
    running = Rig(stack, "modbus", clock=clock, **MIXED | {"boom.profile": "bwsensing_bwm427"}).run(rate_hz=1000)
    events = []
    running.driver.link.trace = lambda direction, data: events.append((f"{direction} {data}", time.monotonic()))
    running.next(5, index=1)
    gaps = [at - before for (_, before), (what, at) in itertools.pairwise(events) if what.startswith("tx 01")]
    assert len(gaps) >= 4
    assert min(gaps) >= 0.015


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parity": "auto"}, r"differ in parity \(witmotion has none, mi has even\).*set parity"),
        ({"boom.profile": "balluff_bsi"}, "differ in baud"),
        ({"boom.profile": "witmotion_precision"}, "boom.address is the same as cab.address"),
        ({"boom.address": 80}, "boom.address is the same as cab.address"),
    ],
)
def test_sensors_that_cannot_share_a_line_are_refused(options, message):
    with pytest.raises(InvalidValueError, match=message):
        FAMILY.driver.create(FAMILY.configure(MIXED | options, MIXED["sensors"]))


@pytest.mark.parametrize("is_heard", [True, False])
@pytest.mark.parametrize(("profile", "theirs"), [("mi", RegisterRange(2, 2)), ("witmotion", RegisterRange(0x37, 13))])
def test_a_second_masters_replies_are_never_readings(stack, clock, profile, theirs, is_heard):
    rig = tilted(stack, clock, 3, 0, profile=profile)
    running = rig.run()
    running.next(3)
    clock.add(stack, Plc(rig.simulator, rig.unit, theirs, 0.31, is_heard=is_heard))
    running.loop.run_for(10)
    assert running.valid_angles() == {3}
    assert len(running.readings[running.sensor]) > 70
    assert "another master is on the bus" in running.health().message


# The right map


@pytest.mark.parametrize(("x", "y"), [(0, 0), (0.3, 0.01), (-0.2, -0.05), (1.5, 0.2), (25, 0), (-10, 40)])
@pytest.mark.parametrize(("real", "chosen"), list(itertools.permutations(["witmotion", "witmotion_precision"])))
def test_the_wrong_witmotion_map_gives_no_valid_reading_and_gets_no_write(stack, clock, real, chosen, x, y):
    running = tilted(stack, clock, x, y, profile=real).run(profile=chosen)
    tap = Tap(running.driver.link)
    message = running.wait_for(Level.ERROR, "profile").message
    if real == "witmotion_precision":
        assert "fit witmotion_precision, not witmotion" in message
        for action in ("set_zero", "save"):
            with pytest.raises(DeviceError, match=r"nothing was written.*fit witmotion_precision"):
                running.do(action)
    running.loop.run_for(2)
    assert not any(reading.valid or reading.temperature_c is not None for reading in running.readings[running.sensor])
    assert tap.writes == []


@pytest.mark.parametrize(("family", "options"), [("mi", {}), ("modbus", {"profile": "mi"})])
def test_replies_that_are_swapped_with_another_programs_on_the_port_are_never_readings(stack, clock, family, options):
    rig = Rig(stack, family, clock=clock, **options)
    rig.unit.motion = still(3)
    running = rig.run()
    running.next(20)
    rig.simulator.port.write(b"\x64\x34")  # The other program has read the rest of this reply.
    running.next(2)
    answer, theirs = rig.unit.answer, bytes.fromhex("0002 0002")
    rig.unit.answer = lambda *request: answer(*request[:2], theirs if request[2] == b"\0\0\0\2" else request[2])
    running.next(40)
    assert running.valid_angles() == {3}


def test_a_shaken_sensor_is_valid_from_its_first_calm_reading_on(stack, clock):
    rig = tilted(stack, clock)
    shaken = rig.unit.forced = {(3, 0x36): 4096}
    running = rig.run()
    running.wait_for(Level.ERROR, "hold the sensor still")
    assert {reading.status for reading in running.next(5)} == {Status.SETTINGS_ERROR}
    rig.unit.forced = {}
    assert angles(running) == (20, -10)
    rig.unit.forced = shaken
    assert all(reading.valid for reading in running.next(80))


def test_angles_that_stay_far_from_the_accelerations_become_invalid(stack, clock):
    rig = tilted(stack, clock, 0, 0)
    rig.unit.forced = {(3, 0x3E): 0}
    running = rig.run()
    assert angles(running) == (0, 0)
    rig.unit.motion, moved_at = still(15, 0), time.monotonic()
    running.wait_for(Level.ERROR, "do not agree with the accelerations")
    assert 3 <= time.monotonic() - moved_at < 3.5


def test_a_precision_unit_that_replaces_a_standard_one_is_noticed(stack, clock):
    rig = tilted(stack, clock, 0, 0)
    running = rig.run()
    assert angles(running) == (0, 0)
    rig.unit.power_off()
    running.wait_for(Level.ERROR, "no reply")
    rig.units[:] = Rig(stack, "modbus", clock=clock, profile="witmotion_precision").units
    rig.units[0].motion, seen = still(0, 0), len(running.readings[running.sensor])
    running.wait_for(Level.ERROR, "fit witmotion_precision")
    assert not any(reading.valid for reading in running.readings[running.sensor][seen:])


@pytest.mark.parametrize(
    ("word", "status", "cure"),
    [(55_555, Status.SENSOR_ERROR, "check its own settings"), (36_001, Status.OUT_OF_RANGE, "profile balluff_bsi")],
)
def test_a_value_that_is_no_angle_is_never_shown_as_one(stack, clock, word, status, cure):
    rig = tilted(stack, clock, profile="balluff_bsi")
    rig.unit.forced = {(4, 0): word}
    running = rig.run()
    running.wait_for(Level.ERROR, cure)
    (reading,) = running.next()
    assert reading.status == status
    assert math.isnan(reading.angles_deg[0])
    rig.unit.forced = {(4, 0): 36_000}
    assert angles(running) == (0,)


def test_a_device_without_the_registers_names_the_profile(stack, clock):
    running = tilted(stack, clock, profile="bwsensing_bwm427").run(profile="witmotion", address=1)
    running.wait_for(Level.ERROR, "lacks a register of profile witmotion")


# Writes and the zero


@pytest.mark.parametrize("profile", SHIPPED)
def test_nothing_but_set_zero_and_save_writes(stack, clock, profile):
    rig = tilted(stack, clock, profile=profile)
    running = rig.run(zero_offset_deg=5.0)
    tap = Tap(running.driver.link)
    running.loop.run_for(6)
    running.do("set_angle", [7.0, 3.0][: running.sensor.device.axes])
    running.change(zero_offset_deg=-2.0)
    rig.unit.power_off()
    running.wait_for(Level.ERROR, "no reply")
    rig.unit.power_on()
    running.loop.call(running.driver.deactivate)
    running.loop.call(running.driver.activate)
    assert running.next()[0].valid
    assert tap.frames
    assert (tap.writes, rig.unit.stored_writes, any(rig.unit.reference)) == ([], 0, False)


def test_without_a_sequence_the_node_keeps_the_zero_and_says_so(stack, clock):
    running = tilted(stack, clock, profile="balluff_bsi").run()
    assert "put `zero_offset_deg: -20` in your file" in running.do("set_zero")
    running.wait_for(Level.WARN, "zero_offset_deg: -20")


def test_the_sensors_zero_warns_until_it_is_saved_and_then_outlasts_the_node(stack, clock):
    rig = tilted(stack, clock)
    running = rig.run()
    assert "call save" in running.do("set_zero")
    running.wait_for(Level.WARN, "call save")
    running.do("save")
    running.wait_for(Level.OK)
    running.stop()
    rig.unit.power_cycle()
    assert angles(rig.run()) == (0, 0)
    assert rig.unit.stored_writes == 1


def test_an_unsaved_zero_outlasts_a_reboot_in_the_node_and_is_not_written_again(stack, clock):
    rig = tilted(stack, clock)
    running = rig.run()
    running.do("set_zero")
    running.next()
    tap = Tap(running.driver.link)
    rig.unit.power_cycle()
    running.wait_for(Level.WARN, "in your file")
    assert angles(running) == (0, 0)
    assert tap.writes == []


def test_the_sensors_zero_is_applied_as_a_rotation(stack, clock):
    rig = tilted(stack, clock, 40, 0)
    running = rig.run()
    running.do("set_zero")
    # It rolls by 30° about the level x axis of the machine. Subtracting Euler angles would leave X at -6°.
    rig.unit.motion = still(math.degrees(math.asin(math.sin(math.radians(40)) * math.cos(math.radians(30)))), 30)
    assert angles(running) == (0, 30)


@pytest.mark.parametrize(("profile", "register"), [("witmotion", 0x23), ("balluff_bsi", 135), ("mi", 5)])
def test_a_watched_register_that_changes_makes_readings_unreferenced(stack, clock, profile, register):
    rig = tilted(stack, clock, profile=profile)
    running = rig.run()
    running.next()
    rig.unit.forced = {(3, register): 1}
    running.wait_for(Level.WARN, "changed in the sensor")
    assert running.next()[0].status == Status.UNREFERENCED
    running.do("set_zero")
    assert running.next()[0].valid


def test_another_programs_zero_never_gives_a_valid_reading(stack, clock):
    rig = tilted(stack, clock, 20, 0)
    running = rig.run()
    running.next(3)
    rig.unit.reference = (0.0, -20.0)
    running.wait_for(Level.WARN, "the zero changed in the sensor")
    assert running.valid_angles() == {20}
    assert running.next()[0].status == Status.UNREFERENCED


def test_an_unsaved_zero_with_no_reference_is_lost_with_the_power(stack, clock, tmp_path):
    profile = "version: 1\nangles: {register: 0, type: int16, scale: 0.01}\n"
    profile += "zero: {register: 10, value: 1}\nsave: {register: 15, value: 0}"
    rig = tilted(stack, clock, profile=saved(tmp_path, profile))
    running = rig.run()
    running.do("set_zero")
    rig.unit.power_off()
    running.wait_for(Level.ERROR, "no reply")
    rig.unit.power_on()
    assert running.next()[0].status == Status.UNREFERENCED


def test_a_sensor_that_hangs_face_down(stack, clock):
    rig = tilted(stack, clock)
    rig.unit.face_down = True
    running = rig.run(upside_down=True)
    assert running.next()[0].status == Status.FACE_DOWN
    running.do("set_zero")
    assert angles(running) == (0, 0)
    running.stop()
    running = rig.run()
    running.wait_for(Level.ERROR, "zeroed face down: set upside_down to true")
    assert not running.next()[0].valid


@pytest.mark.parametrize("direction", [0, 1])
def test_the_mi_profile_suits_the_mi_familys_simulator(stack, clock, direction):
    """That simulator was written from the manual, and knows nothing of the profile."""
    rig = Rig(stack, "mi", clock=clock)
    rig.unit.offset, rig.unit.words[Register.DIRECTION] = 4000, direction
    config = FAMILY.configure({"port": rig.options["port"], "profile": "mi"})
    running = Running(stack, FAMILY.driver.create(config), FAMILY, clock)
    sign = -1 if direction else 1
    assert angles(running) == (sign * 36 + 4,)
    running.do("set_zero")
    assert angles(running) == (0,)
    assert (rig.unit.offset % 360_000, rig.unit.stored_writes) == (-sign * 36_000 % 360_000, 1)


@pytest.mark.parametrize(("key", "lag"), [("", 0), ("lag_ms: 90", 0.09)])
def test_a_profile_states_its_lag(stack, clock, tmp_path, key, lag):
    running = tilted(stack, clock, profile=saved(tmp_path, MY_PROFILE + key)).run()
    running.next()
    assert describe(running.sensor).lag == lag


def test_the_lag_follows_the_filters_register(stack, clock):
    rig = tilted(stack, clock, profile="mi")
    running = rig.run()
    running.next()
    assert describe(running.sensor).lag == 0.5
    rig.unit.forced = {(3, 4): 200}
    running.wait(lambda: (info := describe(running.sensor)) and info.lag == 0.1)
    assert angles(running) == (20,)
