"""What the running driver makes of a sensor's frames. The test owns the clock."""

import math
import random
import re
import time

import pytest

from inclinometer_drivers import DeviceError, InvalidValueError, Status
from inclinometer_drivers.bus.changes import change_options
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.j1939 import CanLink, Fault, J1939Bus, SlopeSensor, protocol
from inclinometer_drivers.links.can.link import Frame
from inclinometer_drivers.simulation.motion import MOTIONS, still
from test.families.j1939.frames import frame
from test.support.rigs import ANGLE, Rig, increasing, several


@pytest.fixture
def rig(stack, clock):
    return Rig(stack, "j1939", clock=clock)


def readings_in(running, seconds):
    running.next()
    running.readings[running.sensor].clear()
    running.loop.run_for(seconds)
    return running.readings[running.sensor]


@pytest.mark.parametrize("quirk", ["", "only_pgn_61459", "both_angle_pgns", "no_figure_of_merit", "never_claims"])
def test_each_frame_gives_one_reading_stamped_when_it_was_measured(stack, clock, quirk):
    rig = Rig(stack, "j1939", clock=clock, quirks=[quirk])
    rig.unit.motion = sway = MOTIONS["sway"]
    running = rig.run()
    readings = readings_in(running, 2.5)
    assert len(readings) == pytest.approx(250, abs=10)
    assert increasing(readings)
    for reading in readings:
        assert reading.valid
        assert reading.angles_deg == pytest.approx(sway(reading.stamp_ns / 1e9), abs=0.004)
    health = running.health()
    assert (health.level, health.values["lost frames"], health.values["compensation"]) == (Level.OK, "0", "on")
    assert health.values["PGN"] == ("61459" if quirk == "only_pgn_61459" else "61481")


@pytest.mark.parametrize(("sent", "wanted", "got"), [(100, 30, 30), (100, 100, 100), (20, 50, 20), (1, 1000, 1)])
def test_thinning_and_slow_sensors_raise_no_alarm(stack, clock, sent, wanted, got):
    running = Rig(stack, "j1939", clock=clock, simulated_rate_hz=sent, rate_hz=wanted, simulated_load=0).run()
    assert len(readings_in(running, 6)) == pytest.approx(6 * got, abs=1 + got / 10)
    assert running.health().level == running.health(None).level == Level.OK


def test_four_sensors_lose_nothing_on_a_full_bus(stack, clock):
    rig = Rig(stack, "j1939", clock=clock, simulated_load=0.9, **several("j1939", "abcd"))
    running = rig.run()
    running.next(index=3)

    def unread():
        running.driver.link.drain()
        return [unit.samples - len(running.readings[s]) for unit, s in zip(rig.units, running.sensors, strict=True)]

    before, foreign = unread(), rig.simulator.truck.sent
    running.loop.run_for(2)
    assert unread() == before
    assert (rig.simulator.truck.sent - foreign) * 131 / 2 == pytest.approx(0.9 * 250_000, rel=0.06)


@pytest.mark.parametrize(
    ("options", "zero"), [({}, None), ({}, [0, 0]), ({"invert": True, "invert_y": True}, [-20, 15])]
)
def test_rates_and_acceleration_agree_with_the_angles_whatever_the_zero(rig, options, zero):
    running = rig.run(**options)
    if zero:
        running.do("set_angle", zero)
    rig.unit.motion = lambda at: (ANGLE + 10 * math.sin(at), 20 * math.cos(at))
    before, after = readings_in(running, 0.5)[-2:]
    up, later = ([math.sin(math.radians(angle)) for angle in each.angles_deg] for each in (before, after))
    x, y, z = (part / 9.81 for part in after.acceleration_m_s2)
    assert (x, y) == pytest.approx(up, abs=0.002)
    about_x, about_y, about_z = map(math.radians, after.angular_velocity_deg_s)
    moving = [(one - other) / 0.01 for one, other in zip(later, up, strict=True)]
    assert (y * about_z - z * about_y, z * about_x - x * about_z) == pytest.approx(moving, abs=0.005)


