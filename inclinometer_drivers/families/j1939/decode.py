"""Readings from a captured CAN log."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any

from ...core.errors import InvalidValueError
from ...core.readings import Reading, Status
from ...links.can.logs import NO_TIME, CanLog
from .addresses import AddressTable
from .name import serial_number_of
from .protocol import GLOBAL_ADDRESS, show_address
from .receiver import with_degraded_accepted

#: A log with no times is taken to have this many seconds between its lines.
_LINE_TIME = 0.001

#: A channel and an address.
_Sender = tuple[str, int]


def decode_log(log: CanLog, given: Mapping[str, list[Any]]) -> Iterator[tuple[str, Reading]]:
    """`given` holds options by their names. An angle frame that the node would hold back has no angles."""
    addresses = given.get("address", [GLOBAL_ADDRESS])
    accepts_degraded = any(given.get("accept_degraded", ()))
    tables: dict[str, AddressTable] = {}
    first_names: dict[_Sender, int] = {}
    labels: dict[_Sender, tuple[Mapping[int, float], str]] = {}
    for frame in log:
        now = frame.line * _LINE_TIME if frame.stamp_ns == NO_TIME else frame.stamp_ns / 1e9
        table = tables.get(frame.channel) or tables.setdefault(frame.channel, AddressTable(now))
        outcome = table.take(frame, now)
        if accepts_degraded:
            outcome = with_degraded_accepted(outcome)
        if outcome is None:
            continue
        address = frame.id.number & 0xFF
        if address not in addresses and GLOBAL_ADDRESS not in addresses:
            continue
        if not isinstance(outcome, Reading):
            log.skip(frame, outcome.reason)
            if outcome.is_malformed:
                continue
            outcome = Reading(frame.stamp_ns, (math.nan, math.nan), Status.SENSOR_ERROR, frame.data[6])
        elif frame.stamp_ns == NO_TIME:
            outcome = dataclasses.replace(outcome, stamp_ns=NO_TIME)
        sender, claimants = (frame.channel, address), table.source(address).claims.times
        if sender not in labels or labels[sender][0] is not claimants:
            table.source(address).has_own_zero = any(given.get("accept_own_zero", ()))
            labels[sender] = claimants, log.label(frame, _label(sender, claimants, first_names))
        yield labels[sender][1], outcome
    if not labels:
        narrowed = "" if GLOBAL_ADDRESS in addresses else "leave --address out, or "
        raise InvalidValueError(
            f"none of the {log.frame_count} frames has angles in PGN 61481 or 61459: "
            f"{narrowed}check that the sensor is set to send one of them"
        )


def _label(sender: _Sender, claimants: Mapping[int, float], first_names: dict[_Sender, int]) -> str:
    """A second unit at one address gets its NAME added, so that the two are not taken for one."""
    address, name = show_address(sender[1]), next(reversed(list(claimants)), None)
    if name is None or first_names.setdefault(sender, name) == name:
        return address
    return f"{address}/{serial_number_of(name)}"
