"""Real makes as their makers' sources describe them, and what a profile can say of a data sheet."""

import struct

import pytest

from inclinometer_drivers.core.errors import DeviceError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.core.readings import Status
from inclinometer_drivers.families.modbus import ModbusSensor, SerialLink
from inclinometer_drivers.families.modbus.family import FAMILY
from inclinometer_drivers.families.modbus.simulator import ProfileUnit
from inclinometer_drivers.links.modbus import rtu
from inclinometer_drivers.simulation.modbus import ModbusUnit
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.simulation.physics import Sensed
from inclinometer_drivers.simulation.serial import Answer, SerialSimulator
from test.cli.inline import command
from test.families.modbus.test_driver import angles, tilted
from test.families.modbus.test_scan import scan
from test.families.modbus.units import Tap, saved

ONE_AXIS = "version: 2\nangles: {register: 0, type: int16, scale: 0.01}\n"


class Table(ModbusUnit):
    """Literal registers, and 0 in all others. It knows nothing of profiles."""

    def __init__(self, address, registers):
        super().__init__(None)
        self.address = address
        self.words = {first + n: word for first, words in registers.items() for n, word in enumerate(words)}
        self.boot()

    def answer(self, address, function, data):
        first, count = struct.unpack(">HH", data)
        words = [self.words.get(register, 0) for register in range(first, first + count)]
        return Answer(rtu.frame(struct.pack(f">BBB{count}H", address, function, 2 * count, *words)))


def serving(stack, clock, profile, registers, address=0x50):
    simulator = clock.run(stack, SerialSimulator([Table(address, registers)]))
    return ModbusSensor(stack.enter_context(SerialLink(simulator.port.name)), profile)


LEVEL = {0x34: [0, 0, 2048], 0x43: [2189]}
HIPNUC = {0x70: [0x4849, 0x3134, 0x5233], 0x7F: [0x041D, 0x3A5C, 0x0000, 0x00FF]}
WITMOTION = {0x7F: [0x5457, 0x3234, 0x3030, 0x3030, 0x3030, 0x3130]}


@pytest.mark.parametrize(
    ("profile", "registers", "serial_number"),
    [
        ("hipnuc", HIPNUC, "041D3A5C000000FF"),
        ("witmotion", WITMOTION | {0x40: [2189]}, "WT4200000001"),
        ("witmotion_precision", WITMOTION, "WT4200000001"),
        ("witmotion_precision", {0x7F: [0xFFFF] * 6}, ""),
        ("witmotion_precision", {0x7F: [0x9201, 7]}, ""),
    ],
)
def test_the_serial_number(stack, clock, profile, registers, serial_number):
    sensor = serving(stack, clock, profile, LEVEL | registers)
    assert (sensor.identify().serial_number, sensor.read().valid) == (serial_number, True)


@pytest.mark.parametrize("profile", ["witmotion", "witmotion_precision"])
def test_a_level_hipnuc_is_no_witmotion_though_every_value_fits(stack, clock, profile):
    sensor = serving(stack, clock, profile, LEVEL | HIPNUC)
    reading = sensor.read()
    assert not reading.valid
    assert f"fit hipnuc, not {profile}" in sensor.problem(reading.status)


def test_a_witmotion_is_no_hipnuc(stack, clock):
    with pytest.raises(DeviceError, match="is no HiPNUC, since its register 112"):
        serving(stack, clock, "hipnuc", LEVEL | WITMOTION).read()


@pytest.mark.parametrize("profile", ["witmotion", "witmotion_precision"])
@pytest.mark.parametrize("motion", [still(0, 0), still(-9, 10), Sensed(still(0, 0), False, 0.5, 0.5)])
def test_a_hipnuc_gives_no_valid_reading_and_gets_no_write_as_a_witmotion(stack, clock, profile, motion):
    rig = tilted(stack, clock, profile="hipnuc", baud=115200, quirks=["unknown_registers_read_0"])
    rig.unit.motion = motion
    running = rig.run(profile=profile)
    tap = Tap(running.driver.link)
    running.loop.run_for(2)
    with pytest.raises(DeviceError, match="fit hipnuc"):
        running.do("set_zero")
    assert (running.valid_angles(), tap.writes) == (set(), [])


