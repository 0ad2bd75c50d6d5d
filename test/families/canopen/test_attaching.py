"""What the driver learns from a sensor, and which sensors it refuses."""

import pytest

from inclinometer_drivers import InclinometerError, InvalidValueError, Status
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.canopen import Cia410
from inclinometer_drivers.families.canopen.quirks import QUIRKS
from inclinometer_drivers.families.canopen.stack.protocol import Entry
from inclinometer_drivers.families.canopen.stack.sdo_frames import AbortCode
from inclinometer_drivers.simulation.motion import still
from test.families.canopen.peers import TILT, jn2100, unit

IFM, BAUMER, DIS = 0x69666D, 0xEC, 0x1BD


def mapping(index, *entries):
    return {Entry(index, 0, 1): len(entries)} | {Entry(index, n, 4): entry for n, entry in enumerate(entries, 1)}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_a_running_sensor_of_any_make_is_read_with_no_options(bus_of, quirk):
    running = bus_of(unit(quirk)).run()
    (reading,) = running.next()
    assert (reading.valid, reading.angles_deg) == (True, TILT)
    assert reading.temperature_c == (24 if quirk == "temperature_first" else None)
    assert running.sensor.identity.model == "ifm JD2xxx (simulated)"
    assert running.sensor.device.node.boots == 0


@pytest.mark.parametrize("resolution", [1, 10, 100, 1000])
def test_each_resolution_of_a_one_axis_sensor(bus_of, resolution):
    bus = bus_of(unit("unsigned_angles", axes=1, resolution=resolution, tilt=(-7, 0)))
    assert bus.run().next()[0].angles_deg == (-7,)


@pytest.mark.parametrize("axes", [1, 2])
def test_a_device_type_without_the_axes(bus_of, axes):
    sensor = Cia410(bus_of(unit(axes=axes, extras={Entry(0x1000, 0, 4): 0x19A})).link())
    assert sensor.read().angles_deg == TILT[:axes]


@pytest.mark.parametrize(("resolution", "can_id"), [(100, "0x18A"), (10, "0x28A")])
def test_32_bits_are_preferred_where_16_could_overflow(bus_of, resolution, can_id):
    second = mapping(0x1A01, 0x61100020, 0x61200020) | {Entry(0x1801, 1, 4): 0x28A}
    running = bus_of(unit(resolution=resolution, extras=second)).run()
    running.loop.call(running.driver.deactivate)
    running.wait(lambda: running.sensor.identity)
    assert running.health().values["PDO"].startswith(can_id)


@pytest.mark.parametrize("cob_id", [0x80000000, 0x80, 0x58A])
def test_an_emergency_id_that_cannot_be_one_is_not_listened_to(bus_of, cob_id):
    bus = bus_of(unit(extras={Entry(0x1014, 0, 4): cob_id}))
    running = bus.run()
    running.next()
    bus.unit.set_error(0x5010, 0x21)
    assert running.next(3)[-1].status == Status.SENSOR_ERROR


@pytest.mark.parametrize(
    ("extras", "options", "words"),
    [
        ({Entry(0x1000, 0, 4): 0x20196}, {}, "device profile 406, not 410"),
        ({}, {"axes": 1}, "axes is 1, but this sensor has 2"),
        ({}, {"resolution_deg": 0.1}, "resolution_deg is 0.1, but this sensor has 0.01"),
    ],
)
def test_a_sensor_that_could_be_misread_is_refused_and_left_alone(bus_of, extras, options, words):
    bus = bus_of(unit(extras=extras))
    running = bus.run(**options)
    running.wait_for(Level.ERROR, words)
    assert (bus.sent_only_reads, running.readings[running.sensor]) == (True, [])


def test_slopes_that_would_overflow_are_refused(bus_of):
    aborts = {(0x6110, 0): AbortCode.NO_SUCH_OBJECT}
    bus = bus_of(unit(extras={Entry(0x6000, 0, 2): 1}, aborts=aborts))
    running = bus.run()
    running.wait_for(Level.ERROR, "overflow beyond 32.8 degrees")
    assert (bus.sent_only_reads, running.readings[running.sensor]) == (True, [])


