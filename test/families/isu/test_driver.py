import math
import time

import pytest

from inclinometer_drivers import DeviceError, Status
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.isu import layout, protocol
from inclinometer_drivers.families.isu.protocol import ANGLE_PERIOD
from inclinometer_drivers.families.isu.simulator import IsuUnit
from inclinometer_drivers.simulation.motion import MOTIONS, still
from inclinometer_drivers.simulation.serial import Answer, Overlap
from test.support.rigs import ANGLE, Rig, several


def test_14_modules_on_a_party_line(stack, clock):
    running = Rig(stack, "isu", clock=clock, **several("isu", [f"s{n}" for n in range(14)])).run()
    running.wait(lambda: all(running.readings.values()))
    assert [running.valid_angles(n) for n in range(14)] == [{(ANGLE * n + 180) % 360 - 180} for n in range(1, 15)]


def test_it_is_not_asked_faster_than_it_measures(stack, clock):
    running, asked = Rig(stack, "isu", clock=clock, rate_hz=50).run(), []
    running.next()
    running.driver.link.trace = lambda direction, data: asked.append(running.driver._round_at)
    running.next(3)
    rounds = sorted(set(asked))
    assert rounds[-1] - rounds[-3] >= 2 * 0.52
    running.wait_for(Level.WARN, "too fast")


def test_a_module_that_another_host_left_frozen_gives_no_valid_reading(stack, clock):
    rig = Rig(stack, "isu", clock=clock)
    rig.unit.eeprom[0] ^= 1
    rig.unit.state = "soft"
    running = rig.run()
    assert running.wait_for(Level.ERROR, "hard error state").values["state"] == "hard error"
    with pytest.raises(DeviceError, match="hard error"):
        running.do("reset")
    assert not running.readings[running.sensor]


def test_the_soft_state_is_invalid_until_a_reset(stack, clock):
    rig = Rig(stack, "isu", clock=clock)
    running = rig.run()
    running.next()

    def freeze():
        rig.unit.state = "hard"
        running.sensor.device.go_soft()

    running.loop.call(freeze)
    assert running.next()[0].status == Status.FROZEN
    running.wait_for(Level.ERROR, "soft error state")
    running.do("reset")
    assert running.angle() == ANGLE


def test_a_change_that_is_cut_short_at_start_does_not_pass_for_done(stack, clock):
    rig = Rig(stack, "isu", clock=clock)
    hear = rig.unit.hear

    def lose_the_replies_after_the_first_write(data, now):
        writes, answer = rig.unit.stored_writes, hear(data, now)
        rig.faults.drop_next += 4 * (writes == 0 and rig.unit.stored_writes > 0)
        return answer

    rig.unit.hear = lose_the_replies_after_the_first_write
    running = rig.run(null_position_deg=6)
    running.wait_for(Level.ERROR, "call recover")
    assert not running.valid_angles()
    assert "undone" in running.do("recover")
    assert running.angle() == ANGLE - 6


def test_a_single_sudden_zero_is_held_back(stack, clock):
    rig = Rig(stack, "isu", clock=clock)
    running, angles = rig.run(), [0]
    running.next()
    rig.unit.motion = lambda time: (angles.pop() if angles else ANGLE, 0)
    running.next(2)
    assert running.valid_angles() == {ANGLE}


def test_neither_a_second_poll_of_one_angle_nor_a_second_power_up_confirms_a_sudden_zero(stack, clock):
    rig = Rig(stack, "isu", clock=clock)
    running = rig.run()
    running.next()

    def poll_one_zero_twice():
        rig.unit.motion, rig.unit._sampled = still(0), None
        for _ in range(2):
            running.driver.read(running.sensors)

    def poll_before_and_after_an_outage():
        poll_one_zero_twice()
        running.driver.link.pause(2 * ANGLE_PERIOD)
        running.driver.attach(running.sensor)
        rig.unit.motion = still(ANGLE)
        rig.unit.quirks.add("zero_after_boot")
        rig.unit.boot()
        running.driver.link.pause(0.1)
        running.driver.read(running.sensors)
        return running.valid_angles()

    assert running.loop.call(poll_before_and_after_an_outage) == {ANGLE}
    rig.unit.motion = still(0)
    running.loop.run_for(1)
    assert running.angle() == 0


def test_set_address_is_followed(stack, clock):
    rig = Rig(stack, "isu", clock=clock)
    running = rig.run()
    running.do("set_address", 7)
    assert (rig.unit.address, running.sensor.options["address"], running.angle()) == (7, 7, ANGLE)


def test_address_0_among_several_is_left_alone(stack, clock):
    rig = Rig(stack, "isu", clock=clock, **several("isu", ["a", "b"]) | {"a.address": 0})
    running = rig.run(**{"a.auto_shutoff": True})
    running.wait_for(Level.ERROR, "every module answers address 0")
    assert running.angle(1) == 2 * ANGLE
    assert [unit.stored_writes for unit in rig.units] == [0, 0]


def watch(running, seconds):
    """The levels that diagnostics would show meanwhile."""
    levels = set()
    for _ in range(round(seconds / 0.1)):
        running.loop.run_for(0.1)
        levels.update(running.health(index).level for index in range(len(running.sensors)))
    return levels


