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


def decode_log(log: CanLog, given: Mapping[str, list[Any]]) -> Iterator[tuple[str, Reading]]:
    """`given` may hold address and accept_degraded. An angle frame that the node would hold back has no angles."""
    addresses = given.get("address", [GLOBAL_ADDRESS])
    accepts_degraded = any(given.get("accept_degraded", ()))
    tables: dict[str, AddressTable] = {}
    first_names: dict[tuple[str, int], int | None] = {}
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
        label, name = show_address(address), next(reversed(table.source(address).claims.times), None)
        if first_names.get((frame.channel, address)) is None:
            first_names[frame.channel, address] = name
        elif name is not None and name != first_names[frame.channel, address]:  # Two units must not be taken for one.
            label += f"/{serial_number_of(name)}"
        yield log.label(frame, label), outcome
    if not first_names:
        narrowed = "" if GLOBAL_ADDRESS in addresses else "leave --address out, or "
        raise InvalidValueError(
            f"none of the {log.frame_count} frames has angles in PGN 61481 or 61459: "
            f"{narrowed}check that the sensor is set to send one of them"
        )
