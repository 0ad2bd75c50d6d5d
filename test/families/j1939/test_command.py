"""`scan` and `decode`."""

import json
import random

import pytest

from inclinometer_drivers import InvalidValueError, families
from inclinometer_drivers.families.family import Search
from inclinometer_drivers.families.j1939 import Fault
from inclinometer_drivers.links.can.link import Frame
from inclinometer_drivers.links.can.logs import NO_TIME, CanLog
from test.families.j1939.frames import CLAIM, LEVEL, STEEP
from test.support.processes import inclinometer
from test.support.rigs import Rig, several


def write_log(tmp_path, *lines):
    (path := tmp_path / "bus.log").write_text("".join(f"({at:.6f}) {channel} {text}\n" for at, channel, text in lines))
    return path


def decode(path, **given):
    return list(families.load("j1939").decoder(CanLog(path), given))


@pytest.mark.parametrize("listen_only", [False, True])
def test_scan_lists_slope_sensors_and_says_which_cannot_be_read(stack, clock, listen_only):
    rig, sent = Rig(stack, "j1939", clock=clock, **several("j1939", "abcd")), []
    _, faulty, proprietary, short = rig.units
    faulty.faults = [Fault(168, 4, 1)]
    proprietary.speaks_at = float("inf")
    speak = short.speak
    short.speak = lambda now: [Frame(each.id, each.data[:6]) for each in speak(now)]
    options = rig.family.configure(rig.simulator.options | {"listen_only": listen_only}).options
    search = Search(options, trace=lambda direction, data: direction == "tx" and sent.append(data))
    found = {each.sensor["address"]: each for each in rig.family.scan(search)}
    assert sent == ([] if listen_only else ["0x18EAFFFE 00 ee 00"])
    assert [address for address, each in found.items() if each.usable] == [0x82, 0x84]
    assert found[0x82].identity.serial_number == ("" if listen_only else "B000-8800-0000-0001")
    assert "SPN 168 FMI 4" in found[0x84].note
    assert "6 bytes" in found[0x88].note
    assert 0x86 not in found if listen_only else "no standard angles" in found[0x86].note


def test_a_single_look_waits_for_the_faults(stack, clock):
    rig = Rig(stack, "j1939", clock=clock)
    rig.unit.faults = [Fault(spn, 4, 1) for spn in range(1, 25)]  # Their broadcast takes 0.7 s.
    running = rig.run()
    running.driver.await_details(running.sensor)
    assert running.driver.details(running.sensor)["faults"].endswith("SPN 8 FMI 4, 16 more")


def test_decode_gives_each_sensor_its_own_rates(tmp_path):
    texts = (*LEVEL, "0CF00400#507D82481100F083", STEEP[0], LEVEL[0])
    path = write_log(tmp_path, *((10 + number / 1000, "can0", text) for number, text in enumerate(texts)))
    first, steep, level = map(json.loads, inclinometer("decode", "j1939", path, format="json").splitlines())
    assert (first["sensor"], first["time"], "acceleration_m_s2" in first) == ("0xE2", 9.9975, False)
    assert (steep["sensor"], steep["valid"], steep["status"]) == ("0x90", True, ["face_down"])
    assert "acceleration_m_s2" not in steep
    assert level["angles_deg"] == pytest.approx([0.483, -1.790], abs=0.001)
    assert level["acceleration_m_s2"] == [0.09, -0.25, 9.77]
    assert [name for name, _ in decode(path, address=[0x90])] == ["0x90"]
    with pytest.raises(InvalidValueError, match="leave --address out"):
        decode(path, address=[0x59])


def test_decode_keeps_channels_units_and_old_rates_apart(tmp_path):
    older_pgn, claim = "0CF013E2#007D007D007D0000", CLAIM.replace("E5#", "E2#")
    lines = [(0, "can0", claim), (0, "can0", LEVEL[1]), (0.01, "can1", LEVEL[0]), (0.01, "can0", LEVEL[0])]
    lines += [(0.02, "can0", older_pgn), (1, "can0", LEVEL[0]), (1, "can0", LEVEL[1])]
    lines += [(1, "can0", "18EEFFE2#0100000000000000"), (1.01, "can0", older_pgn)]
    assert [(name, bool(reading.acceleration_m_s2)) for name, reading in decode(write_log(tmp_path, *lines))] == [
        ("0xE2@can1", False),
        ("0xE2@can0", True),
        ("0xE2@can0", False),
        ("0xE2/0000-0000-0000-0001", False),
    ]


def test_decode_reports_frames_of_another_length(tmp_path):
    log = CanLog(write_log(tmp_path, (0, "can0", "0CF02959#007D007D007D"), (0, "can0", LEVEL[0])))
    assert [name for name, _ in families.load("j1939").decoder(log, {})] == ["0xE2"]
    assert "wrong length for PGN 61481" in log.warnings()[0]


def test_decode_a_log_with_no_times(tmp_path):
    (path := tmp_path / "screen.txt").write_text("  can0  0CF029E2   [8]  D6 3D 7D D9 1A 7C 00 05\n")
    assert [(name, reading.stamp_ns) for name, reading in decode(path)] == [("0xE2", NO_TIME)]


def test_decode_random_frames(tmp_path):
    noise, lines, angle_frames = random.Random(5), [], 0
    for _ in range(3000):
        pgn, data = noise.choice(["F029", "F02A", "F02D", "EEFF", "FECA"]), noise.randbytes(noise.choice([8, 8, 0, 6]))
        lines.append((noise.random() * 9, noise.choice("ab"), f"0C{pgn}{noise.randrange(3):02X}#{data.hex()}"))
        angle_frames += pgn == "F029" and len(data) == 8
    readings = [reading for _, reading in decode(write_log(tmp_path, *lines))]
    assert len(readings) == angle_frames
    assert all(abs(angle) <= 90 for reading in readings if reading.valid for angle in reading.angles_deg)


def angle_frame(pitch_deg, address=0x80):
    return f"0CF029{address:02X}#{round((pitch_deg + 250) * 32768).to_bytes(3, 'little').hex()}00007D0000"


def test_decode_refuses_two_sensors_on_one_address_as_the_node_does(tmp_path):
    log = CanLog(write_log(tmp_path, *((n / 200, "can0", angle_frame(10 - 50 * (n % 2))) for n in range(400))))
    readings = [reading for _, reading in families.load("j1939").decoder(log, {})]
    assert (len(readings), [reading for reading in readings[1:] if reading.valid]) == (400, [])
    assert "two devices send as one" in " ".join(log.warnings())


def test_decode_holds_back_the_first_angles_after_a_restart(tmp_path):
    times = [n / 100 for n in (*range(100), *range(200, 300))]
    readings = decode(write_log(tmp_path, *((at, "can0", angle_frame(0 if 2 <= at < 2.5 else 25)) for at in times)))
    assert [reading.angles_deg[0] for _, reading in readings if reading.valid] == pytest.approx([25] * 140)


def test_decode_accepts_a_sensors_own_zero_on_request(tmp_path):
    texts = ("08F02D80#007D9F7E79808000", "0CF02980#00807D00007D0007")  # A slope of 25 degrees, and a pitch of 1.
    path = write_log(tmp_path, *((10 + number / 20, "can0", texts[number % 2]) for number in range(100)))
    assert not decode(path)[-1][1].valid
    assert all(reading.valid for _, reading in decode(path, accept_own_zero=[True]))
