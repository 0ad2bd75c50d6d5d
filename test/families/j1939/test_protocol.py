"""The parsers, against real frames, literal bytes and seeded random input."""

import math
import random

import pytest

from inclinometer_drivers import Identity, Status
from inclinometer_drivers.core.geometry import elevations, orientation, possible_pair
from inclinometer_drivers.families.j1939 import Fault, protocol
from inclinometer_drivers.families.j1939.faults import decode_dm1
from inclinometer_drivers.families.j1939.name import identity_of, name_from, serial_number_of
from inclinometer_drivers.families.j1939.protocol import EXTENDED_SLOPE, SLOPE, decode_slope
from inclinometer_drivers.families.j1939.simulator import SlopeUnit
from inclinometer_drivers.families.j1939.transport import Broadcast
from test.families.j1939.frames import CLAIM, LEVEL, STEEP, TURNING, frame

TWO_FAULTS = bytes.fromhex("04ff b8040301 ffefff7e")
TWO_FAULTS_BROADCAST = [bytes.fromhex(text) for text in ("200a0002ffcafe00", "0104ffb8040301ff", "02efff7effffffff")]


def slope_of(text):
    return decode_slope(protocol.pgn_of(frame(text).id), frame(text).data)


def roll_and_pitch(slope):
    """REP 103's Euler angles, from the quaternion that the Imu would carry."""
    x, y, z, w = orientation(elevations(slope.up), "roll", Status.FACE_DOWN in slope.status)
    roll, pitch = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)), math.asin(2 * (w * y - z * x))
    return math.degrees(roll), math.degrees(pitch)


@pytest.mark.parametrize(
    ("frames", "euler", "acceleration", "status"),
    [
        (LEVEL, (-1.790, -0.483), (0.09, -0.25, 9.77), Status.OK),
        (STEEP, (106.143, 88.742), (-9.77, 0.18, -0.06), Status.FACE_DOWN),
    ],
)
def test_a_real_orientation_agrees_with_its_own_accelerometer(frames, euler, acceleration, status):
    slope = slope_of(frames[0])
    assert (roll_and_pitch(slope), slope.status) == (pytest.approx(euler, abs=0.001), status)
    assert protocol.decode_acceleration(frame(frames[1]).data) == acceleration
    assert [9.81 * part for part in slope.up] == pytest.approx(acceleration, abs=0.07)


def test_real_rates_agree_with_how_the_angles_move():
    first, last = slope_of(TURNING[0]), slope_of(TURNING[2])
    _, about_y, about_z = rates = protocol.decode_rates(frame(TURNING[1]).data)
    assert rates == pytest.approx((-0.16, -9.57, 7.05), abs=0.01)
    (roll, pitch), (_, later_pitch) = roll_and_pitch(first), roll_and_pitch(last)
    pitch_rate = about_y * math.cos(math.radians(roll)) - about_z * math.sin(math.radians(roll))
    assert (later_pitch - pitch) / 0.04 == pytest.approx(pitch_rate, abs=0.2)
    assert (first.status, first.latency_ns) == (Status.DEGRADED, 3_000_000)


def test_euler_angles_become_elevations():
    assert elevations(slope_of("0CF02980#00008C00008C0000").up) == pytest.approx((30, 25.659), abs=0.001)
    assert elevations(slope_of("0CF01380#98B798B7007D0000").up) == pytest.approx((30, 25.659), abs=0.001)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("0CF02980#00007D00007DCC00", Status.OK),
        ("0CF02980#00007D00007D1100", Status.OK),
        ("0CF02980#00007D00007D0400", Status.DEGRADED),
        ("0CF02980#00007D00007D4000", Status.DEGRADED),
        ("0CF02980#00007D00007D0800", Status.SENSOR_ERROR),
        ("0CF02980#00007D00007D8400", Status.SENSOR_ERROR | Status.DEGRADED),
        ("0CF01380#007D007DFFFF6F00", Status.OK),
        ("0CF01380#007D007D007D0100", Status.DEGRADED),
        ("0CF01380#007D007D007D0800", Status.SENSOR_ERROR),
        ("0CF01380#00FA007D007D0000", Status.OUT_OF_RANGE),
        ("0CF01380#007D0000007D0000", Status.OUT_OF_RANGE),
    ],
)
def test_figures_of_merit_and_limits(text, status):
    assert slope_of(text).status == status


@pytest.mark.parametrize("top", ["FB", "FD", "FE", "FF"])
def test_error_and_not_available_are_no_measurements(top):
    for text in (f"0CF02980#0000{top}00007D0000", f"0CF02980#00007D0000{top}0000", f"0CF01380#007D00{top}007D0000"):
        assert slope_of(text)[:2] == (None, Status.SENSOR_ERROR)
    assert slope_of(f"0CF02980#00007D00007D00{top}").latency_ns == 0
    for decode in (protocol.decode_rates, protocol.decode_acceleration):
        assert decode(bytes.fromhex(f"007D007D00{top}0000")) is None