def test_a_precision_unit_keeps_its_zero_at_95h(stack, clock):
    """It lies at a roll of 30°, has been zeroed there, and so sends 0."""
    sensor = serving(stack, clock, "witmotion_precision", {0x34: [0, 1024, 1774], 0x95: [30_000, 0, 0, 0]})
    assert sensor.measure().angles_deg == pytest.approx((0, 30))
    assert sensor.read().angles_deg == pytest.approx((0, 0), abs=0.002)
    assert sensor.read().valid


@pytest.mark.parametrize("profile", ["witmotion", "witmotion_precision", "hipnuc"])
def test_a_unit_behind_a_swapped_adapter_does_not_get_the_first_ones_zero(stack, clock, profile):
    rig = tilted(stack, clock, profile=profile)
    running = rig.run()
    running.do("set_angle", [5.0, 5.0])
    running.next(3)
    rig.units[:] = [other := ProfileUnit(rig.unit.profile, motion=still(3, 3), number=2)]
    other.reference = (1.0, 1.0) if rig.unit.profile.zero else other.reference
    running.wait_for(Level.WARN, f"{other.serial_number} has replaced")
    assert running.next()[0].status == Status.UNREFERENCED
    assert running.valid_angles() <= {20, 5}
    rig.units[:] = [rig.unit]
    running.wait(lambda: running.readings[running.sensor][-1].valid)
    assert angles(running) == (5, 5)


@pytest.mark.parametrize("keys", ["", "save: {register: 15, value: 0}"])
def test_a_zero_that_moves_a_watched_register_is_the_drivers_own(stack, clock, tmp_path, keys):
    profile = f"{ONE_AXIS}watch: {{register: 10}}\nzero: {{register: 10, value: 1}}\n{keys}"
    rig = tilted(stack, clock, profile=saved(tmp_path, profile), quirks=["zero_moves_watched_registers"])
    running = rig.run()
    running.do("set_zero")
    running.loop.run_for(6)
    assert angles(running) == (0,)
    rig.unit.reference = (0.0,)
    running.wait_for(Level.WARN, "register 10 changed")


@pytest.mark.parametrize("word", [0, 0xFFFF, 0x7FFF])
def test_values_that_no_working_sensor_gives_are_invalid_at_once(stack, clock, word):
    rig = tilted(stack, clock)
    running = rig.run()
    running.next(3)
    rig.unit.forced = {(3, register): word for register in range(0x34, 0x41)}
    assert all(reading.status & Status.SENSOR_ERROR for reading in running.next(5))
    assert "no working sensor" in running.health().message
    rig.unit.forced = {}
    assert angles(running) == (20, -10)


@pytest.mark.parametrize(("quirk", "has_acceleration"), [("rests_at_1_1_g", True), ("sends_0_g", False)])
def test_odd_accelerations_of_real_units_leave_the_angles_valid(stack, clock, quirk, has_acceleration):
    readings = tilted(stack, clock, quirks=[quirk]).run().next(50)
    assert {(each.valid, each.acceleration_m_s2 is not None) for each in readings} == {(True, has_acceleration)}


def test_a_precision_unit_that_sends_0_g_is_still_no_standard_one(stack, clock):
    running = tilted(stack, clock, profile="witmotion_precision", quirks=["sends_0_g"]).run(profile="witmotion")
    running.wait_for(Level.ERROR, "fit witmotion_precision")
    assert not running.valid_angles()


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("type: int16, scale: 0.01", [0x2EFB]),
        ("type: int32, word_order: high_first, scale: 0.001", [0xFFFF, 0xCCCF]),
        ("type: float32, word_order: low_first, scale: 1", [0xA470, 0x45C1]),
    ],
)
def test_bytes_that_are_swapped_within_each_word(stack, clock, tmp_path, kind, words):
    profile = saved(tmp_path, f"version: 2\nangles: {{register: 0, byte_order: low_first, {kind}}}")
    assert serving(stack, clock, profile, {0: words}, 1).read().angles_deg == pytest.approx([-12.34])


