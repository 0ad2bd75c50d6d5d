"""Serial lines behind Ethernet gateways that are slow, hang or restart."""

import socket
import time

import pytest

from inclinometer_drivers import InvalidValueError, LinkError, NoReplyError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.mi import Mi
from inclinometer_drivers.families.mi.simulator import MiUnit
from inclinometer_drivers.links import serial
from inclinometer_drivers.links.link import Waker
from inclinometer_drivers.links.serial import SerialLink
from inclinometer_drivers.simulation.ports import GatewayPort, NetworkPort
from inclinometer_drivers.simulation.serial import SerialSimulator
from test.support.rigs import ANGLE, Rig, each_serial_family
from test.support.waiting import wait_until


def behind_a_gateway(stack, family, clock, **options):
    rig = Rig(stack, family, clock=clock, **options)
    pty, rig.simulator.port = rig.simulator.port, GatewayPort()
    rig.simulator.call(pty.release)
    rig.options |= rig.simulator.options
    return rig


@pytest.mark.parametrize(("family", "options"), [("mi", {}), ("isu", {}), ("ad5", {}), ("isu", {"mode": "ascii"})])
def test_a_gateway_that_stops_serving_its_connection_gets_a_new_one(stack, clock, family, options):
    rig = behind_a_gateway(stack, family, clock, **options)
    running = rig.run()
    assert running.angle() == ANGLE
    rig.simulator.port.go_silent()
    silent_at = time.monotonic()
    running.wait_for(Level.ERROR)
    running.next()
    assert time.monotonic() - silent_at < 10
    assert rig.simulator.port.connections == 2


@each_serial_family
def test_a_gateway_that_is_switched_off_is_named_and_found_again(stack, clock, family):
    rig = behind_a_gateway(stack, family, clock)
    running = rig.run()
    running.next()
    rig.simulator.unplug()
    running.wait_for(Level.ERROR, "check the gateway's power, address and TCP port", index=None)
    rig.simulator.plug()
    back_at = time.monotonic()
    running.next()
    assert time.monotonic() - back_at < 2


def test_a_connection_that_answers_is_kept(stack, clock):
    rig = behind_a_gateway(stack, "mi", clock, rate_hz=0.2)
    rig.run().next(3)
    assert rig.simulator.port.connections == 1


def test_a_search_goes_on_through_the_silence_of_absent_sensors(stack, clock):
    simulator = clock.run(stack, SerialSimulator([MiUnit(40)], GatewayPort()))
    link = stack.enter_context(SerialLink(simulator.port.name))
    assert [address for address in range(1, 41) if Mi(link, address).answers()] == [40]
    assert simulator.port.connections > 1


def test_what_a_gateway_kept_from_before_the_connection_is_stale(stack, clock):
    simulator = clock.run(stack, SerialSimulator([], GatewayPort()))
    link, inputs, waker = stack.enter_context(SerialLink(simulator.port.name)), [], Waker()
    stack.callback(waker.close)
    link.on_input = inputs.append
    for data in (b"old", b"new"):
        simulator.step()
        simulator.port.write(data)
        for _ in range(5):
            link.idle(0.1, waker)
    assert inputs == [None, b"new"]


def test_an_rfc2217_gateway_is_lost_only_if_it_stops_confirming_commands(stack, monkeypatch):
    monkeypatch.setattr(serial, "_GATEWAY_SILENCE", 0.0)
    simulator = stack.enter_context(SerialSimulator([MiUnit()], NetworkPort()))
    link = stack.enter_context(SerialLink(f"{simulator.port.name}?timeout=1", parity="even"))
    assert not Mi(link, 9).answers(3)
    assert simulator.port.connections == 1
    simulator.call(simulator.port.go_silent)
    with pytest.raises(LinkError, match="the gateway has stopped answering"):
        Mi(link).answers(3)
    link.open()
    wait_until(Mi(link).answers)


@pytest.mark.parametrize("port_class", [GatewayPort, NetworkPort])
def test_a_connection_sends_at_once_and_gives_up_on_a_dead_peer(stack, port_class):
    simulator = stack.enter_context(SerialSimulator([], port_class()))
    option = stack.enter_context(SerialLink(simulator.port.name, latency_ms=100))._stream._socket.getsockopt
    assert option(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    assert option(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
    assert option(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT) == 1250


def test_latency_ms_is_added_to_the_wait(stack, clock):
    simulator = clock.run(stack, SerialSimulator([]))
    link = stack.enter_context(SerialLink(simulator.port.name, latency_ms=200))
    started = time.monotonic()
    with pytest.raises(NoReplyError):
        link.exchange(b"?", lambda received: None, 0.1)
    assert time.monotonic() - started == pytest.approx(0.1 + 0.05 + 0.2, abs=0.005)


def test_a_latency_out_of_range_is_refused():
    with pytest.raises(InvalidValueError, match="latency_ms must be a whole number from 0 to 2000 ms"):
        SerialLink("/dev/ttyUSB0", latency_ms=-1)


@pytest.mark.parametrize("url", ["socket://127.0.0.1", "socket://:4001", "socket://127.0.0.1:99999", "socket://[::1"])
def test_a_socket_url_that_is_not_whole_shows_the_form(url):
    with pytest.raises(LinkError, match="write it as socket://HOST:PORT"):
        SerialLink(url).open()


@pytest.mark.parametrize("family", ["isu", "ad5"])
def test_modbus_tcp_for_another_family_names_the_cure(stack, clock, family):
    rig = behind_a_gateway(stack, family, clock)
    driver = rig.make_driver(port=rig.options["port"].replace("socket", "modbus-tcp"))
    with pytest.raises(LinkError, match=r"for sensors that speak Modbus.*socket://HOST:PORT"):
        driver.open()
