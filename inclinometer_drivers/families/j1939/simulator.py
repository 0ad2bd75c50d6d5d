"""A simulated J1939 slope sensor: its measurements, its address claim and its DM1. Also the bus that it sits on."""

import math
import struct
import time
from collections import deque
from collections.abc import Sequence

from ...links.can.link import Frame
from ...simulation.can import BusSimulator, CanSimulator, CanUnit, SlcanSimulator
from ...simulation.motion import Motion
from . import protocol
from .faults import Fault
from .protocol import CLAIM, ERROR, GLOBAL_ADDRESS, GOOD, NO_OPINION, NULL_ADDRESS, REQUEST, REQUEST_FOR_CLAIMS
from .transport import ANNOUNCEMENT, BYTES_PER_PACKET
from .truck import Truck

FIRST_ADDRESS = 0x80
#: A slope sensor that can move, in the construction group, with maker 0, which is reserved.
_NAME = 1 << 63 | 3 << 60 | 136 << 40
#: The addresses from which a node may choose.
_FREE_ADDRESSES = range(0x80, 0xF8)
_BOOT_TIME, _CLAIM_TIME, _WRONG_TIME, _PACKET_TIME = 0.1, 0.25, 0.5, 0.05
_LATENCY_BITS, _LATENCY = 5, 0.0025
_ZEROS_TIME, _RESTARTING_DEG_S, _DEGRADING_YAW_DEG_S = 1.0, 5.0, 6.0


class SlopeUnit(CanUnit):
    """It is running already when it is made, as a vehicle's sensors are before a node starts."""

    def __init__(
        self,
        address: int = FIRST_ADDRESS,
        motion: Motion | None = None,
        identity_number: int = 1,
        *,
        rate_hz: float = 100.0,
        angles_only: bool = False,
    ) -> None:
        super().__init__(motion)
        self.preferred_address = self.address = address
        self.name = _NAME | identity_number
        self.rate_hz, self.angles_only = rate_hz, angles_only
        #: Faults: the figure of merit of its angles, whether it has any angles, and what its DM1 lists.
        self.merit = GOOD
        self.has_angles = True
        self.faults: Sequence[Fault] = ()
        self.stop_lamp = False
        #: How many angle frames it has sent.
        self.samples = 0
        self._is_booting = False
        self._packets: deque[Frame] = deque()
        self._started_at, self._packet_at = -math.inf, 0.0
        self._sample_at = self._dm1_at = self.speaks_at = time.monotonic()

    def boot(self) -> None:
        self.address, self._is_booting = self.preferred_address, True
        self.speaks_at = time.monotonic() + _BOOT_TIME

    def hear(self, frame: Frame, now: float) -> list[Frame]:
        if self._is_booting:
            return []
        pgn, destination, source = protocol.pgn_of(frame.id), frame.id.number >> 8 & 0xFF, frame.id.number & 0xFF
        if pgn == REQUEST and frame.data == REQUEST_FOR_CLAIMS and destination in (GLOBAL_ADDRESS, self.address):
            return self._claim()
        if pgn == CLAIM and source == self.address != NULL_ADDRESS and "ignores_claims" not in self.quirks:
            return self._contest(int.from_bytes(frame.data, "little"), now)
        return []

    def speak(self, now: float) -> list[Frame]:
        if self._is_booting:
            self._is_booting = False
            self._started_at = now + _CLAIM_TIME
            return self._move_to(self.address, now)
        frames = []
        # A busy host makes this thread late. It catches up, unless the whole process was stopped.
        if now - self._sample_at > 0.2:
            self._sample_at = now
        while self._sample_at <= now:
            frames += self._measure(time.time() - (now - self._sample_at) - _LATENCY, now)
            self._sample_at += 1 / self.rate_hz
        if now >= self._dm1_at and not self._packets:
            self._dm1_at = now + 1.0
            self._packets.extend(self._dm1())
            frames += self._claim() if "repeats_claim" in self.quirks else []
        if self._packets and now >= self._packet_at:
            self._packet_at = now + _PACKET_TIME
            frames.append(self._packets.popleft())
        self.speaks_at = min(self._sample_at, self._packet_at if self._packets else self._dm1_at)
        return frames

    # Its address

    def _claim(self) -> list[Frame]:
        return [] if "never_claims" in self.quirks else [self._frame(CLAIM, self.name.to_bytes(8, "little"))]

    def _contest(self, other_name: int, now: float) -> list[Frame]:
        """The lower NAME keeps the address."""
        if other_name == self.name or "never_claims" in self.quirks:
            return []
        if self.name < other_name:
            return self._claim()
        following = max(self.address + 1, _FREE_ADDRESSES[0])
        can_move = following in _FREE_ADDRESSES and "fixed_address" not in self.quirks
        return self._move_to(following if can_move else NULL_ADDRESS, now)

    def _move_to(self, address: int, now: float) -> list[Frame]:
        self.address = address
        self._packets.clear()
        self._sample_at = self._dm1_at = self.speaks_at = math.inf if address == NULL_ADDRESS else now + _CLAIM_TIME
        return self._claim()

    # Its measurements

    def _measure(self, at: float, now: float) -> list[Frame]:
        self.samples += 1
        self.senses.compensated = "not_compensated" not in self.quirks
        x, y, z = (0.0, 0.0, 1.0) if self._is_starting(at, now) else self.senses.up(at)
        pitch, roll = math.degrees(math.atan2(x, math.hypot(y, z))), math.degrees(math.atan2(y, z))
        merit = self.merit or self._own_merit(at)
        frames = []
        if self.quirks & {"only_pgn_61459", "both_angle_pgns"}:
            frames.append(self._slope(pitch, roll, merit))
        if "only_pgn_61459" not in self.quirks:
            frames.append(self._extended_slope(pitch, roll, merit))
        if not self.angles_only:
            frames += self._motion(at)
        return frames

    def _is_starting(self, at: float, now: float) -> bool:
        if now >= self._started_at + _ZEROS_TIME:
            return False
        if "zeros_after_boot" not in self.quirks:
            return now < self._started_at + _WRONG_TIME and "wrong_after_boot" in self.quirks
        if max(map(abs, self.senses.rates(at))) > _RESTARTING_DEG_S:
            self._started_at = now
        return True

    def _motion(self, at: float) -> list[Frame]:
        (about_x, about_y, about_z), (x, y, z) = self.senses.rates(at), self.senses.acceleration(at)
        if "old_axes" in self.quirks:
            rates, acceleration = (about_x, -about_y, -about_z), (x, -y, -z)
        else:
            rates, acceleration = (-about_y, about_x, -about_z), (y, x, z)
        return [
            self._measurement(protocol.ACCELERATION, _words([(part + 320) * 100 for part in acceleration]), 0x80, 2),
            self._measurement(protocol.RATES, _words([(rate + 250) * 128 for rate in rates]), 0x00),
        ]

    def _own_merit(self, at: float) -> int:
        if "degraded_in_turns" in self.quirks and abs(self.senses.rates(at)[2]) > _DEGRADING_YAW_DEG_S:
            return protocol.DEGRADED
        return NO_OPINION if self.quirks & {"no_figure_of_merit", "zeros_after_boot"} else GOOD

    def _extended_slope(self, pitch: float, roll: float, merit: int) -> Frame:
        values = b"".join(round((angle + 250) * 32768).to_bytes(3, "little") for angle in (pitch, roll))
        merits = merit << 2 | merit << 6 | (0x00 if self.senses.compensated else 0x11)
        return self._measurement(protocol.EXTENDED_SLOPE, values if self.has_angles else b"\xff" * 6, merits)

    def _slope(self, pitch: float, roll: float, merit: int) -> Frame:
        pitch_merit, roll_merit = (merit if abs(angle) < 64 else ERROR for angle in (pitch, roll))
        values = _words([(min(angle, 64) + 64) * 500 for angle in (pitch, roll)]) + b"\xff\xff"
        merits = pitch_merit | roll_merit << 2 | NO_OPINION << 4 | self.senses.compensated << 6
        return self._measurement(protocol.SLOPE, values if self.has_angles else b"\xff" * 6, merits)

    def _measurement(self, pgn: int, values: bytes, merits: int, priority: int = 3) -> Frame:
        return self._frame(pgn, values + bytes([merits, _LATENCY_BITS]), priority)

    # Its faults

    def _dm1(self) -> list[Frame]:
        lamps = (0x10 if self.stop_lamp else 0) | (0x04 if self.faults else 0)
        message = bytes([lamps, 0xFF])
        for spn, fmi, occurrences in self.faults or [Fault(0, 0, 0)]:
            message += struct.pack("<HBB", spn & 0xFFFF, spn >> 16 << 5 | fmi, occurrences)
        if len(message) <= 8:
            return [self._frame(protocol.DM1, message.ljust(8, b"\xff"))]
        parts = [message[start : start + BYTES_PER_PACKET] for start in range(0, len(message), BYTES_PER_PACKET)]
        announcement = struct.pack("<BHBB", ANNOUNCEMENT, len(message), len(parts), 0xFF)
        frames = [self._frame(protocol.TRANSPORT_CONTROL, announcement + protocol.DM1.to_bytes(3, "little"), 7)]
        for number, part in enumerate(parts, 1):
            frames.append(self._frame(protocol.TRANSPORT_DATA, (bytes([number]) + part).ljust(8, b"\xff"), 7))
        return frames

    def _frame(self, pgn: int, data: bytes, priority: int = 6) -> Frame:
        return Frame(protocol.can_id(pgn, self.address, priority), data)


