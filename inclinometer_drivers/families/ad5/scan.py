"""Finds the devices of an SEI bus at the speed that they are at, without changing that."""

import time
from collections.abc import Iterator
from dataclasses import replace

from ...core.device import ATTEMPTS
from ...core.errors import CommunicationError, DeviceError
from ...core.readings import Identity
from ...links.options import serial_link
from ...links.serial import Line
from ..family import Found, Search
from . import protocol
from .adapter import Ad5
from .bus import SeiBus
from .device import describe
from .twins import identify_alone

_TWINS = Identity("SEI devices")
_CURE = "`inclinometer assign-address ad5` moves one by its serial number, which a scan of it alone shows"
_QUIET_TIME = 0.15


def scan(search: Search) -> Iterator[Found]:
    addresses = search.given.get("address") or list(range(protocol.EVERY_ADAPTER))
    with serial_link(search.options, Line()) as link:
        link.trace = search.trace
        bus = SeiBus(link, busy_line=search.options["busy_line"] == "cts")
        search.progress(0, len(addresses) + 1, "looking for the bus's speed")
        # A given speed is not tried first: only the bus's own order is safe for the counts.
        baud = bus.find_speed()
        if baud is None or baud not in search.given.get("baud", [baud]):
            return
        for done, address in enumerate(addresses, 1):
            search.progress(done, len(addresses) + 1, f"address {address} at {baud} baud")
            if found := _ask(Ad5(bus, address)):
                yield replace(found, bus={"port": link.name, "baud": baud, "busy_line": search.options["busy_line"]})


def _ask(adapter: Ad5) -> Found | None:
    counts, place = adapter.counts, {"address": adapter.address}
    answers = adapter.answers() or (counts.bad_frames and adapter.answers(ATTEMPTS - 1))
    if not (answers or (counts.bad_frames >= ATTEMPTS and _replies_collide(adapter.bus))):
        return None
    if adapter.info and adapter.info.model != protocol.MODEL:
        return Found(describe(adapter.info), {}, place, usable=False)
    try:
        identify_alone(adapter, [])
    except DeviceError as error:
        return Found(_TWINS, {}, place, usable=False, note=f"{error}. {_CURE}")
    except CommunicationError:
        pass
    if adapter.info:
        return Found(describe(adapter.info), {}, place)
    note = f"every reply from address {adapter.address} is damaged, as when two adapters share it. {_CURE}"
    return Found(_TWINS, {}, place, usable=False, note=note)


def _replies_collide(bus: SeiBus) -> bool:
    """They come each time and at full length, unlike noise, and only when asked for, unlike a stream."""
    are_long = all(bus.is_anyone_at(bus.link.line.baud) for _ in range(ATTEMPTS))
    return are_long and not bus.link.receive(time.monotonic() + _QUIET_TIME)
