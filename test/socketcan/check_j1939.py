"""The J1939 node, as a process of its own, on the kernel's SocketCAN."""

import math
from collections.abc import Iterator
from pathlib import Path

import pytest
from check_node import Node, count, degrees, numbered_motion, recording, ros, stamp  # noqa: F401 - ros is a fixture
from rig import CHANNEL, follow_advice, kernel_filters, run

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.j1939.simulator import SlopeUnit, VehicleBusSimulator
from inclinometer_drivers.families.j1939.truck import Truck
from inclinometer_drivers.simulation.motion import still

SENSOR_RATE_HZ = 5
#: Under emulation, a simulated sensor needs more than J1939's 250 ms to answer.
PARAMETERS = {"rate_hz": 1000, "address": 0x80, "latency_ms": 1000}
TILT, OTHER_TILT = (12.5, -3.25), (-20.0, 5.0)
ANGLES_ID, ENGINE_ID, REQUEST_ID = 0x0CF02980, 0x0CF00400, 0x18EAFFFE
STATED_LATENCY = 0.0025
#: Both kinds of angles, rates, acceleration, claims, requests, DM1, and the two kinds of broadcast transport.
FILTERED_IDS = (0xF01300, 0xF02900, 0xF02A00, 0xF02D00, 0xEE0000, 0xEA0000, 0xFECA00, 0xECFF00, 0xEBFF00)


@pytest.fixture
def node(ros: None, vcan: None, tmp_path: Path) -> Iterator[Node]:  # noqa: F811
    made = Node(tmp_path / "node.log", "j1939")
    yield made
    made.release()


def simulate(unit: SlopeUnit) -> VehicleBusSimulator:
    simulator = VehicleBusSimulator([unit], "socketcan", CHANNEL)
    simulator.truck = Truck(load=0.005)
    return simulator


def test_it_is_a_guest_that_publishes_with_the_kernels_stamps(node: Node) -> None:
    unit = SlopeUnit(0x80, numbered_motion(), rate_hz=SENSOR_RATE_HZ, angles_only=True)
    with recording() as frames, simulate(unit):
        node.start(**PARAMETERS)
        node.next_readings(10)
        assert set(kernel_filters()) == {number | 1 << 31 for number in FILTERED_IDS}
        node.stop()
    arrivals = {
        round(int.from_bytes(frame.data[:3], "little") / 32768 - 250, 2): frame.timestamp
        for frame in frames
        if frame.arbitration_id == ANGLES_ID
    }
    for reading in node.readings:
        assert reading.valid
        assert math.isclose(stamp(reading) + STATED_LATENCY, arrivals[degrees(reading)[0]], rel_tol=0, abs_tol=2e-6)
    assert any(frame.arbitration_id == ENGINE_ID for frame in frames)
    simulated = {0x80, 0x00, 0x03, 0x0B, 0xEE}
    sent = {(f.arbitration_id, bytes(f.data)) for f in frames if f.arbitration_id & 0xFF not in simulated}
    assert sent == {(REQUEST_ID, b"\x00\xee\x00")}


def test_it_finds_a_sensor_that_lost_its_address_while_the_interface_was_down(node: Node) -> None:
    unit = SlopeUnit(0x80, still(*TILT), identity_number=2, rate_hz=SENSOR_RATE_HZ)
    winner = SlopeUnit(0x80, still(*OTHER_TILT), identity_number=1, rate_hz=SENSOR_RATE_HZ)
    with simulate(unit) as simulator:
        node.start(**PARAMETERS)
        node.next_readings()
        run(f"ip link set {CHANNEL} down")
        simulator.unplug()
        advice = node.next_link_status(Level.ERROR, "is down").message
        winner.power_on()
        simulator.call(lambda: simulator.units.append(winner))
        node.wait_until(lambda: unit.address == 0x81, "the sensor to lose its address")
        follow_advice(advice)
        simulator.plug()
        assert count(node.next_link_status(Level.OK), "reconnects") == 1
        node.next_readings()
        node.stop()
    assert {(degrees(reading), reading.valid) for reading in node.readings} == {(TILT, True)}
