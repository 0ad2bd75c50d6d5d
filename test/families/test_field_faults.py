"""What goes wrong on a machine, against each family's running driver."""

import os
import time

import psutil
import pytest

from inclinometer_drivers import DeviceError, InvalidValueError, LinkError, NoReplyError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.simulation.motion import still
from test.support.facts import facts_of
from test.support.rigs import (
    ANGLE,
    EXAMPLES,
    Rig,
    each_family,
    each_family_that,
    each_family_that_shares_a_line,
    each_family_with_settings,
    each_quirk,
    each_serial_family,
    increasing,
    several,
)
from test.support.waiting import wait_until


def open_ptys():
    links = (f"/proc/self/fd/{fd}" for fd in os.listdir("/proc/self/fd"))  # noqa: PTH208
    return sum(os.path.realpath(link).startswith("/dev/pts/") for link in links)


@each_family
def test_the_adapter_is_pulled_and_comes_back(stack, family):
    ptys, rig = open_ptys(), Rig(stack, family)
    running = rig.run()
    running.next()
    rig.simulator.unplug()
    running.wait_for(Level.ERROR, "does not exist", None)
    assert running.health().level == Level.ERROR
    wait_until(lambda: open_ptys() == ptys)
    rig.unit.motion = still(50)
    rig.simulator.plug()
    assert running.angle() == 50
    assert running.health(None).values["reconnects"] == "1"


@each_family_that(lambda facts: facts.serial and facts.shares_its_line)
@pytest.mark.parametrize("delivery", [{}, {"trickle": True}, {"burst": 0.016}], ids=["whole", "split", "joined"])
def test_an_echo_needs_no_setting(stack, family, delivery):
    rig, example = Rig(stack, family), EXAMPLES[family]
    vars(rig.faults).update(delivery, echo=True)
    running = rig.run(**{example.name: example.value} if example else {})
    assert running.angle() == ANGLE
    assert example is None or example.is_set(rig.unit)
    assert running.health(None).values["echo"] == "true"


@each_serial_family
def test_stray_bytes_do_not_spoil_a_checksummed_reply(stack, family):
    rig = Rig(stack, family)
    running = rig.run()
    running.next()
    settings = running.loop.call(running.sensor.device.read_settings)
    rig.faults.stray = True
    assert running.loop.call(running.sensor.device.read_settings) == settings
    if not facts_of(family).has_checksum:
        running.wait_for(Level.ERROR, "wrong length")
        rig.faults.stray = False
    assert running.angle() == ANGLE
    assert running.valid_angles() == {ANGLE}


@each_family_that(lambda facts: facts.answers_requests)
def test_a_late_reply_is_not_taken_for_the_next_requests(stack, family):
    rig = Rig(stack, family)
    driver = rig.make_driver()
    stack.callback(driver.close)
    driver.open()
    wait_until(lambda: driver.try_attach(driver.sensors[0]) or driver.sensors[0].attached)
    device = driver.sensors[0].device
    device.counts.attempt(device.read)
    rig.faults.delay_next = 0.8
    with pytest.raises(NoReplyError):
        device.read()
    rig.unit.motion, rig.unit._sampled = still(50), None
    driver.link.latency = 2
    assert device.counts.attempt(device.read, 20).angles_deg[0] == pytest.approx(50, abs=0.04)


@each_family_that_shares_a_line
def test_a_late_reply_is_not_taken_for_another_sensors(stack, family):
    rig = Rig(stack, family, rate_hz=200, **several(family, ["a", "b"]))
    running = rig.run()
    for delay in (0.16, 0.25) if family == "isu" else (0.06, 0.07, 0.09, 0.2):
        running.next(index=0), running.next(index=1)
        rig.faults.delay_next = delay
        wait_until(lambda: not rig.faults.delay_next)
    running.next(2, index=0), running.next(2, index=1)
    assert (running.valid_angles(0), running.valid_angles(1)) == ({ANGLE}, {2 * ANGLE})


@each_serial_family
def test_bytes_in_usb_bursts(stack, family):
    rig = Rig(stack, family)
    rig.faults.burst = 0.016
    running = rig.run()
    running.driver.link.latency = 1
    running.next()
    before = dict(vars(running.sensor.device.counts))
    assert increasing(running.next(3 if family == "isu" else 30))
    assert vars(running.sensor.device.counts) == before


@each_family
def test_a_second_driver_is_told_that_the_port_is_in_use(stack, family):
    rig = Rig(stack, family)
    first = rig.run()
    with pytest.raises(LinkError, match="in use"):
        rig.run()
    assert first.angle() == ANGLE


@each_family
def test_the_first_replies_are_lost(stack, family):
    rig = Rig(stack, family)
    rig.faults.drop_next = 2
    assert rig.run().angle() == ANGLE


@each_family_that(lambda facts: facts.serial and facts.example)
def test_a_stored_write_whose_acknowledgement_is_lost_is_not_repeated(stack, family):
    rig, example = Rig(stack, family), EXAMPLES[family]
    running, hear = rig.run(), rig.unit.hear

    def hear_but_never_acknowledge(data, now):
        before, answer = rig.unit.stored_writes, hear(data, now)
        return answer if rig.unit.stored_writes == before else None

    rig.unit.hear = hear_but_never_acknowledge
    running.change(**{example.name: example.value})
    assert example.is_set(rig.unit)
    assert rig.unit.stored_writes == (1 + 8 if family == "isu" else 1)