@pytest.mark.parametrize(
    ("extras", "words"),
    [
        ({Entry(0x6000, 0, 2): 1}, "overflow beyond 32.8 degrees"),
        (mapping(0x1A00, 0x60100010), "none of the sensor's first four PDOs has both slopes"),
        (mapping(0x1A00, 0x50020, 0x50020, 0x60100010, 0x60200010), "none of the sensor's first four PDOs"),
        ({Entry(0x1800, 1, 4): 0x80000000}, "belongs to another CANopen service"),
    ],
)
def test_a_sensor_whose_pdo_could_be_misread_is_polled_and_left_alone(bus_of, extras, words):
    bus = bus_of(unit(extras=extras, tilt=(40, -3.2)))
    running = bus.run()
    assert {(reading.valid, reading.angles_deg) for reading in running.next(3)} == {(True, (40, -3.2))}
    assert "read by SDO" in running.wait_for(Level.WARN, words).message
    assert bus.sent_only_reads


@pytest.mark.parametrize("code", [AbortCode.UNKNOWN_COMMAND, AbortCode.GENERAL_ERROR, None])
@pytest.mark.parametrize("key", [(0x1018, 1), (0x1018, 4), (0x1008, 0), (0x1001, 0), (0x1017, 0), (0x6014, 0)])
def test_an_odd_answer_about_what_the_angles_do_not_need_is_a_note(bus_of, key, code):
    running = bus_of(unit(aborts={key: code})).run()
    assert (running.next()[0].angles_deg, running.health().level) == (TILT, Level.OK)
    assert running.health().values["odd answers about"] == str(Entry(*key))


def test_a_jn2100_that_gives_no_name_still_has_its_euler_angles_converted(bus_of):
    made = jn2100({0x2044: 2}, gives_euler_angles=True, tilt=(30, -25), aborts={(0x1008, 0): AbortCode.UNKNOWN_COMMAND})
    assert bus_of(made).run().next()[0].angles_deg == pytest.approx((30, -25), abs=0.05)


@pytest.mark.parametrize("tilt", [TILT, (0, 0)], ids=["at the start", "once it leans"])
@pytest.mark.parametrize("flaw", ["high byte first", "Y before X"])
def test_a_pdo_that_is_not_as_its_mapping_says_gives_no_angle(bus_of, flaw, tilt):
    bus = bus_of(unit("big_endian_pdo" if flaw == "high byte first" else "", tilt=tilt))
    if flaw == "Y before X":
        mapped = bus.unit.objects.mapping
        bus.unit.objects.mapping = lambda pdo: mapped(pdo)[::-1]
    running = bus.run()
    running.next()
    bus.unit.motion = still(2, 0)
    running.wait_for(Level.WARN, "differ from the slopes")
    running.wait(lambda: running.sensor.reading.angles_deg == (2, 0))
    assert {reading.angles_deg for reading in running.readings[running.sensor]} <= {tilt, (2, 0)}


def test_sync_gets_a_counter_for_a_sensor_that_expects_one(bus_of):
    bus = bus_of(unit("sync_counter"), unit(node_id=11, serial_number=7))
    running = bus.run(mode="sync", sensors=["a", "b"], **{"b.node_id": 11})
    running.next(20)
    assert bus.sent_on(0x080)[:18] == [f"{count:02X}" for count in (*range(1, 17), 1, 2)]
    assert running.next(index=1)[0].valid
    running.wait_for(Level.WARN, "SYNC counter (object 1019h) differs", 1)


def test_only_the_filter_that_a_make_has_is_offered(bus_of):
    sensor = Cia410(bus_of(jn2100()).link())
    sensor.identify()
    limits = {name: span for name, span in sensor.narrowed_limits().items() if name.startswith("filter")}
    assert limits == {"filter_cutoff_hz": (0, 10), "filter_samples": (0, 0), "filter_time_constant_ms": (0, 0)}