def _words(values: Sequence[float]) -> bytes:
    return b"".join(max(0, min(round(value), 0xFAFF)).to_bytes(2, "little") for value in values)


class _VehicleBus(CanSimulator[SlopeUnit]):
    """A bus on which the units hear each other's claims, among the traffic of a truck."""

    #: The other nodes, if there are any. Faults of the line do not touch their frames.
    truck: Truck | None = None

    def _hear(self, frame: Frame) -> None:
        super()._hear(frame)
        for answer in self.truck.hear(frame) if self.truck else ():
            self.send(answer)

    def _reply(self, unit: SlopeUnit, frames: list[Frame], now: float) -> None:
        super()._reply(unit, frames, now)
        for claim in [frame for frame in frames if protocol.pgn_of(frame.id) == CLAIM]:
            for other in self.units:
                # A stubborn loser and a winner would answer each other for ever.
                if other is not unit and other.powered and "ignores_claims" not in unit.quirks:
                    self._reply(other, other.hear(claim, now), now)

    def _send_what_is_due(self) -> float:
        if self.truck is None:
            return super()._send_what_is_due()
        for frame in self.truck.speak(time.monotonic()):
            self.send(frame)
        return min(super()._send_what_is_due(), self.truck.speaks_at)


class VehicleBusSimulator(_VehicleBus, BusSimulator[SlopeUnit]):
    """On a python-can bus."""


class VehicleSlcanSimulator(_VehicleBus, SlcanSimulator[SlopeUnit]):
    """Behind an slcan adapter on a pty."""
