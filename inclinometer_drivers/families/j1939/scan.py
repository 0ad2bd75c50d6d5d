"""Finds J1939 slope sensors by the PGNs that they send, since their NAMEs do not all say what they are."""

import contextlib
import time
from collections.abc import Iterator

from ...core.errors import DeviceError, NoReplyError
from ...links.options import CAN_OPTIONS, can_link
from ..family import Found, Search
from .locate import why_unreadable
from .name import identity_of, says_slope_sensor
from .network import Network
from .protocol import GLOBAL_ADDRESS
from .receiver import SlopeReceiver

#: In all, long enough for a DM1 and for a sensor that sends once a second.
_STEPS, _STEP = 6, 0.2
_PROPRIETARY = "it sends no standard angles, so the node cannot read it: set it to send PGN 61481"


def scan(search: Search) -> Iterator[Found]:
    link = can_link(search.options)
    link.trace = search.trace
    network = Network(link, listen_only=search.options["listen_only"])
    with link:
        for step in range(_STEPS):
            search.progress(step, _STEPS + 1, "listening for angles")
            network.wait(_STEP)
        if not network.listen_only:
            search.progress(_STEPS, _STEPS + 1, "asking every node for its NAME")
            with contextlib.suppress(NoReplyError):  # Nobody acknowledges it on an empty bus.
                network.request_claims()
        sending = network.sending()
    names = [*(option.name for option in CAN_OPTIONS), "listen_only"]
    bus = {name: search.options[name] for name in names if search.options[name]}
    addresses = search.given.get("address", [GLOBAL_ADDRESS])
    found = []
    for source in network.sources:
        if source.address in addresses or GLOBAL_ADDRESS in addresses:
            problem = _why_shared(source) if source in sending else _why_not_read(source)
            if source in sending or problem:
                options = {"address": source.address}
                found.append(Found(identity_of(source.name), bus, options, not problem, problem or _remark(source)))
    yield from found  # All are judged first, since what was heard grows old while the caller works.


def _why_shared(source: SlopeReceiver) -> str:
    try:
        source.refuse_twins(time.monotonic())
    except DeviceError as error:
        return str(error)
    return ""


def _why_not_read(source: SlopeReceiver) -> str:
    """Empty for a node that is no slope sensor."""
    return why_unreadable(source) or (_PROPRIETARY if any(map(says_slope_sensor, source.claims.times)) else "")


def _remark(source: SlopeReceiver) -> str:
    report = source.fault_report(time.monotonic())
    if report and (report.faults or report.stop_lamp):
        return f"it reports faults: {report}"
    return "its NAME was not heard, so it has no serial number" if source.name is None else ""