@pytest.mark.parametrize(
    ("vendor", "name", "entry", "setting", "value", "write", "lag"),
    [
        (IFM, "JD2120", Entry(0x3100, 0, 2), "filter_samples", 250, "2B003100FA000000", 1.245),
        (BAUMER, "GIM700DR", Entry(0x2107, 3, 2), "filter_cutoff_hz", 2.55, "2B072103FF000000", 0.0624),
        (DIS, "QG65D", Entry(0x300E, 0, 2), "filter_time_constant_ms", 300, "2B0E30002C010000", 0.3),
    ],
)
def test_each_make_gets_its_own_filter_object(bus_of, vendor, name, entry, setting, value, write, lag):
    bus = bus_of(unit(vendor=vendor, name=name, extras={entry: 0}))
    sensor = Cia410(bus.link())
    assert sensor.filter_lag(sensor.read_settings()) == 0
    held = sensor.apply_settings({setting: value})
    assert (held[setting], sensor.filter_lag(held), sensor.compensated) == (value, pytest.approx(lag, abs=1e-4), True)
    assert bus.writes == [write]


def test_a_jn2100_takes_its_filter_as_a_code(bus_of):
    bus = bus_of(jn2100())
    sensor = Cia410(bus.link())
    assert sensor.read_filter() == {"filter_cutoff_hz": 5}
    with pytest.raises(InvalidValueError, match=r"one of 0, 0\.5, 1, 5, 10"):
        sensor.write_filter("filter_cutoff_hz", 2)
    with pytest.raises(InvalidValueError, match="use filter_cutoff_hz"):
        sensor.write_filter("filter_samples", 2)
    sensor.write_filter("filter_cutoff_hz", 0.5)
    assert bus.writes == ["2F43200004000000"]


@pytest.mark.parametrize(("vendor", "name"), [(0x42, "JD2xxx"), (IFM, "CR2102"), (0x159, "IS2"), (DIS, "QG65N")])
def test_an_unknown_make_is_asked_for_standard_objects_only(bus_of, vendor, name):
    bus = bus_of(unit(vendor=vendor, name=name))
    running = bus.run()
    running.do("set_zero")
    for setting in ("filter_samples", "filter_cutoff_hz", "filter_time_constant_ms"):
        with pytest.raises(InvalidValueError, match="no filter is known"):
            running.change(**{setting: 5})
    assert {request[4] for request in bus.sent_on(0x60A) if request[0] in "24"} == {"1", "6"}


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda **design: jn2100({0x2044: 2}, **design), {}),
        (lambda **design: jn2100({0x2044: 2}, "JN2101", **design), {}),
        (lambda **design: jn2100({0x2044: 2}, vendor=0x159, **design), {}),
        (unit, {"angle_definition": "euler"}),
    ],
)
def test_euler_angles_are_converted(bus_of, make, options):
    running = bus_of(make(gives_euler_angles=True, tilt=(30, -25))).run(**options)
    assert running.next()[0].angles_deg == pytest.approx((30, -25), abs=0.05)
    assert running.health().values["zero kept by"] == "the node"


@pytest.mark.parametrize(
    ("objects", "given", "words"),
    [
        ({0x2044: 1}, "auto", "cannot be converted"),
        ({0x2044: 1}, "euler", "cannot be converted"),
        ({0x2044: 2}, "perpendicular", "the sensor says euler"),
        ({0x2044: 0}, "euler", "the sensor says perpendicular"),
        ({0x2047: 1}, "auto", "something other than angles"),
    ],
)
def test_a_jn2100_whose_output_does_not_fit_is_refused(bus_of, objects, given, words):
    with pytest.raises(InclinometerError, match=words):
        Cia410(bus_of(jn2100(objects)).link(), angle_definition=given).read()


def test_a_device_name_stays_one_line_of_text(bus_of):
    model = Cia410(bus_of(unit(name="JD\x1b[2J\n\xe9\0\0")).link()).identify().model
    assert model.startswith("ifm JD")
    assert model.isprintable()