@each_family_with_settings
def test_restarts_with_the_same_settings_write_nothing(stack, clock, family):
    rig, example = Rig(stack, family, clock=clock), EXAMPLES[family]
    writes = []
    for _ in range(100):
        driver = rig.make_driver(**{example.name: example.value})
        driver.open()
        wait_until(lambda: driver.try_attach(driver.sensors[0]) or driver.sensors[0].attached)  # noqa: B023
        driver.close()
        writes.append(rig.unit.stored_writes)
    assert example.is_set(rig.unit)
    assert len(set(writes)) == 1


@each_quirk
def test_a_sensor_loses_power_and_gets_its_settings_back(stack, clock, family, quirk):
    facts, rig = facts_of(family), Rig(stack, family, clock=clock, quirks=filter(None, [quirk]))
    running = rig.run(**dict(facts.volatile))
    assert running.angle() == ANGLE
    if quirk in facts.quirks_without_set_angle:
        rig.unit.motion = still(ANGLE - 10)
        running.do("set_zero")
        rig.unit.motion = still(ANGLE)
    else:
        running.do("set_angle", [10, 0][: facts.axes])
    writes = rig.unit.stored_writes
    rig.unit.power_off()
    running.wait_for(Level.ERROR, facts.silence)
    running.readings[running.sensor].clear()
    rig.unit.power_on()
    running.next(2)
    assert running.valid_angles() == (set() if facts.zero_place == "count" else {10})
    assert dict(facts.volatile).items() <= running.loop.call(running.sensor.device.read_settings).items()
    assert rig.unit.stored_writes == writes


@each_quirk
def test_one_sensor_of_several_dies(stack, clock, family, quirk):
    if not facts_of(family).shares_its_line:
        pytest.skip("a port has one sensor")
    options = {"rate_hz": 1.875 if family == "isu" else 10} | several(family, ["a", "b", "c"])
    rig = Rig(stack, family, clock=clock, quirks=filter(None, [quirk]), **options)
    rig.units[2].motion = still(-ANGLE)
    running = rig.run()
    running.next(index=1)
    rig.units[1].power_off()
    running.wait_for(Level.ERROR, facts_of(family).silence, 1)
    assert (running.angle(0), running.angle(2)) == (ANGLE, -ANGLE)
    assert Level.ERROR not in {running.health(index).level for index in (0, 2, None)}
    started = time.monotonic()
    running.next(int(10 * options["rate_hz"]))
    assert time.monotonic() - started < 10 / 0.8, "the others keep 80% of their rate"
    rig.units[1].power_on()
    assert running.next(index=1)


def test_a_slow_search_that_fails_is_soon_tried_again(stack, monkeypatch):
    running = Rig(stack, "gemac", **several("gemac", ["a", "b"])).run()
    running.next(index=1)
    device, identify = running.sensors[1].device, running.sensors[1].device.identify

    def fail_slowly():
        monkeypatch.setattr(device, "identify", identify)
        device.channel.wait(lambda: False, 3)
        raise DeviceError("no reply")

    monkeypatch.setattr(device, "identify", fail_slowly)
    running.loop.call(lambda: running.driver.recheck(running.sensors[1]))
    running.wait_for(Level.ERROR, "no reply", 1)
    assert running.angle(1) == 2 * ANGLE


@each_family
@pytest.mark.parametrize("angles", [[float("nan")], [float("inf")], [1, 2, 3], [], [1e12]], ids=str)
def test_a_bad_angle_never_reaches_the_device(stack, clock, family, angles):
    running, sent = Rig(stack, family, clock=clock).run(), []
    axes = facts_of(family).axes
    angles = angles * axes if len(angles) == 1 else angles[: axes + 1]
    running.next()
    running.loop.call(running.driver.deactivate)
    running.driver.link.trace = lambda direction, data: sent.append(data) if direction == "tx" else None
    with pytest.raises(InvalidValueError):
        running.do("set_angle", angles)
    assert not sent


@each_family
@pytest.mark.parametrize("step", [3600, -3600])
def test_the_system_clock_steps(stack, family, step, monkeypatch):
    rig = Rig(stack, family)
    running = rig.run()
    running.next()
    real = time.time_ns
    monkeypatch.setattr(time, "time_ns", lambda: real() + step * 10**9)
    monkeypatch.setattr(time, "time", lambda: real() / 1e9 + step)
    assert running.next(2)[-1].stamp_ns / 1e9 == pytest.approx(time.time(), abs=20)
    rig.unit.power_off()
    running.wait_for(Level.ERROR, facts_of(family).silence)


@each_family
def test_a_flood_of_noise_gives_no_wrong_angle_and_ends(stack, family):
    rig = Rig(stack, family)
    running = rig.run()
    running.next()
    memory = psutil.Process().memory_info().rss
    rig.faults.noise, rig.faults.corrupt = 20000 if facts_of(family).serial else 2000, 1.0
    running.wait_for(Level.ERROR)
    rig.faults.noise = rig.faults.corrupt = 0
    assert running.angle() == ANGLE
    assert psutil.Process().memory_info().rss - memory < 20e6
    if facts_of(family).has_checksum:
        assert running.valid_angles() == {ANGLE}
