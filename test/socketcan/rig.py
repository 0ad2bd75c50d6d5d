"""Fixtures for the SocketCAN checks. run.sh gives them a network namespace in which to make interfaces."""

import re
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import can
import pytest

from inclinometer_drivers.families.gemac.simulator import BusSimulator, GemacUnit

CHANNEL = "vcan0"
#: Only a failing check waits this long. Emulation on a busy machine is very slow.
PATIENCE = 120.0

# From linux/can/error.h.
ERROR_PROTOCOL, ERROR_BUS_OFF, ERROR_RESTARTED = 0x08, 0x40, 0x100
#: As data, this would be X = Y = 77.77 degrees, which no simulated sensor here reads.
DECOY = bytes.fromhex("0000 611e 611e")


def run(command: str) -> None:
    done = subprocess.run(command.split(), capture_output=True, text=True)
    assert done.returncode == 0, f"`{command}` failed: {done.stderr}"


def follow_advice(message: str) -> None:
    """Run the command that a message gives as the remedy."""
    (command,) = re.findall(r"`sudo (ip link [^`]+)`", message)
    run(command)


def wait_until(done: Callable[[], object], what: str, step: Callable[[float], object] = time.sleep) -> None:
    deadline = time.monotonic() + PATIENCE
    while not done():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        step(0.05)


def message(number: int, data: bytes = DECOY, *, extended: bool = False) -> can.Message:
    return can.Message(arbitration_id=number, is_extended_id=extended, data=data)


def error_frame(classes: int) -> can.Message:
    return can.Message(arbitration_id=classes, is_extended_id=False, is_error_frame=True, data=DECOY + b"\0\0")


def remote_frame(number: int, length: int) -> can.Message:
    return can.Message(arbitration_id=number, is_extended_id=False, is_remote_frame=True, dlc=length)


def simulate(*units: GemacUnit) -> BusSimulator[GemacUnit]:
    return BusSimulator(units, "socketcan", CHANNEL)


def kernel_filters() -> dict[int, int]:
    """The kernel's own list of single-ID receive filters: each ID, with bit 31 if 29-bit, and its matches so far."""
    rows = [line.split() for path in Path("/proc/net/can").glob("rcvlist_*") for line in path.read_text().splitlines()]
    return {int(row[1], 16): int(row[5]) for row in rows if row[:1] == [CHANNEL] and int(row[2], 16) & 1 << 31}


def _interfaces() -> set[str]:
    return {name for _, name in socket.if_nameindex()}


@pytest.fixture(autouse=True)
def vcan() -> Iterator[None]:
    """A new interface for each check, and none left after it."""
    before = _interfaces()
    run(f"ip link add {CHANNEL} up type vcan")
    yield
    while made := _interfaces() - before:
        run(f"ip link delete {made.pop()}")


@pytest.fixture
def peer(vcan: None) -> Iterator[can.BusABC]:
    """Another node on the bus, with no filters."""
    with can.Bus(interface="socketcan", channel=CHANNEL) as bus:
        yield bus