@pytest.mark.parametrize(("merits", "good"), [(0xFF, True), (0x80, True), (0x01, False), (0x08, False), (0x10, False)])
def test_a_vector_needs_three_good_axes(merits, good):
    data = bytes.fromhex("007D007D007D") + bytes([merits, 0])
    assert protocol.decode_rates(data) == protocol.decode_acceleration(data) == ((0, 0, 0) if good else None)


def test_the_two_pgns_state_compensation_in_opposite_ways():
    assert [protocol.describe_compensation(pgn, 0) for pgn in (EXTENDED_SLOPE, SLOPE)] == ["on", "off"]
    assert protocol.describe_compensation(EXTENDED_SLOPE, 0x10) == "pitch on, roll off"


def test_ids():
    assert protocol.can_id(protocol.REQUEST, 254) == frame("18EAFFFE#").id
    ids = ("00F02A80#", "18EE80E5#", "0DF02980#", "029#")
    assert [protocol.pgn_of(frame(text).id) for text in ids] == [61482, 60928, 0x1F029, None]


def test_a_real_name():
    name = int.from_bytes(frame(CLAIM).data, "little")
    assert identity_of(name) == Identity("MicroStrain J1939 slope sensor", "2000-9100-4720-0000")
    assert [name_from(text) for text in ("2000-9100-4720-0000", "42", "")] == [name, None, None]


def test_the_simulator_sends_what_the_real_sensor_did():
    unit = SlopeUnit(0xE2, lambda time: elevations(slope_of(LEVEL[0]).up))
    assert unit.speak(unit.speaks_at)[0] == frame(LEVEL[0])


@pytest.mark.parametrize(
    ("data", "shown"),
    [
        ("00ff00000000ffff", "none"),
        ("ffffffffffffffff", "none"),
        ("04ffb8040301ffff", "SPN 1208 FMI 3"),
        ("10ff00000000ffff", "stop lamp on"),
        (TWO_FAULTS.hex(), "SPN 1208 FMI 3, SPN 520191 FMI 31"),
        ("04ff" + "64000101" * 11, "SPN 100 FMI 1, " * 8 + "3 more"),
    ],
)
def test_dm1(data, shown):
    assert str(decode_dm1(bytes.fromhex(data))) == shown


def test_a_broadcast_is_whole_or_dropped():
    announcement, first, second = TWO_FAULTS_BROADCAST

    def last_result(start, *packets, pause=0.05):
        broadcast = Broadcast(protocol.DM1)
        broadcast.take_control(start, 0.0)
        return [broadcast.take_packet(packet, number * pause) for number, packet in enumerate(packets, 1)][-1]

    assert last_result(announcement, first, second) == TWO_FAULTS
    assert decode_dm1(TWO_FAULTS).faults[1] == Fault(520191, 31, 126)
    assert last_result(announcement, first, second, pause=0.8) is None
    for packets in ([second], [second, first], [first, first, second], [first, second[:4]], [first, second, second]):
        assert last_result(announcement, *packets) is None
    for other in ("200a0002ffdafe00", "100a0002ffcafe00", "200a0003ffcafe00", "20000000ffcafe00", "200a0002ffcafe"):
        assert last_result(bytes.fromhex(other), first, second) is None


def test_random_measurements_are_possible_or_refused():
    noise, refused = random.Random(1), 0
    for _ in range(5000):
        data = noise.randbytes(8)
        for pgn, tops in ((EXTENDED_SLOPE, data[2:6:3]), (SLOPE, data[1:4:2])):
            slope = decode_slope(pgn, data)
            assert (slope.up is None) == (max(tops) > 0xFA)
            assert 0 <= slope.latency_ns <= 125_000_000
            refused += slope.up is None
            if slope.up:
                assert math.hypot(*slope.up) == pytest.approx(1)
                assert possible_pair(*elevations(slope.up))
                assert (slope.up[2] < 0) == (Status.FACE_DOWN in slope.status)
        assert max(map(abs, protocol.decode_rates(data) or [0])) < 252
        assert max(map(abs, protocol.decode_acceleration(data) or [0])) < 323
    assert refused


def test_random_dm1s_and_names():
    noise = random.Random(2)
    for _ in range(2000):
        data, name = noise.randbytes(noise.randrange(60)), noise.getrandbits(64)
        report = decode_dm1(data)
        assert (report is None) == (len(data) < 6)
        assert report is None or (len(report.faults) <= (len(data) - 2) // 4 and len(str(report)) < 200)
        assert name_from(serial_number_of(name)) == name
        assert name_from(data.decode("latin-1")) is None


def test_a_shuffled_broadcast_gives_its_message_or_nothing():
    noise, broadcast, messages = random.Random(3), Broadcast(protocol.DM1), []
    for step in range(5000):
        data = noise.choice([*TWO_FAULTS_BROADCAST * 3, b"\x03" + noise.randbytes(noise.randrange(8)), b""])
        if data[:1] == b"\x20" or noise.random() < 0.05:
            broadcast.take_control(data, step / 100)
        else:
            messages.append(broadcast.take_packet(data, step / 100))
    assert set(messages) == {TWO_FAULTS, None}
