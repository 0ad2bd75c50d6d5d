"""A second master reads the same device. Its replies look like ours, and must never be taken for them."""

import contextlib
import socket
import struct
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from inclinometer_drivers import BadReplyError, CommunicationError
from inclinometer_drivers.core.device import Counts
from inclinometer_drivers.core.errors import TwinError
from inclinometer_drivers.links.modbus import requests, rtu
from inclinometer_drivers.links.modbus.client import Client, DeviceTraits
from inclinometer_drivers.links.modbus.requests import RegisterRange
from inclinometer_drivers.links.modbus.tcp import ModbusTcpLink
from inclinometer_drivers.links.modbus.traffic import Traffic
from inclinometer_drivers.links.serial import SerialLink
from inclinometer_drivers.simulation.modbus import ModbusUnit, refusal
from inclinometer_drivers.simulation.serial import Answer, Overlap, SerialSimulator
from test.support.bits import pieces, strays
from test.support.modbus_peers import Plc

OURS, THEIRS = RegisterRange(10, 2), RegisterRange(20, 2)
TRAITS = DeviceTraits((OURS, RegisterRange(10, 1)), lambda line: 0.01, 0.02, "check it")


class Labelled(ModbusUnit):
    """Each register holds its own number."""

    address = 1

    def __init__(self, registers=range(30)):
        super().__init__(None)
        self.registers = set(registers)
        self.boot()

    def answer(self, address, function, data):
        first, count = struct.unpack(">HH", data)
        asked = range(first, first + count)
        body = struct.pack(f">BB{count}H", function, 2 * count, *asked)
        return Answer(rtu.frame(b"\x01" + (body if self.registers.issuperset(asked) else refusal(function, 2))), 0.01)


def shared_line(stack, clock, unit, theirs=THEIRS, period=0.13, *, is_heard):
    simulator = clock.run(stack, SerialSimulator([unit]))
    client = Client(stack.enter_context(SerialLink(simulator.port.name)), 1, TRAITS, Counts())
    clock.add(stack, Plc(simulator, unit, theirs, period, is_heard=is_heard))
    return simulator, client


def read_at_odd_times(simulator, client, count=100):
    replies = []
    for _ in range(count):
        time.sleep(simulator.random.uniform(0, 0.05))
        with contextlib.suppress(CommunicationError):
            replies.append(struct.unpack(">HH", client.read(OURS)))
    return replies


@pytest.mark.parametrize("adapter", [{}, {"burst": 0.016}, {"echo": True}, {"stray": True}, {"drop": 0.05}], ids=str)
@pytest.mark.parametrize("is_heard", [True, False])
def test_no_reply_to_the_other_master_is_taken(stack, clock, is_heard, adapter):
    simulator, client = shared_line(stack, clock, Labelled(), is_heard=is_heard)
    vars(simulator.faults).update(adapter)
    replies = read_at_odd_times(simulator, client)
    assert set(replies) == {(10, 11)}
    assert len(replies) >= (85 if "drop" in adapter else 95)
    assert "address 1" in client.traffic.other_master


@pytest.mark.parametrize("is_heard", [True, False])
def test_its_refusal_is_not_ours(stack, clock, is_heard):
    simulator, client = shared_line(stack, clock, Labelled(), RegisterRange(100, 2), is_heard=is_heard)
    time.sleep(0.3)
    assert set(read_at_odd_times(simulator, client)) == {(10, 11)}


def test_a_device_with_no_register_to_spare_is_read_only_if_the_requests_can_be_heard(stack, clock):
    strict = (10, 11, 20, 21)
    assert set(read_at_odd_times(*shared_line(stack, clock, Labelled(strict), is_heard=True))) == {(10, 11)}
    _, client = shared_line(stack, clock, Labelled(strict), is_heard=False)
    time.sleep(0.3)
    with pytest.raises(BadReplyError, match=r"another master .* cannot be told from ours"):
        client.read(OURS)


@pytest.mark.parametrize("period", [0.06, 0.13, 0.5])
@pytest.mark.parametrize("is_heard", [True, False])
def test_it_is_no_twin(stack, clock, is_heard, period):
    simulator, client = shared_line(stack, clock, Labelled(), period=period, is_heard=is_heard)
    for _ in range(15):
        time.sleep(simulator.random.uniform(0, 0.05))
        client.require_alone()


