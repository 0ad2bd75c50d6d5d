"""Finds the devices of an SEI bus at the speed that they are at, without changing that."""

from collections.abc import Iterator

from ...links.options import serial_link
from ...links.serial import Line
from ..family import Found, Search
from . import protocol
from .adapter import Ad5
from .bus import SeiBus
from .device import describe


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
            adapter = Ad5(bus, address)
            if (adapter.answers() or (adapter.counts.bad_frames and adapter.answers(2))) and adapter.info:
                options = {"port": link.name, "baud": baud, "busy_line": search.options["busy_line"]}
                usable = adapter.info.model == protocol.MODEL
                yield Found(describe(adapter.info), options, {"address": address}, usable)
