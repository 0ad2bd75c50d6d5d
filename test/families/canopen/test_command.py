"""`scan` and `decode`."""

import contextlib
import json
import random

import pytest

from inclinometer_drivers import InvalidValueError, Status
from inclinometer_drivers.families.canopen.stack.protocol import Entry
from inclinometer_drivers.families.checking import Evidence
from inclinometer_drivers.families.family import Search
from inclinometer_drivers.links.can.logs import CanLog
from test.families.canopen.peers import FAMILY, TILT, jn2100, unit
from test.support.processes import inclinometer

PDO = "18A#E204C0FE"
GIVEN = {"axes": [2], "resolution_deg": [0.01]}


@pytest.fixture
def log_of(tmp_path):
    def write(*frames):
        path = tmp_path / "bus.log"
        path.write_text("".join(f"({10 + n / 100:.6f}) can0 {text}\n" for n, text in enumerate(frames)))
        return path

    return write


def decode(path, **given):
    return list(FAMILY.decoder(CanLog(path), given))


def test_scan_only_reads_and_says_what_each_node_is(bus_of):
    encoder = unit(node_id=1, vendor=0x42, name="Encoder", extras={Entry(0x1000, 0, 4): 0x20196})
    deaf, stopped = unit("autobaud", node_id=127), unit("starts_itself", node_id=20)
    twins = [unit(node_id=30, serial_number=number) for number in (7, 8)]
    bus = bus_of(jn2100({0x2044: 1}), encoder, deaf, stopped, *twins)
    bus.master_sends("000#0214")
    deaf.power_on()
    found = {each.sensor["node_id"]: each for each in FAMILY.scan(Search(FAMILY.configure(bus.options).options))}
    assert {node: each.usable for node, each in found.items()} == {1: False, 10: True, 20: False, 30: False, 127: True}
    assert found[1].identity.model == "vendor 42h Encoder"
    assert found[1].note == "no inclinometer: its device profile is 406"
    assert "cannot be converted" in found[10].note
    assert "stopped" in found[20].note
    assert "7" in found[30].note
    assert (found[127].identity.serial_number, found[127].note) == ("200001", "")
    assert bus.sent_only_reads


def test_the_command_decodes_a_log(log_of):
    path = log_of(PDO, "08A#1050210000000000", PDO, "70A#00", PDO)
    lines = inclinometer("decode", "canopen", path, axes=2, resolution_deg=0.01, format="json").splitlines()
    rows = [(row["sensor"], row["angles_deg"], row["valid"]) for row in map(json.loads, lines)]
    assert rows == [("10", list(TILT), valid) for valid in (True, False, True)]


def test_a_log_of_the_drivers_own_start_needs_no_options(bus_of, log_of):
    units = unit("temperature_first", node_id=3), jn2100({0x2044: 2}, gives_euler_angles=True, tilt=(30, -25))
    bus, frames = bus_of(*units), []
    driver = FAMILY.driver.create(FAMILY.configure(bus.options | {"sensors": ["a", "b"], "a.node_id": 3}, ["a", "b"]))
    driver.link.trace = lambda direction, text: frames.append(text[2:].replace(" ", "#", 1).replace(" ", ""))
    bus.start(driver).next(2, index=1)
    readings = dict(decode(log_of(*frames)))
    assert (readings["3"].angles_deg, readings["3"].temperature_c) == (TILT, 24)
    assert readings["10"].angles_deg == pytest.approx((30, -25), abs=0.05)


def test_two_sensors_on_one_id_give_no_rows_of_the_second(log_of):
    log = CanLog(log_of(*[PDO, "18A#5AF1C0FE"] * 200))
    assert [reading.angles_deg for _, reading in FAMILY.decoder(log, GIVEN)] == [TILT]
    assert "two devices send as one" in " ".join(log.warnings())


def test_a_padded_pdo_is_taken_by_the_node_by_a_listener_and_from_a_log(bus_of, log_of):
    assert bus_of(unit("padded_pdo")).run().next()[0].angles_deg == TILT
    bus = bus_of(unit("padded_pdo", "starts_itself"))
    bus.unit.power_on()
    assert bus.run(mode="listen", axes=2, resolution_deg=0.01).next()[0].angles_deg == TILT
    assert decode(log_of(f"{PDO}00000000"), **GIVEN)[0][1].angles_deg == TILT