def test_a_twin_that_has_passed_for_a_master_fails_the_next_check(stack, clock):
    simulator = clock.run(stack, SerialSimulator([Labelled(), Labelled()]))
    simulator.overlap = Overlap.IN_TURN
    client = Client(stack.enter_context(SerialLink(simulator.port.name)), 1, TRAITS, Counts())
    client.look_for_twin = lambda: None  # That look can miss it.
    client.traffic(rtu.frame(bytes.fromhex("01 03 04 000A 000B")))
    with pytest.raises(TwinError):
        all(client.stays_alone(time.monotonic()))


def test_no_request_goes_out_while_it_waits_for_a_reply(stack, clock):
    started, (_, client) = time.monotonic(), shared_line(stack, clock, Labelled(), period=1, is_heard=True)
    client.read(OURS)
    time.sleep(started + 1.012 - time.monotonic())
    events = []
    client.link.trace = lambda direction, data: events.append((direction, len(data.split())))
    client.read(OURS)
    assert events == [("rx", 8), ("rx", 9), ("tx", 8), ("rx", 9)]


@pytest.mark.parametrize("phase", [0.002, 0.01, 0.02])
def test_the_very_first_reply_of_an_unheard_master_is_not_taken(stack, clock, phase):
    _, client = shared_line(stack, clock, Labelled(), period=5, is_heard=False)
    time.sleep(phase)
    assert client.read(OURS) == struct.pack(">HH", 10, 11)


@pytest.mark.parametrize("period", [0.1, 0.25, 1.0])
def test_our_requests_keep_clear_of_its_next_turn(stack, clock, period):
    started, (simulator, client) = time.monotonic(), shared_line(stack, clock, Labelled(), period=period, is_heard=True)
    read_at_odd_times(simulator, client, 20 + round(40 * period))
    sent_at = []
    client.link.trace = lambda direction, data: direction == "tx" and sent_at.append(time.monotonic())
    assert read_at_odd_times(simulator, client, 60) == [(10, 11)] * 60
    assert all(0.028 < (at - started) % period < period - 0.028 for at in sent_at)  # An exchange takes 28 ms.


def test_collisions_that_come_in_a_cycle_are_avoided(stack, clock):
    simulator = clock.run(stack, SerialSimulator([unit := Labelled()]))
    client, answer = Client(stack.enter_context(SerialLink(simulator.port.name)), 1, TRAITS, Counts()), unit.answer
    unit.answer = lambda *request: Answer(b"garbled") if time.monotonic() % 0.5 < 0.03 else answer(*request)
    failures = 0
    for _ in range(60):
        time.sleep(-time.monotonic() % 0.1)
        try:
            client.read(OURS)
        except BadReplyError:
            failures += 1
    assert 2 <= failures <= 4  # Of 12 turns.


def test_a_master_that_has_gone_is_forgotten(stack, clock):
    _, client = shared_line(stack, clock, Labelled(), period=1000, is_heard=False)
    time.sleep(0.3)
    client.read(OURS)
    assert client.traffic.other_master
    time.sleep(61)
    client.read(OURS)
    assert not client.traffic.other_master


@given(strays, strays, st.data())
def test_a_request_and_its_reply_are_found_in_any_pieces(before, between, data):
    traffic = Traffic()
    request, reply = bytes.fromhex("7F 03 00 00 00 02 CE 15"), bytes.fromhex("7F 03 04 8C A1 00 00 1F 46")
    for frame, is_expected in ((before + request, True), (between + reply, False)):
        for piece in pieces(frame, data.draw):
            traffic(piece)
        assert traffic.devices[127].late.expects(b"\x03\x04") == is_expected
    assert (traffic.other_master, traffic.devices[127].unasked_at) == ("it reads address 127", {})


def test_transaction_numbers_leave_those_of_a_client_whose_replies_the_gateway_copies(stack):
    server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    link = stack.enter_context(ModbusTcpLink(f"modbus-tcp://127.0.0.1:{server.getsockname()[1]}"))
    gateway, numbers = stack.enter_context(server.accept()[0]), []
    for number in (1, 2, 3):
        gateway.sendall(struct.pack(">H", number) + bytes.fromhex("0000 0005 01 03 02 1111"))
        link.clear_input(0.05)
        Client(link, 0, TRAITS, Counts()).write(requests.write_one(0, 0))
        numbers.append(int.from_bytes(gateway.recv(256)[:2], "big"))
    assert numbers != [1, 2, 3]
