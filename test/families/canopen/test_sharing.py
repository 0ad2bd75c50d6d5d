"""On a bus that has another master: mode poll, and what the other modes leave alone."""

import pytest

from inclinometer_drivers import Status, UnsupportedError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.canopen.simulator.plc import Plc
from inclinometer_drivers.families.canopen.stack.nmt import NmtState
from inclinometer_drivers.families.canopen.stack.protocol import Entry
from inclinometer_drivers.simulation.motion import still
from test.families.canopen.peers import FAMILY, TILT, text_of, unit

each_mode = pytest.mark.parametrize("mode", ["cyclic", "sync"])
COB_ID, KIND, TIMER = (Entry(0x1800, sub) for sub in (1, 2, 5))


def looking(bus, **options):
    driver = FAMILY.driver.create(FAMILY.configure(bus.options | options))
    driver.look_only = True
    return bus.start(driver)


def add_plc(bus, clock, **options):
    bus.neighbours.append(plc := Plc(10, **options))
    clock.sleep(0.3)
    return plc


def test_mode_poll_writes_nothing_and_the_node_keeps_the_zero(bus_of):
    bus = bus_of(unit("temperature_first"))
    running = bus.run(mode="poll", rate_hz=20)
    assert {(r.angles_deg, r.temperature_c) for r in running.next(5)[1:]} == {(TILT, 24)}
    assert "put `zero_offset_deg:" in running.do("set_zero")
    assert (running.next()[0].angles_deg, running.health().values["read by"]) == ((0, 0), "SDO")
    with pytest.raises(UnsupportedError, match="mode poll writes nothing"):
        running.do("save")
    with pytest.raises(UnsupportedError, match="mode poll writes nothing"):
        running.change(reversed=True)
    bus.master_sends("60A#2F11600002000000", "60A#2B1460002C010000")
    assert {(reading.angles_deg, reading.status) for reading in running.next(3)} == {((0, 0), Status.OK)}
    running.stop()
    assert bus.sent_only_reads


@pytest.mark.parametrize("given", [{}, {"zero_offset_deg": -12.5, "zero_offset_y_deg": 3.2}])
def test_a_zero_in_the_sensor_gives_the_same_angles_in_mode_poll(bus_of, given):
    bus = bus_of()
    running = bus.run()
    running.do("set_zero")
    bus.unit.motion = still(30, 20)
    angles = running.next(3)[-1].angles_deg
    running.stop()
    assert bus.run(mode="poll", **given).next()[0].angles_deg == pytest.approx(angles)


@each_mode
@pytest.mark.parametrize("sync_period", [0.02, 1.0])
def test_a_plc_keeps_its_sensor_and_we_read_its_pdo(bus_of, clock, mode, sync_period):
    bus = bus_of()
    plc = add_plc(bus, clock, sync_period=sync_period)
    running = bus.run(mode=mode, rate_hz=20)
    running.loop.run_for(4)
    assert running.next()[0].angles_deg == TILT
    health = running.health()
    assert (health.level, health.values["read by"]) == (Level.OK, "PDO")
    assert "another master is on the bus (it sends SYNC)" in health.message
    bus.unit.power_cycle()
    running.loop.run_for(2)
    running.stop()
    assert (bus.sent_only_reads, plc.pdos) == (True, pytest.approx(plc.syncs, abs=1))


@each_mode
def test_a_plc_that_comes_later_gets_the_sensor_and_we_take_it_when_the_plc_has_gone(bus_of, clock, mode):
    bus = bus_of()
    running = bus.run(mode=mode, rate_hz=10)
    running.next()
    plc = add_plc(bus, clock, sync_period=0.1)
    running.loop.run_for(1)
    bus.sent.clear()
    plc.syncs = plc.pdos = 0
    running.loop.run_for(2)
    assert (bus.sent_only_reads, plc.pdos) == (True, pytest.approx(20, abs=1))
    bus.neighbours.clear()
    running.next(5)
    assert (bus.sent_only_reads, running.health().values["read by"]) == (True, "SDO")
    running.wait(lambda: running.health().values["read by"] == "PDO")
    assert running.valid_angles() == {12}