def count_resets(rig):
    resets, boot = [], rig.unit.boot
    rig.unit.boot = lambda: resets.append(time.monotonic()) or boot()
    return resets


def serial_number(unit):
    return layout.serial_number(tuple(unit.eeprom))


def test_14_moving_modules_keep_their_rate(stack, clock):
    rig = Rig(stack, "isu", clock=clock, **several("isu", [f"s{n}" for n in range(14)]))
    for unit in rig.units:
        unit.motion = MOTIONS["sway"]
    running = rig.run()
    running.wait(lambda: all(running.readings.values()))
    running.loop.run_for(5)
    assert watch(running, 10) == {Level.OK}


def test_a_hard_error_from_an_invalid_angle_is_cleared_each_time(stack, clock):
    rig = Rig(stack, "isu", clock=clock)
    running = rig.run()
    for _ in range(4):
        running.next()
        rig.unit.state = "hard"
        assert running.angle() == ANGLE
        running.loop.run_for(61)
    assert rig.unit.stored_writes == 0


def test_a_hard_error_that_keeps_coming_back_gets_three_resets(stack, clock):
    rig = Rig(stack, "isu", clock=clock)
    running = rig.run()
    running.next()
    resets = count_resets(rig)
    for _ in range(20):
        rig.unit.state = "hard"
        running.loop.run_for(4)
    assert (len(resets), running.health().values["state"]) == (3, "hard error")
    running.do("reset")
    assert running.angle() == ANGLE


def test_a_reset_that_gets_no_further_than_the_soft_state_gives_no_frozen_angle(stack, clock):
    rig = Rig(stack, "isu", clock=clock)
    running, hear, lost = rig.run(), rig.unit.hear, []
    running.next()

    def miss_three_resets(data, now):
        return lost.append(data) if rig.unit.state == "soft" and len(lost) < 3 else hear(data, now)

    rig.unit.hear, rig.unit.state, rig.unit.motion = miss_three_resets, "hard", still(50)
    assert (running.angle(), len(lost)) == (50, 3)


@pytest.mark.parametrize(("null", "words", "state"), [(0x1100, 6, "normal"), (0x5800, 9, "hard")])
def test_an_unfinished_change_gives_no_reading_and_no_reset_until_recover(stack, clock, null, words, state):
    """In the first case the checksum of the torn null fits by chance."""
    rig = Rig(stack, "isu", clock=clock)
    running = rig.run()
    running.change(null_position_deg=90)
    rig.unit.words_until_power_cut = words
    with pytest.raises(DeviceError, match="unfinished"):
        running.change(null_position_deg=protocol.decode_degrees(null))
    running.stop()
    rig.unit.power_on()
    resets, running = count_resets(rig), rig.run()
    running.loop.run_for(10)
    assert (rig.unit.state, resets, running.readings[running.sensor]) == (state, [], [])
    running.wait_for(Level.ERROR, "call recover")
    running.do("recover")
    assert running.angle() == ANGLE - 90


def test_a_set_zero_raises_no_alarm_and_says_where_the_copy_is(stack, clock):
    running = Rig(stack, "isu", clock=clock, **several("isu", ["a", "b"])).run()
    running.loop.run_for(5)
    levels = set()
    running.driver.link.trace = lambda *_: levels.update(running.health(index).level for index in (0, 1))
    reply = running.do("set_zero")
    assert levels | watch(running, 6) == {Level.OK}
    assert running.angle() == 0
    path = running.sensor.device.eeprom_copy
    assert (path.is_file(), str(path) in reply, running.health().values["eeprom copy"]) == (True, True, str(path))


def test_a_sway_through_zero_raises_no_alarm(stack, clock):
    rig = Rig(stack, "isu", clock=clock)
    rig.unit.motion = lambda at: (20 * math.sin(round(at / ANGLE_PERIOD) % 12 * math.pi / 6), 0)
    running = rig.run()
    running.next(2)
    assert watch(running, 30) == {Level.OK}
    assert running.valid_angles() == {-20, -17, -10, 10, 17, 20}


def test_at_a_slow_rate_the_first_reading_does_not_wait_for_the_second_turn(stack, clock):
    running = Rig(stack, "isu", clock=clock, address=3, rate_hz=0.05).run()
    running.loop.run_for(2)
    assert running.valid_angles() == {ANGLE}


@pytest.mark.parametrize("request_number", range(12))
def test_one_invalid_function_reply_while_connecting_latches_nothing(stack, clock, request_number):
    rig = Rig(stack, "isu", clock=clock, address=3)
    hear, heard = rig.unit.hear, []

    def reject_one(data, now):
        heard.append(data)
        return Answer(b"\x01\xff\xff") if len(heard) == request_number + 1 else hear(data, now)

    rig.unit.hear = reject_one
    running = rig.run(auto_shutoff=False)
    assert running.angle() == ANGLE
    assert len(heard) > request_number
    assert running.health().level == Level.OK


