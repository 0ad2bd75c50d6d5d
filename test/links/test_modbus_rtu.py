"""Modbus RTU frames, and the client on a serial line."""

import contextlib
import dataclasses
import functools
import itertools
import struct
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from inclinometer_drivers import CommunicationError, InvalidValueError, NoReplyError
from inclinometer_drivers.core.device import Counts
from inclinometer_drivers.core.errors import TwinError
from inclinometer_drivers.links.modbus import requests, rtu
from inclinometer_drivers.links.modbus.client import Client, DeviceTraits
from inclinometer_drivers.links.modbus.errors import BusyError, ModbusError
from inclinometer_drivers.links.modbus.requests import RegisterRange
from inclinometer_drivers.links.serial import SerialLink
from inclinometer_drivers.simulation.modbus import ModbusUnit
from inclinometer_drivers.simulation.serial import Answer, Overlap, SerialSimulator
from test.support.bits import first_found, pieces, single_bit_errors, strays
from test.support.scripts import serial_script

TRAITS = DeviceTraits(
    (RegisterRange(0, 1), RegisterRange(0, 2), RegisterRange(0, 3)), lambda line: 0.005, 0.02, "check it"
)

find_angle = functools.partial(rtu.find_reply, b"\x7f\x03\x04", 4)


@given(st.binary(min_size=4, max_size=4), strays, strays, st.data())
def test_any_split_among_stray_bytes_gives_the_reply(payload, before, after, data):
    stream = before + rtu.frame(b"\x7f\x03\x04" + payload) + after
    assert first_found(find_angle, pieces(stream, data.draw)) == payload


def test_a_crc_that_ends_in_00_is_not_stray():
    frames = (rtu.frame(b"\x7f\x03\x04" + n.to_bytes(4, "little")) for n in range(10000))
    frame = next(frame for frame in frames if frame[-1] == 0)
    assert find_angle(b"\0" + frame + b"\0") == (1, frame[3:7])
    assert find_angle(b"\0" + frame[:-1]) is None


@given(st.binary(min_size=4, max_size=4))
def test_no_single_bit_error_passes(payload):
    assert not any(map(find_angle, single_bit_errors(rtu.frame(b"\x7f\x03\x04" + payload))))


@given(st.binary(), st.sampled_from([b"\x7f\x03\x04", b"\x7f\x83", b""]), st.binary())
def test_any_bytes_give_a_checked_reply_or_a_typed_error(before, head, after):
    with contextlib.suppress(ModbusError, CommunicationError):
        if found := find_angle(received := before + head + after):
            assert rtu.frame(b"\x7f\x03\x04" + found[1]) in received


def framed(*bodies):
    return tuple(rtu.frame(bytes.fromhex(body)).hex() for body in bodies)


def test_the_bytes_of_the_four_functions():
    steps = [
        framed("11 03 006b 0003", "11 03 06 022b 0000 0064"),
        framed("11 04 0008 0001", "11 04 02 000a"),
        framed("11 06 0001 0003") * 2,
        framed("11 10 0001 0002 04 000a 0102", "11 10 0001 0002"),
    ]
    with serial_script(*steps) as link:
        client = Client(link, 0x11, TRAITS, Counts())
        assert client.read(RegisterRange(0x6B, 3)).hex() == "022b00000064"
        assert client.read(RegisterRange(8, 1, requests.READ_INPUT)).hex() == "000a"
        client.write(requests.write_one(1, 3))
        client.write(requests.write_many(1, [0x000A, 0x0102]))


class Numbering(ModbusUnit):
    """Each register of a reply holds the number of its request, so that a reply to another request shows."""

    address = 1

    def __init__(self):
        super().__init__(None)
        self.delay, self.requests = 0.005, 0
        self.boot()

    def answer(self, address, function, data):
        self.requests += 1
        count = data[-1]
        body = struct.pack(f">BBB{count}H", address, function, 2 * count, *[self.requests] * count)
        return Answer(rtu.frame(body), self.delay)


def connect(stack, clock, *units, traits=TRAITS):
    simulator = clock.run(stack, SerialSimulator(units))
    return simulator, Client(stack.enter_context(SerialLink(simulator.port.name)), 1, traits, Counts())


@pytest.mark.parametrize("seed", range(4))
def test_no_pattern_of_late_and_lost_replies_gives_an_old_one(stack, clock, seed):
    simulator, client = connect(stack, clock, unit := Numbering())
    simulator.random.seed(seed)
    simulator.faults.drop, answered = 0.2, 0
    for _ in range(300):
        unit.delay = simulator.random.choice([0, 0, 0, 0, 0, 0, 0, 0.07, 0.15, 0.4])
        span = RegisterRange(simulator.random.randrange(3), simulator.random.choice([1, 1, 1, 2, 5]))
        with contextlib.suppress(CommunicationError):
            assert int.from_bytes(client.read(span)[:2], "big") == unit.requests
            answered += 1
    assert answered > 30


def test_the_first_read_after_a_long_outage_succeeds(stack, clock):
    _, client = connect(stack, clock, unit := Numbering())
    unit.power_off()
    for _ in range(30):
        with pytest.raises(NoReplyError):
            client.read(RegisterRange(0, 1))
    unit.power_on()
    assert int.from_bytes(client.read(RegisterRange(0, 1)), "big") == unit.requests <= 3


def test_a_device_that_needs_a_longer_gap_gets_it(stack, clock):
    _, client = connect(stack, clock, Numbering(), traits=dataclasses.replace(TRAITS, gap=0.015))
    events, client.traffic.patient_reads = [], 1
    client.link.trace = lambda direction, data: events.append((direction, time.monotonic()))
    client.read(RegisterRange(0, 1)), client.read(RegisterRange(0, 1))
    (gap,) = [sent - heard for (first, heard), (_, sent) in itertools.pairwise(events) if first == "rx"]
    assert 0.0149 < gap < 0.016


@pytest.mark.parametrize(("code", "error"), [(5, BusyError), (6, BusyError), (10, NoReplyError), (11, NoReplyError)])
def test_exceptions_that_are_failures_of_the_line(stack, clock, code, error):
    _, client = connect(stack, clock, unit := Numbering())
    unit.exceptions_next = [code]
    with pytest.raises(error, match=f"exception {code}"):
        client.read(RegisterRange(0, 1))
    assert client.read(RegisterRange(0, 1))


@pytest.mark.parametrize(
    ("codes", "error"),
    [([11, 11], None), ([6, 10, 11], None), ([6] * 3, BusyError), ([2], InvalidValueError), ([11], InvalidValueError)],
)
def test_an_address_is_vacant_only_if_it_is_silent_twice(stack, clock, codes, error):
    _, client = connect(stack, clock, unit := Numbering())
    unit.exceptions_next = list(codes)
    with pytest.raises(error) if error else contextlib.nullcontext():
        client.require_vacant()
    assert not unit.exceptions_next


@pytest.mark.parametrize("delivery", [{}, {"burst": 0.016}], ids=["apart", "in bursts"])
def test_two_devices_that_answer_in_turn(stack, clock, delivery):
    simulator, client = connect(stack, clock, Numbering(), twin := Numbering())
    simulator.overlap = Overlap.IN_TURN
    vars(simulator.faults).update(delivery)
    with pytest.raises(TwinError, match="two units share address 1"):
        client.require_alone()
    twin.power_off()
    client.require_alone()