def test_a_master_that_only_sends_sync_gets_back_the_pdo_that_it_expects(bus_of):
    bus = bus_of()
    running = bus.run()
    running.next()
    bus.sent.clear()
    bus.master_sends("080#")
    running.next(2)
    assert (bus.unit.objects[KIND], bus.unit.state, bus.sent_on(0x000)) == (1, NmtState.OPERATIONAL, [])


@each_mode
@pytest.mark.parametrize("timer_ms", [100, 3000])
def test_a_sensor_that_already_streams_is_read_as_it_is(bus_of, mode, timer_ms):
    bus = bus_of(unit("starts_itself", extras={TIMER._replace(size=2): timer_ms}))
    bus.unit.power_on()
    running = bus.run(mode=mode, rate_hz=10)
    running.loop.run_for(16)
    assert (running.next()[0].angles_deg, running.health().level, bus.sent_only_reads) == (TILT, Level.OK, True)
    assert "rate_hz is not written" in running.health().message


def test_watching_beside_the_node_wears_no_flash_and_leaves_its_rate(bus_of, stack, clock):
    bus = bus_of(unit("stores_each_write"))
    node = bus.run(rate_hz=20)
    node.next()
    writes, watch = bus.unit.stored_writes, looking(bus, **bus.add_host())
    for _ in range(150):
        node.loop.run_for(0.02), watch.loop.run_for(0.02)
    assert (bus.unit.stored_writes, bus.unit.objects[TIMER]) == (writes, 50)
    assert watch.next()[0].angles_deg == node.next()[0].angles_deg == TILT


@each_mode
def test_looking_at_an_idle_sensor_writes_nothing(bus_of, mode):
    bus = bus_of()
    running = looking(bus, mode=mode)
    assert running.next(3)[-1].angles_deg == TILT
    running.stop()
    assert bus.sent_only_reads


def test_a_timer_that_keeps_changing_unheard_is_put_back_three_times(bus_of):
    bus = bus_of(unit("stores_each_write"))
    running = bus.run(rate_hz=10)
    running.next()
    writes = bus.unit.stored_writes
    for _ in range(6):
        bus.unit.objects.ram[TIMER[:2]] = 0
        bus.unit.set_error(0, 0, announce=False)
        running.loop.run_for(1)
    assert (bus.unit.stored_writes - writes, running.next()[0].valid) == (3, True)
    running.wait_for(Level.WARN, "something else keeps changing the PDO's timing")


@pytest.mark.parametrize("quirks", [(), ("strict_pdo",), ("starts_itself",)])
def test_a_refused_period_leaves_the_sensor_as_it_was_and_is_not_tried_again(bus_of, quirks):
    bus = bus_of(unit("slow_timer", *quirks, extras={TIMER._replace(size=2): 0}))
    bus.master_sends("60A#4000100000000000")

    def found():
        return [bus.unit.state, *(bus.unit.objects[entry] for entry in (COB_ID, KIND, TIMER, Entry(0x1017)))]

    before, running = found(), bus.run(rate_hz=20)
    assert running.next()[0].angles_deg == TILT
    running.wait_for(Level.WARN, "cannot send every 50 ms")
    assert found() == before
    bus.sent.clear()
    running.do("set_angle", TILT)
    running.next()
    assert bus.sent_only_reads
    running.loop.call(lambda: running.driver.set_rate(10))
    running.wait(lambda: running.health().values["read by"] == "PDO")