def test_a_log_of_polls_gives_rows_but_slopes_beside_a_pdo_do_not(log_of):
    poll = ["60A#4010600000000000", "58A#4B106000E8030000", "60A#4020600000000000", "58A#4B206000C0FE0000"]
    assert [reading.angles_deg for _, reading in decode(log_of(*poll * 2), **GIVEN)] == [(10, -3.2)] * 2
    assert [reading.angles_deg for _, reading in decode(log_of(PDO, *poll), **GIVEN)] == [TILT]


def test_each_node_may_have_options_of_its_own(log_of):
    path = log_of(PDO, "18B#060E", "18C#0000", "18A#E204", "18A#28232823")
    readings = decode(path, node_id=[10, 11], axes=[2, 1], resolution_deg=[0.01, 0.1])
    assert [(name, reading.angles_deg, reading.status) for name, reading in readings] == [
        ("10", TILT, Status.OK),
        ("11", (-1,), Status.OK),
        ("10", (90, 90), Status.OUT_OF_RANGE),
    ]


@pytest.mark.parametrize(("reply", "x"), [("58A#6000600000000000", 125), ("58A#8000600030000906", 12.5)])
def test_a_write_in_the_log_counts_only_if_it_was_accepted(log_of, reply, x):
    path = log_of("58A#4B0060000A000000", "60A#2B00600064000000", reply, "18A#E204")
    assert decode(path, axes=[1])[0][1].angles_deg == (x,)


@pytest.mark.parametrize(
    ("frames", "given", "words"),
    [
        ([PDO], {}, "give the right --resolution-deg"),
        (["18B#E204C0FE"], GIVEN, "give --node-id or --pdo-id"),
        (["58A#4B00600064000000", PDO], GIVEN, r"node 10 has 0\.1: correct it \(line 2\)"),
        (["58A#4300100096010200", PDO], GIVEN | {"node_id": [10]}, "no inclinometer"),
        ([PDO], {"node_id": [1, 2, 3], "axes": [1, 2]}, "--axes takes one value"),
    ],
)
def test_a_log_that_cannot_be_read_says_why(log_of, frames, given, words):
    with pytest.raises(InvalidValueError, match=words):
        decode(log_of(*frames), **given)


def test_random_traffic_gives_readings_or_a_refusal(log_of):
    chance, readings = random.Random(301), []
    starts = [
        "4B006000",
        "4F001A00",
        "43001A01",
        "43001A02",
        "43001801",
        "43001000",
        "4F011000",
        "2F001A00",
        "60001A00",
    ]
    values = ["00000000", "01000000", "02000000", "0A000000", "10001060", "10002060", "20001061", "FFFFFFFF"]
    for _ in range(80):
        frames = [
            f"{chance.choice(['58A', '58A', '60A', '08A', '70A', '18A'])}#"
            + (chance.choice(starts) + chance.choice(values))[: chance.choice([0, 2, 8, 8, 16, 16, 16])]
            for _ in range(40)
        ]
        with contextlib.suppress(InvalidValueError):
            readings += decode(log_of(*frames), **chance.choice([{}, {"axes": [2]}, GIVEN]))
    assert readings
    assert all(abs(angle) <= 180 for _, reading in readings if reading.valid for angle in reading.angles_deg)


@pytest.mark.parametrize(
    ("design", "point", "holds"),
    [
        ({"axes": 1}, "Device type, third byte", True),
        ({"extras": {Entry(0x1000, 0, 4): 0x1019A}}, "Device type, third byte", False),
        ({}, "Device type, third byte", None),
        ({"vendor": 0x1BD, "name": "QG65D-KDXYh"}, "Device names", True),
        ({"vendor": 0x1BD, "name": "DIS QG65D"}, "Device names", False),
        ({"vendor": 0x42, "name": "TILTIX"}, "Device names", None),
        ({"gives_euler_angles": True}, "Euler angles", False),
        ({}, "Euler angles", None),
    ],
)
def test_what_check_says_of_an_inferred_point(bus_of, design, point, holds):
    bus = bus_of(unit(**design))
    running = bus.run(mode="poll", angle_definition="euler" if "gives_euler_angles" in design else "auto")
    evidence = Evidence(running.driver, running.sensor, running.next(), [10, -10])
    assert dict(FAMILY.inferences)[point](evidence).holds is holds
    assert bus.sent_only_reads
