"""What goes on the wire, against the makers' frames and a real reply."""

import itertools
import time

import pytest

from inclinometer_drivers.core.errors import DeviceError, UnsupportedError
from inclinometer_drivers.core.readings import Status
from inclinometer_drivers.families.modbus import ModbusSensor
from inclinometer_drivers.links.modbus import rtu
from test.families.modbus.units import MY_PROFILE, Tap, connected, saved
from test.support.scripts import serial_script

UNLOCK, ZERO, SAVE = "50 06 00 69 B5 88 22 A1", "50 06 00 01 00 08 D4 4D", "50 06 00 00 00 00 84 4B"
NO_ZERO_REFERENCE = ("50 03 00 79 00 02 18 53", "50 03 04 00 00 00 00 BA F6")
MOUNTED_FLAT = ("50 03 00 23 00 01 78 41", "50 03 02 00 00 45 88")
#: The reply is from a WT901C-485, as captured in github.com/AndyMcLeod/Witmotion.
REAL = ("50 03 00 34 00 0D C8 40", "50 03 1A 0026 FFF9 0808 0000 0000 0000 053B FAEA DED4 FFD6 FF3C 5E53 088D B6 7B")


def test_a_real_witmotion_reply():
    with serial_script(NO_ZERO_REFERENCE, MOUNTED_FLAT, REAL) as link:
        reading = ModbusSensor(link, "witmotion").read(temperature=True)
    assert reading.status == Status.OK
    # Its pitch is -1.0767°, so +x is above the horizon. Its roll is -0.2307°, so +y is below.
    assert reading.angles_deg == pytest.approx((1.0767, -0.2307), abs=1e-4)
    assert reading.temperature_c == pytest.approx(21.89)
    assert reading.acceleration_m_s2 == pytest.approx((0.1820, -0.0335, 9.8450), abs=1e-4)
    assert reading.angular_velocity_deg_s == (0, 0, 0)


def test_the_real_reply_is_not_valid_under_the_precision_map():
    pytest.importorskip("pymodbus")
    from pymodbus.framer import FramerRTU

    body = bytes.fromhex("50 03 20") + bytes.fromhex(REAL[1])[3:-2] + bytes(6)
    reply = body + FramerRTU.compute_CRC(body).to_bytes(2, "big")
    no_zero = tuple(rtu.frame(bytes.fromhex(part)).hex() for part in ("50 03 0095 0004", "50 03 08" + "00" * 8))
    with serial_script(no_zero, MOUNTED_FLAT, ("50 03 00 34 00 10 08 49", reply.hex())) as link:
        assert ModbusSensor(link, "witmotion_precision").read().status == Status.OUT_OF_RANGE


@pytest.mark.parametrize(
    ("profile", "requests"),
    [
        ("witmotion", ["50 03 00 34 00 0D C8 40"]),
        ("witmotion_precision", ["50 03 00 34 00 10 08 49"]),
        ("balluff_bsi", ["01 04 00 00 00 01 31 CA", "01 04 00 0A 00 01 11 C8"]),
        ("bwsensing_bwm427", ["01 03 00 01 00 02 95 CB"]),
        ("mi", ["7F 03 00 00 00 02 CE 15", "7F 03 00 07 00 01 3F D5"]),
    ],
)
def test_the_requests_of_one_reading(stack, clock, profile, requests):
    sensor, _ = connected(stack, clock, profile)
    sensor.identify()
    tap = Tap(sensor.link)
    assert sensor.read(temperature=True).valid
    assert tap.frames == requests


@pytest.mark.parametrize(
    ("profile", "zero", "save"),
    [
        ("witmotion", [UNLOCK, ZERO], [UNLOCK, SAVE]),
        ("witmotion_precision", [UNLOCK, ZERO], [UNLOCK, SAVE]),
        ("mi", ["7F 06 00 00 00 00 83 D4", "7F 06 00 01 00 00 D2 14"], []),
        ("hipnuc", [], []),
        ("balluff_bsi", [], []),
        ("bwsensing_bwm427", [], []),
    ],
)
def test_the_writes_of_each_sequence(stack, clock, profile, zero, save):
    sensor, _ = connected(stack, clock, profile)
    for action, expected in ((sensor.set_zero, zero), (sensor.save, save)):
        tap = Tap(sensor.link)
        if expected:
            action()
        else:
            with pytest.raises(UnsupportedError, match=f"profile {profile}"):
                action()
        assert tap.writes == expected


def test_a_witmotion_gets_100_ms_after_each_write(stack, clock):
    sensor, _ = connected(stack, clock, "witmotion")
    sent = []
    sensor.link.trace = lambda direction, data: direction == "tx" and sent.append((data, time.monotonic()))
    sensor.set_zero()
    sensor.save()
    sensor.read()
    pauses = [later - at for (data, at), (_, later) in itertools.pairwise(sent) if data.startswith("50 06")]
    assert len(pauses) == 4
    assert min(pauses) >= 0.1


@pytest.mark.parametrize(
    ("step", "frame"),
    [
        ("{register: 20, value: 1}", "64 06 00 14 00 01 01 FB"),
        ("{register: 8, values: [1, -1]}", "64 10 00 08 00 02 04 00 01 FF FF 4D B4"),
    ],
)
def test_a_users_own_sequence(stack, clock, tmp_path, step, frame):
    sensor, _ = connected(stack, clock, saved(tmp_path, MY_PROFILE.replace("{register: 20, value: 1}", step)))
    tap = Tap(sensor.link)
    sensor.set_zero()
    assert tap.writes == [frame]
    assert sensor.read().angles_deg == pytest.approx((0, 0), abs=0.002)


def test_a_zero_that_is_acknowledged_but_does_nothing_fails(stack, clock):
    sensor, unit = connected(stack, clock, "mi")
    unit.forced = {(3, 0): 10_000, (3, 1): 0}
    tap = Tap(sensor.link)
    with pytest.raises(DeviceError, match="does not read zero"):
        sensor.set_zero()
    assert len(tap.writes) == 2
