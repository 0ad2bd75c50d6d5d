"""Modbus TCP, against literal bytes and against a pymodbus server."""

import functools
import socket
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from inclinometer_drivers import InvalidValueError, LinkError, NoReplyError
from inclinometer_drivers.core.device import Counts
from inclinometer_drivers.links.modbus import requests, tcp
from inclinometer_drivers.links.modbus.client import Client, DeviceTraits
from inclinometer_drivers.links.modbus.errors import IllegalRegisterError
from inclinometer_drivers.links.modbus.requests import RegisterRange
from inclinometer_drivers.links.modbus.tcp import ModbusTcpLink
from test.support.bits import first_found, pieces
from test.support.modbus_peers import pymodbus_server

TRAITS = DeviceTraits((RegisterRange(0, 1), RegisterRange(0, 2)), lambda line: 0.005, 0.02, "check it")


def connect(stack, port, address=1):
    link = stack.enter_context(ModbusTcpLink(port))
    link.latency = 2
    return Client(link, address, TRAITS, Counts())


def scripted_gateway(stack, *replies):
    """Answers each request with the next literal reply. Returns its port, and the requests that it has heard."""
    server, heard = stack.enter_context(socket.create_server(("127.0.0.1", 0))), []

    def serve():
        with server.accept()[0] as connection:
            for reply in replies:
                heard.append(connection.recv(256).hex(" "))
                connection.sendall(bytes.fromhex(reply))
            connection.recv(256)

    thread = threading.Thread(target=serve)
    thread.start()
    stack.callback(thread.join)
    return f"modbus-tcp://127.0.0.1:{server.getsockname()[1]}", heard


def test_the_four_functions_against_pymodbus(stack):
    client = connect(stack, pymodbus_server(stack, "tcp", {1: {0: [1, 2, 3]}}, inputs={0: [9]}))
    client.write(requests.write_one(0, 0xABCD))
    client.write(requests.write_many(1, [5, 6]))
    assert client.read(RegisterRange(0, 3)).hex() == "abcd00050006"
    assert client.read(RegisterRange(0, 1, requests.READ_INPUT)).hex() == "0009"
    with pytest.raises(IllegalRegisterError):
        client.read(RegisterRange(3, 1))


def test_a_late_reply_has_the_wrong_number(stack):
    late, own = "0001 0000 0005 01 03 02 1111", "0002 0000 0005 01 03 02 2222"
    port, heard = scripted_gateway(stack, "", late + own)
    client = connect(stack, port)
    client.link.latency = 0.05
    with pytest.raises(NoReplyError):
        client.read(RegisterRange(7, 1))
    client.link.latency = 2
    assert client.read(RegisterRange(7, 1)).hex() == "2222"
    assert heard == ["00 01 00 00 00 06 01 03 00 07 00 01", "00 02 00 00 00 06 01 03 00 07 00 01"]


def test_a_gateway_that_gets_no_reply_and_then_hangs_up(stack):
    port, _ = scripted_gateway(stack, "0001 0000 0003 01 83 0b")
    client = connect(stack, port)
    with pytest.raises(NoReplyError, match=r"did not answer the gateway.*gateway's baud"):
        client.read(RegisterRange(0, 1))
    with pytest.raises(LinkError):
        client.read(RegisterRange(0, 1))


def test_a_refused_connection_names_the_port_as_it_was_given(stack):
    deaf = stack.enter_context(socket.socket())
    deaf.bind(("127.0.0.1", 0))
    port = f"modbus-tcp://127.0.0.1:{deaf.getsockname()[1]}"
    with pytest.raises(LinkError, match=f"cannot connect to {port} "):
        ModbusTcpLink(port).open()


@given(st.integers(0, 11), st.data())
def test_any_split_after_the_remains_of_another_reply(cut, data):
    find = functools.partial(tcp.find_reply, 2, 1, requests.read(RegisterRange(0, 1)))
    stream = bytes.fromhex("0001 0000 0005 01 03 02 1111")[cut:] + bytes.fromhex("0002 0000 0005 01 03 02 2222 00")
    assert first_found(find, pieces(stream, data.draw)) == b"\x22\x22"


@pytest.mark.parametrize(
    "reply", ["0002 0000 0005 09 03 02 2222", "0002 0000 0005 01 04 02 2222", "0001 0000 0003 01 83 02"]
)
def test_another_devices_or_requests_reply_is_not_taken(reply):
    assert tcp.find_reply(2, 1, requests.read(RegisterRange(0, 1)), bytes.fromhex(reply)) is None


@pytest.mark.parametrize(
    ("port", "url"),
    [
        ("modbus-tcp://gateway", "socket://gateway:502"),
        ("Modbus-TCP://127.0.0.1:5020/", "socket://127.0.0.1:5020"),
        ("modbus-tcp://[::1]", "socket://[::1]:502"),
    ],
)
def test_the_port_number_is_502_unless_given(port, url):
    assert tcp.socket_url(port) == url


@pytest.mark.parametrize("rest", ["", "//", "//host:x", "//host:70000", "//host:0", "//host/1", "//[", "host"])
def test_a_malformed_port_is_refused(rest):
    with pytest.raises(InvalidValueError, match="modbus-tcp://HOST:502"):
        ModbusTcpLink(f"modbus-tcp:{rest}")