def test_old_rates_and_accelerations_are_absent(rig):
    running = rig.run()
    assert running.next()[0].angular_velocity_deg_s == (0, 0, 0)
    rig.unit.angles_only = True
    assert {(r.valid, r.angular_velocity_deg_s, r.acceleration_m_s2) for r in running.next(10)[5:]} == {
        (True, None, None)
    }


def test_it_tells_when_it_lies_face_down(rig):
    rig.unit.motion = still(150)
    running = rig.run()
    (reading,) = running.next()
    assert (reading.angles_deg, reading.status) == (pytest.approx((30, 0), abs=1e-4), Status.FACE_DOWN)
    with pytest.raises(InvalidValueError, match="set upside_down to true"):
        running.do("set_zero")
    change_options(running.sensor, {"upside_down": True})
    running.do("set_zero")
    assert running.angle() == 0


@pytest.mark.parametrize(
    ("fault", "flag", "words"),
    [
        ({"merit": protocol.DEGRADED}, Status.DEGRADED, "degraded"),
        ({"merit": protocol.ERROR}, Status.SENSOR_ERROR, "sensor error"),
        ({"has_angles": False}, Status.SENSOR_ERROR, "not available"),
    ],
)
def test_a_sensor_that_doubts_itself_is_invalid_for_that_long(rig, fault, flag, words):
    running = rig.run(zero_offset_deg=-6)
    assert running.angle() == 30
    vars(rig.unit).update(fault)
    running.wait_for(Level.ERROR, words)
    (reading,) = running.next()
    assert (reading.valid, flag in reading.status) == (False, True)
    assert math.isnan(reading.angles_deg[0]) != rig.unit.has_angles
    with pytest.raises(DeviceError, match="not valid"):
        running.do("set_zero")
    rig.unit.merit, rig.unit.has_angles = protocol.GOOD, True
    running.wait_for(Level.OK)
    assert running.angle() == 30


def test_the_first_angles_after_a_boot_are_not_believed(stack, clock):
    rig = Rig(stack, "j1939", clock=clock, quirks=["wrong_after_boot"])
    running = rig.run()
    running.next()
    rig.unit.power_cycle()
    running.next(50)
    assert running.valid_angles() == {ANGLE}


def test_frames_that_only_look_like_angles(rig):
    running = rig.run()
    running.next()
    for text in ("0CF02980#00007D00007D", "0DF02980#00007D00007D0000", "0CF029FE#00007D00007D0000", "029#00007D00"):
        rig.simulator.send(frame(text))
    running.next(5)
    assert running.valid_angles() == {ANGLE}
    assert (running.health().values["bad frames"], running.health().values["lost frames"]) == ("1", "0")


def test_any_priority_will_do_and_six_bytes_will_not(rig):
    speak = rig.unit.speak
    rig.unit.speak = lambda now: [f._replace(id=f.id._replace(number=f.id.number & 0x3FFFFFF)) for f in speak(now)]
    running = rig.run()
    assert running.next()[0].angular_velocity_deg_s
    rig.unit.speak = lambda now: [Frame(each.id, each.data[:6]) for each in speak(now)]
    running.wait_for(Level.ERROR, "from 0x80 have 6 bytes, not 8")


def test_faults_reach_diagnostics_and_go_again(rig):
    running = rig.run()
    rig.unit.faults = [Fault(1208, 3, 1)]
    running.wait_for(Level.WARN, "(SPN 1208 FMI 3)")
    rig.unit.faults, rig.unit.stop_lamp = [Fault(520191, 31, 1), Fault(168, 4, 2), Fault(9, 0, 1)], True
    running.wait_for(Level.ERROR, "SPN 520191 FMI 31, SPN 168 FMI 4, SPN 9 FMI 0, stop lamp on")
    assert running.angle() == ANGLE
    rig.unit.faults, rig.unit.stop_lamp = (), False
    assert running.wait_for(Level.OK).values["faults"] == "none"
    rig.simulator.send(frame("18FECA00#10FFB8040301FFFF"))  # The engine's.
    running.next(3)
    assert running.health().level == Level.OK


