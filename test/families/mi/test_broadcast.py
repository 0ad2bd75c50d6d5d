"""One write for every MI on the line."""

import pytest

from inclinometer_drivers import DeviceError, InvalidValueError
from inclinometer_drivers.families.mi.simulator import MiUnit
from inclinometer_drivers.simulation.motion import still
from test.cli.inline import command
from test.families.modbus.units import Tap
from test.support.rigs import ANGLE, Rig, several


@pytest.fixture
def rig(stack, clock):
    rig = Rig(stack, "mi", clock=clock, **several("mi", ["a", "b"]))
    rig.units.append(MiUnit(9, motion=still(5), serial_number=9))
    return rig


def miss_broadcasts(unit):
    hear = unit.hear
    unit.hear = lambda data, now: hear(data, now) if data[0] else None


def test_a_setting_reaches_listed_and_unlisted_sensors_in_one_frame(rig):
    running = rig.run()
    tap = Tap(running.driver.link)
    running.do("broadcast", "damping_ms", "2000")
    assert [frame for frame in tap.frames if frame[3:5] == "06"] == ["00 06 00 04 07 D0 CA 76"]
    assert [(unit.words[4], unit.stored_writes) for unit in rig.units] == [(2000, 1)] * 3
    assert (running.angle(0), running.angle(1)) == (ANGLE, 2 * ANGLE)


def test_an_angle_is_set_in_all_and_the_reply_names_the_lines_that_would_undo_it(rig):
    running = rig.run(**{"b.zero_offset_deg": 1})
    assert "put `b.zero_offset_deg: -62` in your file" in running.do("broadcast", "angle_deg", "10")
    assert (running.angle(0), running.angle(1), rig.units[2].offset) == (10, 10, 5000)


def test_reversing_all_keeps_each_listed_zero(rig):
    running = rig.run()
    running.do("set_zero", index=1)
    running.do("broadcast", "reversed", "true")
    assert (running.angle(0), running.angle(1)) == (-ANGLE, 0)


def test_a_missed_setting_is_repeated_and_a_missed_angle_is_undone(rig):
    running = rig.run()
    miss_broadcasts(rig.units[1])
    running.do("broadcast", "damping_ms", "50")
    assert rig.units[1].words[4] == 50
    with pytest.raises(DeviceError, match="b missed the broadcast"):
        running.do("broadcast", "angle_deg", "0")
    assert (running.angle(0), running.angle(1)) == (ANGLE, 2 * ANGLE)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("damping", "50", "name must be one of angle_deg, reversed"),
        ("damping_ms", "1", "from 2 to 5000"),
        ("angle_deg", "nan", "must be a number"),
        ("angle_deg", "200", "from -180 to 180"),
        ("angle_deg", "10", "differ in invert"),
    ],
)
def test_a_bad_request_sends_no_write(rig, name, value, cause):
    with pytest.raises(InvalidValueError, match=cause):
        rig.run(**{"a.invert": True}).do("broadcast", name, value)
    assert not any(unit.stored_writes for unit in rig.units)


def test_nothing_is_sent_while_a_sensor_is_replaced(rig):
    running = rig.run()
    running.next()
    rig.units[1] = MiUnit(2, serial_number=7)
    with pytest.raises(DeviceError, match="nothing was written"):
        running.do("broadcast", "angle_deg", "0")
    assert not any(unit.stored_writes for unit in rig.units)


def test_the_command(rig):
    done = command("broadcast", "mi", "angle_deg", "-3", port=rig.options["port"], address="1,2")
    assert "the 2 listed have taken it" in done.out
    assert [(unit.offset + unit._measure()) % 360_000 for unit in rig.units] == [357_000] * 3
