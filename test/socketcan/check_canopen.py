"""The CANopen node, as a process of its own, on the kernel's SocketCAN."""

from collections.abc import Iterator
from pathlib import Path

import pytest
from check_node import Node, count, degrees, numbered_motion, recording, ros, stamp  # noqa: F401 - ros is a fixture
from rig import CHANNEL, follow_advice, kernel_filters, run

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.canopen.simulator.objects import PDO
from inclinometer_drivers.families.canopen.simulator.unit import CanopenUnit
from inclinometer_drivers.families.canopen.stack.nmt import NmtState
from inclinometer_drivers.families.canopen.stack.protocol import HEARTBEAT_TIME
from inclinometer_drivers.simulation.can import BusSimulator
from inclinometer_drivers.simulation.motion import still

#: Under emulation, a simulated sensor is slow to answer.
LATENCY_MS = 1000
NMT, SYNC, EMERGENCY, ANGLES, REPLY, REQUEST, HEARTBEAT = 0x000, 0x080, 0x08A, 0x18A, 0x58A, 0x60A, 0x70A


@pytest.fixture
def node(ros: None, vcan: None, tmp_path: Path) -> Iterator[Node]:  # noqa: F811
    made = Node(tmp_path / "node.log", "canopen")
    yield made
    made.release()


def simulate(unit: CanopenUnit) -> BusSimulator[CanopenUnit]:
    return BusSimulator([unit], "socketcan", CHANNEL)


def borrowed(unit: CanopenUnit) -> tuple[int, ...]:
    return unit.objects[HEARTBEAT_TIME], unit.objects[PDO.transmission_type], unit.objects[PDO.event_timer]


@pytest.mark.parametrize("mode", ["cyclic", "sync", "listen"])
def test_each_mode_publishes_with_the_kernels_stamps(node: Node, mode: str) -> None:
    unit = CanopenUnit(motion=numbered_motion())
    if mode == "listen":
        unit.quirks.add("starts_itself")
        unit.objects.design.extras[PDO.event_timer] = 200
        unit.power_cycle()
    found = borrowed(unit)
    with recording() as frames, simulate(unit):
        node.start(mode=mode, axes=2, resolution_deg=0.01, latency_ms=LATENCY_MS)
        node.next_readings(10)
        filters = {EMERGENCY, ANGLES, REPLY, REQUEST, HEARTBEAT} | (set() if mode == "listen" else {NMT, SYNC})
        node.wait_until(lambda: set(kernel_filters()) == filters, "a filter for each of the sensor's IDs")
        node.stop()
    arrivals = {
        int.from_bytes(frame.data[:2], "little") / 100: frame.timestamp
        for frame in frames
        if frame.arbitration_id == ANGLES
    }
    stamps = [stamp(reading) for reading in node.readings]
    assert stamps == pytest.approx([arrivals[degrees(reading)[0]] for reading in node.readings], rel=0, abs=2e-6)
    assert all(reading.valid for reading in node.readings)
    sent = {frame.arbitration_id for frame in frames} - {ANGLES, REPLY, HEARTBEAT}
    assert sent == {"cyclic": {NMT, REQUEST}, "sync": {NMT, REQUEST, SYNC}, "listen": set()}[mode]
    assert {bytes(frame.data) for frame in frames if frame.arbitration_id == NMT} <= {b"\x01\x0a", b"\x80\x0a"}
    assert (borrowed(unit), unit.stored_writes) == (found, 0)


def test_a_reboot_while_the_interface_is_down_does_not_lose_the_zero(node: Node) -> None:
    unit = CanopenUnit(motion=still(12.5, 0))
    with simulate(unit) as simulator:
        node.start(zero_offset_deg=-12.5, latency_ms=LATENCY_MS)
        node.next_readings()
        run(f"ip link set {CHANNEL} down")
        simulator.unplug()
        simulator.call(unit.power_cycle)
        advice = node.next_link_status(Level.ERROR, "is down").message
        assert unit.state is NmtState.PRE_OPERATIONAL
        follow_advice(advice)
        simulator.plug()
        assert count(node.next_link_status(Level.OK), "reconnects") == 1
        node.next_readings()
        node.stop()
    assert {(degrees(reading), reading.valid) for reading in node.readings} == {((0, 0), True)}
