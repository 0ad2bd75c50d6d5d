"""The zero: in the profile's objects, or kept by the node."""

import math

import pytest

from inclinometer_drivers import DeviceError, InvalidValueError, Status, UnsupportedError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.canopen import Cia410
from inclinometer_drivers.families.canopen.stack.protocol import Entry
from inclinometer_drivers.simulation.motion import still
from test.families.canopen.peers import TILT, frame, jn2100, unit

OPERATING, OFFSET, DIFFERENTIAL = Entry(0x6011, 0, 1), Entry(0x6013, 0, 2), Entry(0x6014, 0, 2)


@pytest.mark.parametrize(
    ("quirks", "extras", "writes"),
    [
        pytest.param((), {}, ["2F11600002000000", "2B1460001EFB0000"], id="SICK: scaling ships off"),
        pytest.param(("read_only_offset",), {}, ["2B1460001EFB0000"], id="JD: scaling ships on"),
        pytest.param((), {OPERATING: 0x21}, ["2F11600023000000", "2B146000E2040000"], id="other bits are kept"),
        pytest.param(
            (), {OFFSET: 250}, ["2B14600006FF0000", "2F11600002000000", "2B14600024FA0000"], id="an old preset wakes up"
        ),
        pytest.param(("wide_slopes",), {}, ["2F11610002000000", "231461001EFBFFFF"], id="32 bits"),
    ],
)
def test_the_writes_that_zero_one_axis(bus_of, quirks, extras, writes):
    bus = bus_of(unit(*quirks, axes=1, extras=extras))
    sensor = Cia410(bus.link())
    sensor.set_zero()
    assert (bus.writes, sensor.read().angles_deg, bus.unit.stored_writes) == (writes, (0,), 0)


def test_an_offset_that_the_angle_does_not_follow_is_undone(bus_of):
    bus = bus_of(unit(axes=1))
    bus.unit.objects.scalings = lambda: [(100, 0)]
    running = bus.run()
    with pytest.raises(DeviceError, match="did not follow the offset in object 6014h"):
        running.do("set_zero")
    assert (bus.unit.objects[OPERATING], bus.unit.objects[DIFFERENTIAL], running.angle()) == (0, 0, TILT[0])


def test_an_offset_finer_than_the_resolution_is_exact(bus_of):
    running = bus_of(unit(axes=1, resolution=100)).run(zero_offset_deg=1.234)
    assert running.next()[0].angles_deg == (13.734,)


@pytest.mark.parametrize("make", [unit, jn2100])
def test_a_two_axis_zero_is_a_rotation_wherever_it_is_kept(bus_of, make):
    bus = bus_of(make(tilt=(-13.2, -29.3)))
    running = bus.run()
    running.do("set_zero")
    bus.unit.motion = still(-45.5, -29.5)
    leaning = math.hypot(*(math.sin(math.radians(angle)) for angle in running.next(2)[1].angles_deg))
    # The two up vectors are 34.5 degrees apart. Subtracting the angles would give 32.3.
    assert math.degrees(math.asin(leaning)) == pytest.approx(34.5, abs=0.1)


def test_the_node_keeps_the_zero_of_a_sensor_without_offsets(bus_of):
    bus = bus_of(jn2100())
    running = bus.run()
    assert "cannot hold a zero" in running.do("set_angle", [3, -4])
    assert "cannot hold a zero" in running.do("save")
    running.do("reset")
    assert running.next()[0].angles_deg == pytest.approx((3, -4), abs=0.002)
    assert {write[4:6] for write in bus.writes} == {"10", "18"}


def test_the_api_does_not_pretend_to_zero_such_a_sensor(bus_of):
    with pytest.raises(UnsupportedError, match="cannot hold a zero"):
        Cia410(bus_of(jn2100()).link()).set_zero()


@pytest.mark.parametrize("is_heard", [True, False])
def test_a_jn2100_that_is_taught_by_another_program(bus_of, is_heard):
    bus = bus_of(jn2100())
    running = bus.run()
    running.next()
    if is_heard:
        bus.master_sends("60A#2F46200001000000")
    else:
        bus.unit.objects.ram[0x2046, 0] = 1
    running.wait(lambda: running.sensor.reading.status == Status.UNREFERENCED, timeout=0.5 if is_heard else 6)
    running.do("set_zero")
    running.wait_for(Level.WARN, "a zero that the node cannot read")


def test_euler_angles_with_an_offset_in_them_are_refused(bus_of):
    bus = bus_of(unit(gives_euler_angles=True, extras={OPERATING: 2, DIFFERENTIAL: 100}))
    bus.run(angle_definition="euler").wait_for(Level.ERROR, "Euler angles with offsets")


def test_reset_save_and_restore_defaults(bus_of):
    bus = bus_of(unit("autobaud", axes=1))
    running = bus.run()
    assert "not stored" in running.do("set_zero")
    assert "it forgot zero_offset_deg, which the driver has put back" in running.do("reset")
    assert running.do("save") == "the settings are stored in the sensor"
    assert (running.do("reset"), running.angle()) == ("the sensor has rebooted", 0)
    running.change(filter_samples=9)
    running.do("restore_defaults")
    assert (running.angle(), bus.unit.objects[Entry(0x3100)], bus.unit.stored_writes) == (TILT[0], 0, 2)


@pytest.mark.parametrize("is_heard", [True, False])
def test_a_preset_by_another_program_on_a_sensor_without_6011h(bus_of, is_heard):
    bus = bus_of(unit("no_operating_object"))
    running = bus.run(rate_hz=10)
    running.next()
    if is_heard:
        bus.master_sends("60A#2B12600000000000")
    else:
        bus.unit.objects.ram[0x6013, 0] = -1250
    running.wait(lambda: running.sensor.reading.status == Status.UNREFERENCED, timeout=1 if is_heard else 6)
    assert running.valid_angles() == {12}


def test_scaling_goes_off_again_if_the_sensor_refuses_the_offset(bus_of):
    bus = bus_of(unit(axes=1))
    hear, refusal = bus.unit.hear, [frame("58A#8014600002000106")]
    bus.unit.hear = lambda heard, now: refusal if heard.data[:3] == b"\x2b\x14\x60" else hear(heard, now)
    with pytest.raises(DeviceError, match="read only"):
        Cia410(bus.link()).set_zero()
    assert bus.unit.objects[OPERATING] == 0


def test_a_zero_stays_where_it_was_when_an_axis_is_reversed(bus_of):
    running = bus_of().run()
    running.do("set_zero")
    running.change(reversed_y=True)
    assert running.next()[0].angles_deg == pytest.approx((0, 0), abs=0.02)


def test_defaults_that_would_make_twins_are_refused(bus_of):
    bus = bus_of(unit(node_id=11), unit(serial_number=7))
    running = bus.run(sensors=["a", "b"], **{"a.node_id": 11})
    with pytest.raises(InvalidValueError, match="node ID 10 is in use"):
        running.do("restore_defaults")
    assert (bus.unit.stored_writes, running.next()[0].valid, running.next(index=1)[0].valid) == (0, True, True)
