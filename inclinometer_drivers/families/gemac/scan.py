"""Finds GEMAC sensors. Other nodes may act on a stray frame, so only default, announced or given IDs are asked."""

import contextlib
import time
from collections import Counter
from collections.abc import Iterator

from ...core.errors import CommunicationError, InvalidValueError
from ...core.readings import Identity
from ...links.can.link import CanId, Frame
from ...links.options import CAN_OPTIONS, can_link
from ..family import Found, Search
from . import protocol
from .managed import ManagedGemac
from .protocol import Code

_LISTEN_STEPS, _STEP, _STEPS_PER_CALL = 25, 0.1, 2
#: A twin with the same serial number shows only by answering each of these too.
_QUESTIONS = 5


def scan(search: Search) -> Iterator[Found]:
    boot_frames: Counter[tuple[CanId, bytes]] = Counter()

    def overhear(frame: Frame) -> None:
        if protocol.announced_id(frame.data):
            boot_frames[frame.id, frame.data] += 1

    pairs = _given_pairs(search)
    link = can_link(search.options)
    link.monitor, link.trace = overhear, search.trace
    with link:
        for step in range(_LISTEN_STEPS):
            search.progress(step, _LISTEN_STEPS + 1, "listening: a sensor that is powered up now announces its IDs")
            # A new sensor says nothing, and acknowledges nothing, until traffic has shown it the bit rate.
            if step % _STEPS_PER_CALL == 0:
                with contextlib.suppress(CommunicationError):
                    link.send(pairs[0][0], bytes([Code.SERIAL]))
            until = time.monotonic() + _STEP
            while (left := until - time.monotonic()) > 0:
                link.idle(left)
        asked: set[tuple[CanId, CanId]] = set()
        # Our questions can wake a sensor that was detecting the bit rate.
        while waiting := [pair for pair in pairs + _announced_pairs(boot_frames) if pair not in asked]:
            request, reply = waiting[0]
            asked.add((request, reply))
            search.progress(_LISTEN_STEPS, _LISTEN_STEPS + 1, f"asking {request}")
            sensor = ManagedGemac(link, protocol.encode_id(request), protocol.encode_id(reply))
            try:
                for _ in range(_QUESTIONS):
                    serial_number, version = sensor.read_serial()
                sensor.channel.refuse_twins()
            except CommunicationError:
                continue
            bus = {o.name: search.options[o.name] for o in CAN_OPTIONS if search.options[o.name]}
            yield Found(Identity("GEMAC", str(serial_number), version), bus, protocol.options_for(request, reply))


def _given_pairs(search: Search) -> list[tuple[CanId, CanId]]:
    requests = search.given.get("request_id", [protocol.FACTORY_REQUEST_ID.number])
    replies = search.given.get("reply_id", [number + 1 for number in requests])
    if len(requests) != len(replies):
        raise InvalidValueError("give as many reply IDs as request IDs")
    extended = search.given.get("extended_ids", [False])[0]
    return [
        (protocol.id_of(request, extended).check("request_id"), protocol.id_of(reply, extended).check("reply_id"))
        for request, reply in zip(requests, replies, strict=True)
    ]


def _announced_pairs(boot_frames: Counter[tuple[CanId, bytes]]) -> list[tuple[CanId, CanId]]:
    """Foreign frames can start with FF too. A real announcement comes exactly twice, and is well formed."""
    pairs = []
    for (reply, data), count in boot_frames.items():
        value, version = protocol.decode_values(data)
        request = protocol.decode_id(value)
        if count == 2 and request != reply and f"{version:x}".isdecimal() and version:
            pairs.append((request, reply))
    return pairs
