import os
import time

from inclinometer_drivers.links.serial import SerialLink
from inclinometer_drivers.links.waiting import SELECT_LIMIT, wait_until_ready
from inclinometer_drivers.simulation.ports import GatewayPort
from inclinometer_drivers.simulation.serial import SerialSimulator
from test.support.files import many_open_files
from test.support.rigs import ANGLE, Rig, each_family


def test_a_descriptor_beyond_selects_limit_is_waited_for(stack):
    stack.enter_context(many_open_files())
    reading, writing = os.pipe()
    stack.callback(os.close, reading)
    stack.callback(os.close, writing)
    assert reading >= SELECT_LIMIT
    started = time.monotonic()
    assert wait_until_ready([reading], 0.01) == wait_until_ready([reading], -1) == []
    assert time.monotonic() - started >= 0.01
    assert wait_until_ready([reading, writing], 5, writing=True) == [writing]
    os.write(writing, b"!")
    assert wait_until_ready([reading, writing], 5) == [reading]


@each_family
def test_readings_come_in_a_process_with_many_open_files(stack, family):
    stack.enter_context(many_open_files())
    assert Rig(stack, family).run(latency_ms=200).angle() == ANGLE


def test_a_gateway_is_reached_in_a_process_with_many_open_files(stack):
    stack.enter_context(many_open_files())
    simulator = stack.enter_context(SerialSimulator([], GatewayPort()))
    simulator.faults.echo = True
    link = stack.enter_context(SerialLink(simulator.port.name))
    link.send(b"?")
    assert link.receive(time.monotonic() + 5) == b"?"
