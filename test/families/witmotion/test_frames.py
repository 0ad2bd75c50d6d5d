"""The framing and the receiver, against literal bytes and against every lost or added byte."""

import math
import random
import struct

import pytest

from inclinometer_drivers import Status
from inclinometer_drivers.families.witmotion import protocol
from inclinometer_drivers.families.witmotion.framing import Framer
from inclinometer_drivers.families.witmotion.protocol import Register
from inclinometer_drivers.families.witmotion.receiver import Receiver

#: Rolled by 45 degrees, turning about z at 250 deg/s, at 25 degrees Celsius.
BURST = bytes.fromhex("5551 0000 a805 a805 c409 cd  5552 0000 0000 0010 c409 84  5553 0020 0000 0000 2429 15")
MAGNETIC = bytes.fromhex("5554 0000 0000 0000 0000 a9")


def frame(kind, *words):
    data = struct.pack("<BB4h", 0x55, kind, *words)
    return data + bytes([sum(data) & 0xFF])


def frames_in(*chunks):
    framer = Framer()
    return [each for chunk in chunks for each in framer.feed(chunk, 0, 0.0, 0.0)] + framer.note_silence()


def readings_in(*chunks):
    return list(filter(None, map(Receiver().take, frames_in(*chunks))))


@pytest.mark.parametrize(
    "chunks",
    [[BURST], [bytes([byte]) for byte in BURST], [BURST + MAGNETIC + b"\x55\x51"], [BURST[5:] + b"\xff\0" + BURST]],
    ids=["whole", "byte by byte", "with more after it", "from the middle"],
)
def test_a_burst(chunks):
    reading = readings_in(*chunks)[-1]
    assert (reading.angles_deg, reading.status) == (pytest.approx((0, 45)), Status.OK)
    assert reading.acceleration_m_s2 == pytest.approx((0, 6.934, 6.934), abs=0.001)
    assert (reading.angular_velocity_deg_s, reading.temperature_c) == ((0, 0, 250), 25)


@pytest.mark.parametrize(
    ("roll", "pitch", "angles", "status"),
    [(30, -30, (30, 25.66), Status.OK), (0, 20, (-20, 0), Status.OK), (150, 0, (0, 30), Status.FACE_DOWN)],
)
def test_euler_angles_become_elevations(roll, pitch, angles, status):
    reading = readings_in(3 * frame(0x53, round(roll / protocol.DEG), round(pitch / protocol.DEG), 0, 0))[-1]
    assert (reading.angles_deg, reading.status) == (pytest.approx(angles, abs=0.01), status)
    assert reading.acceleration_m_s2 is reading.angular_velocity_deg_s is reading.temperature_c is None


def test_an_old_model_has_its_temperature_in_every_frame_and_in_another_scale():
    (reading,) = readings_in(frame(0x51, 0, 0, 2048, -1700), frame(0x52, 0, 0, 0, -1700), frame(0x53, 1, 1, 0, -1700))
    assert reading.temperature_c == pytest.approx(31.53)


@pytest.mark.parametrize(("word", "roll", "valid"), [(0, 900, True), (0, 0, False), (-1, -1, False)])
def test_0_g_is_left_out_and_one_pattern_in_every_word_is_an_error(word, roll, valid):
    (reading,) = readings_in(frame(0x51, *[word] * 4), frame(0x52, *[word] * 4), frame(0x53, roll, word, word, word))
    assert (reading.valid, reading.acceleration_m_s2) == (valid, None)


def test_fewer_than_three_frames_give_no_lock():
    assert frames_in(BURST[11:]) == frames_in(BURST[11:] + b"\x01" + BURST[11:]) == []


@pytest.mark.parametrize("types", [(0x53,), (0x51, 0x52, 0x53), (0x53, 0x55)], ids=str)
@pytest.mark.parametrize("pauses", [False, True])
def test_no_lost_or_added_byte_gives_a_frame_that_was_not_sent(types, pauses):
    """Each damaged frame is made to pass its sum, as one in 256 does by chance."""
    noise, passed = random.Random(1), 0
    while passed < 150:
        burst = [
            frame(kind, noise.choice([0x53, 0x5355, 7]), *struct.unpack("<3h", noise.randbytes(6))) for kind in types
        ]
        whole, at = b"".join(burst), noise.randrange(len(burst)) * 11 + noise.randrange(11)
        for damaged in (whole[:at] + whole[at + 1 :], *(whole[:at] + bytes([n]) + whole[at:] for n in range(256))):
            starts = (at - at % 11, at - at % 11 + 1)
            windows = [(damaged + whole)[start : start + 11] for start in starts]
            if not any(w[0] == 0x55 and sum(w[:10]) & 0xFF == w[10] and w not in burst for w in windows):
                continue
            passed, framer, found = passed + 1, Framer(), []
            for chunk in (whole * 3, damaged, whole * 5):
                found += framer.feed(chunk, 0, 0.0, 0.0) + (framer.note_silence() if pauses else [])
            assert {frame(each.type, *each.words) for each in found if each.type == 0x53} <= set(burst)
            assert len(found) >= 5 * len(types)


def test_a_reading_never_takes_the_rates_of_another_burst():
    first, second = readings_in(BURST + BURST[:22] + b"\x01" + (BURST + MAGNETIC)[-11:] + BURST[22:] + MAGNETIC)
    assert (first.angular_velocity_deg_s, second.angular_velocity_deg_s) == ((0, 0, 250), None)


def test_noise_gives_nothing_and_takes_no_memory():
    framer, noise = Framer(), random.Random(2)
    for _ in range(20):
        assert framer.feed(bytes(noise.choice([0x55, 0x53, byte]) for byte in noise.randbytes(2000)), 0, 0, 0) == []
    assert sum(len(value) for value in vars(framer).values() if isinstance(value, bytes | list)) < 200


def test_a_reading_is_stamped_when_its_burst_began():
    frames = Framer().feed(BURST + MAGNETIC, 10**9, 1.0, 0.001)
    assert [reading.stamp_ns for reading in filter(None, map(Receiver().take, frames))] == [956_000_000]


def test_commands_and_the_serial_number():
    commands = (protocol.UNLOCK, protocol.command(Register.RATE, 8), protocol.SAVE, protocol.command(Register.READ, 2))
    assert [each.hex() for each in commands] == ["ffaa6988b5", "ffaa030800", "ffaa000000", "ffaa270200"]
    assert protocol.serial_number_in((0x5457, 0x3234, 0x3030, 0x3030, 0x3030, 0x3130)) == "WT4200000001"
    assert protocol.serial_number_in((0,) * 6) == protocol.serial_number_in((-1,) * 6) == ""
    assert math.isclose(protocol.needed_baud(0x1E, 20), 8800)


def test_a_temperature_near_the_version_word_does_not_make_it_an_old_model():
    burst = frame(0x51, 0, 0, 2048, 250) + frame(0x52, 0, 0, 0, 250) + frame(0x53, 1, 1, 0, 259) + MAGNETIC
    assert readings_in(2 * burst)[-1].temperature_c == 2.5