@pytest.mark.parametrize("overlap", [Overlap.COLLIDE, Overlap.IN_TURN])
@pytest.mark.parametrize("answers_first", [False, True])
@pytest.mark.parametrize("address", [0, 3])
def test_a_second_module_that_joins_at_the_same_address_ends_the_readings(
    stack, clock, overlap, answers_first, address
):
    rig = Rig(stack, "isu", clock=clock, address=address)
    running, twin = rig.run(), IsuUnit(address, still(0), seed=9)
    running.next()
    rig.simulator.overlap = overlap
    rig.units.insert(0 if answers_first else 1, twin)
    names = " and ".join(sorted(map(serial_number, rig.units)))
    running.wait_for(Level.ERROR, names if overlap is Overlap.IN_TURN else f"only one module answers address {address}")
    count = len(running.readings[running.sensor])
    running.loop.run_for(10)
    assert (len(running.readings[running.sensor]), running.valid_angles()) == (count, {ANGLE})
    rig.units.remove(twin)
    assert running.angle() == ANGLE


def test_colliding_angles_that_pass_the_checksum_are_not_delivered(stack, clock):
    rig = Rig(stack, "isu", clock=clock)
    ours = 0x2222
    rig.unit.motion = still(protocol.decode_degrees(ours))
    running = rig.run()
    running.next()
    theirs = next(
        word for word in range(0x10000) if word & ours in range(0x100, 0x2000) and collides_soundly(ours, word)
    )
    rig.units.append(IsuUnit(0, still(protocol.decode_degrees(theirs)), seed=9))
    running.wait_for(Level.ERROR)
    assert running.valid_angles() == {round(protocol.decode_degrees(ours))}


def collides_soundly(one, other):
    replies = [protocol.message(0, 2, b"\x58" + word.to_bytes(2, "big"), reply=True) for word in (one, other)]
    mixed = bytes(a & b for a, b in zip(*replies, strict=True))
    return sum(mixed[1:-1]) & 0xFF == mixed[-1]


def test_a_module_that_is_swapped_between_two_polls_is_unreferenced_and_gets_no_write(stack, clock):
    rig = Rig(stack, "isu", clock=clock)
    running, spare = rig.run(null_position_deg=6), IsuUnit(0, still(-40), seed=9)
    running.next()
    rig.units[:] = [spare]
    running.wait_for(Level.WARN, f"{serial_number(spare)} has replaced")
    assert running.next()[0].status == Status.UNREFERENCED
    assert (running.valid_angles(), spare.stored_writes) == ({ANGLE - 6}, 0)
    running.do("set_zero")
    assert running.angle() == 0


def test_a_null_with_the_other_sign_gives_no_wrong_reading(stack, clock):
    running = Rig(stack, "isu", clock=clock, quirks=["adds_null"]).run()
    with pytest.raises(DeviceError, match="other way round"):
        running.do("set_angle", [10])
    running.next(2)
    assert running.valid_angles() == {ANGLE}


@pytest.mark.parametrize("rate_hz", [0.2, 0.9, 1.1])
def test_at_a_slow_rate_an_angle_of_exactly_zero_is_delivered_every_turn(stack, clock, rate_hz):
    rig = Rig(stack, "isu", clock=clock, rate_hz=rate_hz)
    running = rig.run()
    running.next()
    rig.unit.motion = still(0)
    running.loop.run_for(7.5 / rate_hz)
    assert [reading.angles_deg for reading in running.readings[running.sensor][-4:]] == [(0,)] * 4


@pytest.mark.parametrize("outage", [3.0, 3.2, 3.4, 3.6])
def test_the_zero_of_a_boot_is_not_taken_for_the_zero_before_the_power_went(stack, clock, outage):
    rig = Rig(stack, "isu", clock=clock, address=3, quirks=["zero_after_boot"])
    running = rig.run()
    running.do("set_zero")
    assert running.angle() == 0
    rig.unit.power_off()
    running.loop.run_for(outage)
    running.readings[running.sensor].clear()
    rig.unit.motion = still(ANGLE + 25)
    rig.unit.power_on()
    running.next(2)
    assert running.valid_angles() == {25}


def test_a_continuous_angle_is_valid_straight_after_set_zero(stack, clock):
    running = Rig(stack, "isu", clock=clock, angle_range="continuous", max_speed_deg_s=180).run()
    running.next()
    running.do("set_zero")
    assert running.next()[0].status == Status.OK


@pytest.mark.parametrize("state", ["normal", "hard"])
def test_a_spare_for_a_module_with_an_unfinished_change_does_not_get_its_zero(stack, clock, state):
    rig = Rig(stack, "isu", clock=clock, address=3)
    running, spare = rig.run(), IsuUnit(3, still(-40), seed=9)
    running.next()
    rig.unit.words_until_power_cut = 8
    with pytest.raises(DeviceError, match="unfinished"):
        running.change(null_position_deg=123.75)
    running.stop()
    rig.unit.power_on()
    rig.unit.state = state
    running = rig.run(null_position_deg=6)
    running.wait_for(Level.ERROR, "call recover")
    rig.units[:] = [spare]
    assert (running.next()[0].status, spare.stored_writes) == (Status.UNREFERENCED, 0)
