"""A GEMAC that already streams when a program starts: for nobody, for a PLC, or for a running node."""

import time

import pytest

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.gemac.protocol import Code
from inclinometer_drivers.links.can.link import Frame
from test.families.gemac.plc import StreamingPlc
from test.support.rigs import ANGLE, Rig


def timing(memory):
    return memory[Code.CYCLIC_MODE][0], memory[Code.CYCLE_TIME][0]


def streaming_rig(stack, clock, **options):
    rig = Rig(stack, "gemac", clock=clock, **options)
    rig.unit.eeprom |= {Code.CYCLIC_MODE: (1,), Code.CYCLE_TIME: (100,), Code.BIT_RATE: (6,)}
    rig.unit.power_cycle()
    clock.sleep(1)
    return rig


def rate(running):
    running.next(5)
    started = time.monotonic()
    running.next(20)
    return pytest.approx(20 / (time.monotonic() - started), rel=0.1)


@pytest.mark.parametrize("mode", ["cyclic", "poll", "sync"])
def test_alone_on_the_bus_the_node_gets_its_rate_and_gives_the_stream_back(stack, clock, mode):
    rig = streaming_rig(stack, clock, mode=mode, rate_hz=25)
    running = rig.run()
    assert rate(running) == 25
    running.loop.call(lambda: running.driver.set_rate(40))
    assert rate(running) == 40
    rig.unit.power_cycle()
    assert rate(running) == 40
    running.do("save")
    running.stop()
    assert timing(rig.unit.ram) == timing(rig.unit.eeprom) == (1, 100)


def test_a_cycle_time_that_the_user_names_is_kept(stack, clock):
    running = streaming_rig(stack, clock).run(cycle_time_ms=100)
    assert rate(running) == 10


def test_with_a_plc_on_the_bus_the_stream_is_followed_and_the_status_has_the_cure(stack, clock):
    rig = streaming_rig(stack, clock)
    StreamingPlc(rig.simulator, rig.unit)
    running = rig.run()
    assert rate(running) == 10
    running.wait_for(Level.OK, "set cycle_time_ms to 0")
    running.change(cycle_time_ms=0)
    assert rate(running) == 50


def test_a_running_node_tells_whoever_asks_that_the_stream_is_its_own(stack, clock):
    rig, requests = Rig(stack, "gemac", clock=clock), []
    running = rig.run()
    running.next()
    rig.simulator.monitor = lambda frame: frame.id == rig.unit.request_id and requests.append(frame.data)
    rig.simulator.request(Frame(rig.unit.request_id, b"\x16"))
    running.next(2)
    assert requests.count(b"\x03ROS\x00\xfa\x00") == 1
    assert running.health().message == "measuring"


def test_a_second_program_neither_takes_nor_shows_nor_saves_a_nodes_stream(stack):
    rig = Rig(stack, "gemac")
    node = rig.run()
    node.next()
    second = rig.run(rate_hz=20, **rig.simulator.add_host())
    assert second.angle() == ANGLE
    assert timing(rig.unit.ram) == (1, 20)
    assert second.loop.call(second.sensor.device.read_settings)["cycle_time_ms"] == 0
    second.do("save")
    assert timing(rig.unit.eeprom) == (0, 250)
    assert node.angle() == ANGLE