def test_a_sensor_that_was_left_stopped_with_no_heartbeat_is_woken_unless_we_only_look(bus_of):
    bus = bus_of(unit(), unit(node_id=11, serial_number=7))
    bus.master_sends("000#0200")
    watch = looking(bus)
    watch.loop.run_for(3)
    watch.stop()
    assert bus.sent_only_reads
    assert bus.run().next()[0].angles_deg == TILT
    assert (bus.sent_on(0x000), bus.units[1].state) == (["800A", "010A"], NmtState.STOPPED)


def test_a_sensor_that_never_answers_is_woken_within_the_budget_and_one_that_a_master_stops_still_is(bus_of):
    bus = bus_of()
    bus.unit.power_off()
    running = bus.run(rate_hz=2)
    running.loop.run_for(90)
    assert bus.sent_on(0x000) == ["800A"] * 4
    bus.unit.power_on()
    running.next()
    bus.master_sends("000#020A")
    assert running.next(3)[-1].angles_deg == TILT


@each_mode
@pytest.mark.parametrize("heartbeat_ms", [0, 250])
def test_a_node_that_was_killed_takes_its_sensor_back(bus_of, mode, heartbeat_ms):
    bus = bus_of(unit(extras={Entry(0x1017, 0, 2): heartbeat_ms}))
    for options in ({"rate_hz": 20}, {"rate_hz": 0.5}, {"rate_hz": 5}, {"rate_hz": 10, "mode": mode}):
        running = bus.run(**options)
        running.next()
        running.readings[running.sensor].clear()
        running.loop.run_for(2)
        assert len(running.readings[running.sensor]) == pytest.approx(2 * options["rate_hz"], abs=1)
        assert running.health().message == "measuring"
        running.driver.link.close()  # With no time to put anything back.
        running.stop()


def test_a_second_node_leaves_the_sensor_to_one_that_is_alive(bus_of, stack, clock):
    bus = bus_of()
    first = bus.run(rate_hz=20)
    first.next()
    clock.spawn(stack, lambda: first.loop.run_for(1.0))
    second = bus.run(rate_hz=5, **bus.add_host())
    assert second.next()[0].angles_deg == TILT
    assert bus.unit.objects[TIMER] == 50
    assert "another master" in second.health().message


@pytest.mark.parametrize(
    "writes", [["2B1460002C010000", "2F11600002000000"], ["2F11600002000000", "2B12600000000000"], ["2F21600001000000"]]
)
def test_a_guest_leaves_the_zero_that_the_master_sets(bus_of, clock, writes):
    bus = bus_of()
    add_plc(bus, clock)
    running = bus.run()
    running.next()
    for write in writes:
        bus.master_sends(f"60A#{write}")
        running.loop.run_for(0.05)
    assert running.next(3)[-1].status == Status.UNREFERENCED
    assert (bus.sent_only_reads, {r.angles_deg for r in running.readings[running.sensor] if r.valid}) == (True, {TILT})
    running.do("set_zero")
    bus.unit.power_cycle()
    assert {(reading.angles_deg, reading.valid) for reading in running.next(3)} == {((0, 0), True)}


def test_a_master_that_runs_a_pdo_for_each_axis_keeps_both(bus_of):
    bus, heard = bus_of(unit("pdo_per_axis")), []
    bus.monitor = lambda frame: heard.append(text_of(frame))
    running = bus.run()
    bus.master_sends("000#010A", "080#")
    assert running.next(3)[-1].angles_deg == TILT
    assert ([text for text in heard if text[0] in "12"], bus.sent_only_reads) == (["18A#E204", "28A#C0FE"], True)


@pytest.mark.parametrize("service", ["save", "reset"])
@pytest.mark.parametrize("quirks", [(), ("stores_each_write",)])
def test_the_users_own_requests_do_not_spend_the_budget(bus_of, service, quirks):
    running = bus_of(unit(*quirks)).run(rate_hz=10)
    for _ in range(5):
        running.do(service)
    running.next(3)
    assert (running.health().message, running.health().values["read by"]) == ("measuring", "PDO")