def test_the_end_of_the_measuring_range_is_no_angle(stack, clock, tmp_path):
    rig = tilted(stack, clock, 29.9, profile=saved(tmp_path, ONE_AXIS.replace("}", ", measuring_range: 30}")))
    running = rig.run()
    assert angles(running) == (29.9,)
    rig.unit.motion = still(-50)
    running.wait_for(Level.ERROR, "measuring range of ±30")
    assert running.next()[0].status == Status.OUT_OF_RANGE


def test_an_error_register(stack, clock, tmp_path):
    rig = tilted(stack, clock, profile=saved(tmp_path, ONE_AXIS + "error: {register: 20, mask: 0x0F}"))
    rig.unit.forced = {(3, 20): 0x10}
    running = rig.run()
    assert angles(running) == (20,)
    rig.unit.forced = {(3, 20): 0x12}
    (reading,) = running.next()
    assert (reading.status, reading.device_status) == (Status.SENSOR_ERROR, 0x12)
    assert "error register holds 0x0012" in running.health().message


def test_each_measurement_is_triggered_but_none_by_a_scan(stack, clock, tmp_path):
    profile = saved(tmp_path, ONE_AXIS + "trigger: {register: 280, value: 1, pause_ms: 250}")
    rig = tilted(stack, clock, profile=profile, rate_hz=2)
    assert scan(rig.options, profile=[profile], address=[1])
    running = rig.run()
    assert angles(running) == (20,)
    rig.unit.motion, tap = still(20.1), Tap(running.driver.link)
    assert angles(running) == (20.1,)
    assert tap.frames == ["01 06 01 18 00 01 C9 F1", "01 03 00 00 00 01 84 0A"]
    assert running.driver.reachable_rate() == pytest.approx(3.5, abs=0.1)


def test_two_stop_bits(tmp_path):
    config = FAMILY.configure({"port": "unopened", "profile": saved(tmp_path, ONE_AXIS + "stop_bits: 2")})
    assert str(FAMILY.driver.create(config).link.line) == "9600 baud 8N2"


VERSION_1 = "version: 1\nangles: {register: 40001, type: int16, scale: 0.01}\n"


@pytest.mark.parametrize("blank", [0, 0xFFFF])
def test_a_version_1_plc_number_is_the_address_on_the_wire_once_that_has_held_a_value(stack, clock, tmp_path, blank):
    rig = tilted(stack, clock, profile=saved(tmp_path, VERSION_1))
    table = rig.units[0] = Table(1, {0: [1200], 40001: [blank]})
    running = rig.run()
    assert {reading.status for reading in running.next(20)} == {Status.SENSOR_ERROR}
    assert "is 40001, as a PLC numbers it: write 0 with function 3" in running.wait_for(Level.ERROR, "blank").message
    with pytest.raises(DeviceError):
        running.do("set_zero")
    for word in (30, 0):
        table.words[40001] = word
        running.loop.run_for(1)
        assert angles(running) == (word / 100,)
    running.wait_for(Level.WARN, "or 0x9C41 if 40001 is the address on the wire")


def test_a_blank_temperature_at_a_plc_number_is_left_out(stack, clock, tmp_path):
    text = VERSION_1.replace("40001", "0") + "temperature: {register: 40008, type: int16, scale: 0.1}"
    reading = serving(stack, clock, saved(tmp_path, text), {0: [1200], 7: [215]}, 1).read(temperature=True)
    assert (reading.valid, reading.angles_deg, reading.temperature_c) == (True, (12,), None)


@pytest.mark.parametrize("verb", ["read", "info", "scan", "zero"])
def test_the_command_names_a_version_1_number_that_may_be_thousands(stack, clock, tmp_path, verb):
    profile = saved(tmp_path, VERSION_1.replace("40001", "0, bias: 10.000"))
    rig = tilted(stack, clock, profile=profile)
    rig.units[0] = Table(1, {0: [1210]})
    done = command(verb, "modbus", *["--count", "1"] * (verb == "read"), port=rig.options["port"], profile=profile)
    assert (done.out + done.err).count("angles.bias has 10.000: write 10000 if that is thousands") == 1
    assert verb != "read" or "12.0" in done.out
