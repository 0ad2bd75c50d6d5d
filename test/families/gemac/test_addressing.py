"""New IDs and bit rates, and cyclic mode from power-up. The test owns the clock."""

import pytest

from inclinometer_drivers import InclinometerError, InvalidValueError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.family import Search
from inclinometer_drivers.families.gemac import CanId, CanLink, Gemac
from inclinometer_drivers.families.gemac.protocol import Code
from test.cli.inline import output_of
from test.support.rigs import ANGLE, Rig, several

ADDRESSING = (Code.REQUEST_ID, Code.REPLY_ID, Code.SYNC_ID, Code.BIT_RATE)


def addressing(memory):
    return [memory[code][0] for code in ADDRESSING]


def fail_after(rig, unit, code, replies):
    """The unit acts on requests, but goes mute at the reply that comes this many after its first request `code`."""
    hear, left = unit.hear, []

    def hear_until_mute(frame, now):
        if not left and frame.id == unit.request_id and frame.data[0] == code:
            left.append(replies)
        answers = hear(frame, now)
        if left and answers:
            left[0] -= 1
            rig.faults.drop = float(left[0] < 0)
        return answers

    def mend():
        unit.hear, rig.faults.drop = hear, 0.0

    unit.hear = hear_until_mute
    return mend


@pytest.mark.parametrize("quirks", [[], ["reads_back_active_ids"]], ids=str)
@pytest.mark.parametrize(
    ("action", "first_code", "most"),
    [
        (("set_can_ids", 0x311, 0x310, 0x80, False), 0x22, 22),
        (("set_baud", 500000), 0x23, 6),
        (("restore_defaults",), 0x40, 9),
    ],
    ids=["ids", "baud", "defaults"],
)
def test_a_change_that_is_cut_is_whole_or_undone(stack, clock, action, first_code, most, quirks):
    rig = Rig(stack, "gemac", clock=clock, quirks=quirks, rate_hz=2, request_id=0x310, reply_id=0x311)
    rig.unit.eeprom |= {Code.BIT_RATE: (6,), Code.OFFSET_X: (400,)}
    rig.unit.power_cycle()
    running, before = rig.run(), addressing(rig.unit.eeprom)
    for replies in range(most):
        running.next()
        mend = fail_after(rig, rig.unit, first_code, replies)
        try:
            running.do(*action)
        except InclinometerError as error:
            assert "half made" in str(error)  # noqa: PT017
        else:
            break
        finally:
            mend()
        assert running.angle() == ANGLE + 4
        assert addressing(rig.unit.ram) == addressing(rig.unit.eeprom) == before
        assert (rig.unit.request_id, rig.unit.eeprom[Code.OFFSET_X]) == (CanId(0x310), (400,))
    assert replies > 1
    assert addressing(rig.unit.eeprom) != before


def test_a_bit_rate_that_one_sensor_cannot_store_is_taken_back_from_the_others(stack, clock):
    rig = Rig(stack, "gemac", clock=clock, **several("gemac", ["a", "b"]))
    rig.units[1].eeprom_broken = True
    with pytest.raises(InclinometerError, match="EEPROM"):
        rig.run().do("set_baud", 500000)
    assert [memory[Code.BIT_RATE] for unit in rig.units for memory in (unit.ram, unit.eeprom)] == [(0,)] * 4


def test_the_bit_rate_is_shown_and_can_be_automatic(stack, clock):
    rig = Rig(stack, "gemac", clock=clock)
    output_of("set-baud", "gemac", 125000, **rig.options)
    assert "125000" in output_of("info", "gemac", **rig.options)
    running = rig.run()
    assert "detects the bit rate" in running.do("set_baud", 0)
    assert (rig.unit.eeprom[Code.BIT_RATE], running.health().values["bit rate"]) == ((0,), "automatic")
    with pytest.raises(InvalidValueError, match="no parity"):
        running.do("set_baud", 0, "even", 0)


def test_a_request_id_and_a_reply_id_of_different_lengths(stack, clock):
    rig = Rig(stack, "gemac", clock=clock)
    running = rig.run()
    assert "`reply_id: 0x98FF0001`" in running.do("set_can_ids", 0, 0x98FF0001, 0, False)
    assert (rig.unit.request_id, rig.unit.reply_id) == (CanId(0x300), CanId(0x18FF0001, extended=True))
    assert running.angle() == ANGLE
    running.stop()
    rig.unit.power_cycle()
    (found,) = rig.family.scan(Search(rig.family.configure(rig.options).options))
    assert found.sensor == {"request_id": 0x300, "reply_id": 0x98FF0001, "extended_ids": False}
    assert "+36.000" in output_of("read", "gemac", count=1, reply_id="0x98FF0001", **rig.options)
    with CanLink(**rig.simulator.options) as link:
        assert Gemac(link, 0x300, 0x98FF0001).read().angles_deg == (ANGLE,)


def test_a_stored_cycle_time_makes_it_stream_from_power_up(stack, clock):
    rig = Rig(stack, "gemac", clock=clock)
    running = rig.run()
    running.next()
    assert running.sensor.settings.held["cycle_time_ms"] == 0, "the node's own stream is no setting"
    running.change(cycle_time_ms=200)
    assert "every 200 ms" in running.do("save")
    running.loop.run_for(5)
    assert "every 200 ms, whatever rate_hz says" in running.wait_for(Level.OK).message
    running.stop()
    rig.unit.power_cycle()
    assert (rig.unit.ram[Code.CYCLIC_MODE], rig.unit.ram[Code.CYCLE_TIME]) == ((1,), (200,))
    output_of("set", "gemac", "cycle_time_ms=0", "--save", **rig.options)
    assert rig.unit.eeprom[Code.CYCLIC_MODE] == (0,)


def test_lost_frames_are_in_the_status_for_a_while(stack, clock):
    rig = Rig(stack, "gemac", clock=clock)
    running = rig.run()
    for _ in range(3):
        running.next(5)
        rig.faults.drop_next = 2
    running.next(2)
    assert "6 of the last" in running.wait_for(Level.WARN).message
    running.loop.run_for(11)
    assert running.health().message == "measuring"


def test_a_rate_above_the_sensors_own_gets_a_warning(stack, clock):
    running = Rig(stack, "gemac", clock=clock, rate_hz=80).run()
    running.next()
    assert running.health().level == Level.OK
    running.loop.call(lambda: running.driver.set_rate(100))
    running.next()
    assert "samples at 80 Hz" in running.wait_for(Level.WARN).message