def test_random_frames_of_its_own_pgns_from_other_nodes_change_nothing(rig):
    running, noise = rig.run(address=0x80), random.Random(4)
    running.next()
    pgns = (61459, 61481, 61482, 61485, 59904, 60928, 60160, 60416, 65226)
    for _ in range(100):
        for _ in range(30):
            frame_id = protocol.can_id(noise.choice(pgns), noise.choice([0, 1, 0x7F, 0x81, 254, 255]))
            rig.simulator.send(Frame(frame_id, noise.randbytes(noise.choice([8, 8, 8, noise.randrange(8)]))))
        running.next()
    assert (running.valid_angles(), running.health().level) == ({ANGLE}, Level.OK)
    assert running.health().values["reconnects"] == "0"


@pytest.mark.parametrize("listen_only", [False, True])
def test_it_recovers_from_random_frames_at_its_sensors_address(rig, listen_only):
    rig.unit.quirks.add("ignores_claims")
    rig.unit.power_cycle()
    running, noise = rig.run(address=0x80, listen_only=listen_only), random.Random(6)
    running.next()
    pgns = (61459, 61481, 61482, 61485, 59904, 60928, 60160, 60416, 65226)
    for _ in range(100):
        for _ in range(noise.choice([1, 10])):
            data = noise.randbytes(noise.choice([8, 8, 8, noise.randrange(8)]))
            rig.simulator.send(Frame(protocol.can_id(noise.choice(pgns), 0x80), data))
        running.loop.run_for(noise.choice([0.001, 0.05]))
        running.health()
    rig.unit.power_off()
    running.loop.run_for(4)
    rig.unit.power_on()
    running.wait_for(Level.OK)
    assert running.angle() == ANGLE


def test_the_python_api(rig):
    with CanLink(**rig.simulator.options) as link:
        bus = J1939Bus(link)
        sensor = SlopeSensor(bus, 0x80)
        rig.unit.faults = [Fault(1208, 3, 1), Fault(168, 4, 2)]
        assert sensor.identify().serial_number == "B000-8800-0000-0001"
        assert sensor.read_faults() == rig.unit.faults
        time.sleep(1)
        rig.unit.motion = still(40)
        reading = sensor.read()
        assert reading.angles_deg == pytest.approx((40, 0), abs=1e-4)
        assert time.time() - reading.stamp_ns / 1e9 < 0.01
        rig.unit.preferred_address = 0x90
        rig.unit.power_cycle()
        time.sleep(0.5)
        assert (sensor.read().valid, sensor.address) == (True, 0x90)
        with pytest.raises(InvalidValueError, match="0 to 253"):
            SlopeSensor(bus, 254)


def test_the_python_api_gives_the_angle_of_a_node_with_the_same_zero(rig):
    rig.unit.motion = still(ANGLE, 10)
    with CanLink(**rig.simulator.options) as link:
        sensor = SlopeSensor(J1939Bus(link))
        sensor.set_zero()
        assert sensor.read().angles_deg == pytest.approx((0, 0), abs=0.002)
        zero = sensor.apply_settings({"zero_offset_deg": -6})
        angles = sensor.read().angles_deg
    assert rig.run(**zero).next()[0].angles_deg == angles


def test_accept_degraded_gives_valid_angles_with_a_larger_deviation_but_never_an_error(rig):
    running = rig.run()
    assert running.next()[0].stddev_deg == 0
    rig.unit.merit = protocol.DEGRADED
    running.wait_for(Level.ERROR, "set accept_degraded")
    change_options(running.sensor, {"accept_degraded": True})
    assert (running.angle(), running.next()[0].stddev_deg, running.health().level) == (ANGLE, 5, Level.OK)
    running.stop()
    with CanLink(**rig.simulator.options) as link:
        assert SlopeSensor(J1939Bus(link), accept_degraded=True).read().valid
        assert not SlopeSensor(J1939Bus(link)).read().valid
    rig.unit.merit = protocol.ERROR
    assert not rig.run(accept_degraded=True).next()[0].valid


def test_the_lines_of_a_hanging_sensors_zero_give_the_same_angle_after_a_restart(rig):
    rig.unit.motion = still(150, 10)
    running = rig.run()
    change_options(running.sensor, {"upside_down": True})
    lines = dict(re.findall(r"`(\w+): (.*?)`", running.do("set_angle", [10, -5])))
    running.stop()
    assert rig.run(**lines).next()[0].angles_deg == pytest.approx((10, -5), abs=0.002)
