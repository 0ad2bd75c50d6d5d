"""Readings from a captured CAN log."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from ...core.errors import InvalidValueError
from ...core.readings import Reading
from ...links.can.logs import NO_TIME, CanLog, LoggedFrame
from . import protocol
from .assembler import Assembler
from .name import serial_number_of
from .protocol import ACCELERATION, CLAIM, EXTENDED_SLOPE, FRAME_LENGTH, GLOBAL_ADDRESS, NULL_ADDRESS, RATES, SLOPE

#: A log with no times is taken to have this many seconds between its lines.
_LINE_TIME = 0.001


@dataclass
class _Sender:
    """One address on one channel."""

    assembler: Assembler = field(default_factory=Assembler)
    #: The NAME that last claimed it, and the NAME that held it when angles first came.
    name: int | None = None
    first_name: int | None = None
    angles_at: float | None = None


def decode_log(log: CanLog, given: Mapping[str, list[Any]]) -> Iterator[tuple[str, Reading]]:
    """`given` may hold address."""
    addresses = given.get("address", [GLOBAL_ADDRESS])
    senders: dict[tuple[str, int], _Sender] = {}
    decoded = False
    for frame in log:
        pgn, address = protocol.pgn_of(frame.id), frame.id.number & 0xFF
        if pgn not in (EXTENDED_SLOPE, SLOPE, RATES, ACCELERATION, CLAIM) or address >= NULL_ADDRESS:
            continue
        if address not in addresses and GLOBAL_ADDRESS not in addresses:
            continue
        if len(frame.data) != FRAME_LENGTH:
            log.skip(frame, f"wrong length for PGN {pgn}")
            continue
        sender = senders.get((frame.channel, address)) or senders.setdefault((frame.channel, address), _Sender())
        if reading := _take(sender, pgn, frame):
            decoded = True
            yield log.label(frame, _label(address, sender)), reading
    if not decoded:
        narrowed = "" if GLOBAL_ADDRESS in addresses else "leave --address out, or "
        raise InvalidValueError(
            f"none of the {log.frame_count} frames has angles in PGN 61481 or 61459: "
            f"{narrowed}check that the sensor is set to send one of them"
        )


def _take(sender: _Sender, pgn: int, frame: LoggedFrame) -> Reading | None:
    now = frame.line * _LINE_TIME if frame.stamp_ns == NO_TIME else frame.stamp_ns / 1e9
    if pgn == CLAIM:
        _take_claim(sender, int.from_bytes(frame.data, "little"))
    elif pgn in (RATES, ACCELERATION):
        sender.assembler.take_motion(pgn, frame.data, now)
    elif sender.assembler.accepts(pgn, now):
        period = 0.0 if sender.angles_at is None else max(now - sender.angles_at, 0.0)
        sender.angles_at = now
        if sender.first_name is None:
            sender.first_name = sender.name
        slope = protocol.decode_slope(pgn, frame.data)
        stamp_ns = NO_TIME if frame.stamp_ns == NO_TIME else frame.stamp_ns - slope.latency_ns
        return sender.assembler.reading(slope, stamp_ns, now, period)
    return None


def _take_claim(sender: _Sender, name: int) -> None:
    if sender.name not in (None, name):
        sender.assembler = Assembler()
    sender.name = name


def _label(address: int, sender: _Sender) -> str:
    """A second unit at one address gets its NAME added, so that the two are not taken for one."""
    if sender.name is None or sender.name == sender.first_name:
        return protocol.show_address(address)
    return f"{protocol.show_address(address)}/{serial_number_of(sender.name)}"
