"""Finds a unit's speed by listening. It sends nothing."""

from collections.abc import Iterator

from ...core.device import Counts
from ...core.readings import Identity
from ...links.options import serial_link
from ...links.serial import Line, LineRefusedError
from ..family import Found, Search
from .device import NO_ANGLES
from .protocol import ANGLES
from .stream import LIKELY_BAUD_RATES, SHORT_LISTEN, Stream

#: Enough for a unit that sends once a second, and for the slowest.
_LONGER_LISTENS = (1.2, 5.3)


def scan(search: Search) -> Iterator[Found]:
    link = serial_link(search.options, Line(LIKELY_BAUD_RATES[0]))
    link.trace = search.trace
    speeds = search.given.get("baud", LIKELY_BAUD_RATES) if link.sets_line else [search.options["baud"]]
    listens = (SHORT_LISTEN,) if search.quick else (SHORT_LISTEN, *_LONGER_LISTENS)
    steps = [(seconds, baud) for seconds in listens for baud in speeds]
    stream, has_heard_bytes = Stream(link, Counts()), False
    with link:
        for done, (seconds, baud) in enumerate(steps):
            if seconds == _LONGER_LISTENS[-1] and baud != speeds[0] and not has_heard_bytes:
                return  # By now a unit would have made some noise, whatever its speed.
            search.progress(done, len(steps), f"listening at {baud} baud")
            try:
                stream.try_baud(baud)
            except LineRefusedError as error:
                search.skipped.extend([str(error)] * (done < len(speeds)))
                continue
            if stream.hears_unit(seconds):
                stream.wait(seconds, lambda: ANGLES in stream.receiver.run.types or stream.other_model)
                break
            has_heard_bytes |= bool(stream.framer.skipped)
        else:
            return
    bus = {"port": search.options["port"], "baud": baud}
    if stream.receiver.run.types:
        yield Found(Identity("WitMotion"), bus, {}, note="" if ANGLES in stream.receiver.run.types else NO_ANGLES)
    elif (other := stream.other_model) and not search.quick:  # Let the other families look for it first.
        yield Found(Identity(other.name), bus, {}, usable=False, note=other.advice)
