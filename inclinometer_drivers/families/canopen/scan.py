"""Finds CANopen nodes by reading their device type. It sends SDO read requests, and nothing else."""

import contextlib
from collections.abc import Iterator

from ...core.device import Counts
from ...core.errors import CommunicationError, DeviceError, NoReplyError, UnsupportedError
from ...core.options import Values
from ...core.readings import Identity
from ...links.can.link import CanId, CanLink, Frame
from ...links.options import CAN_OPTIONS, can_link
from ..family import Found, Search
from .cia410.objects import INCLINOMETER_PROFILE
from .cia410.profile import Expected, read_profile
from .stack import protocol, sdo_frames
from .stack.identity import read_identity
from .stack.nmt import NmtState
from .stack.node import Node
from .stack.sdo import wait

#: A node that detects the bit rate misses the first requests.
_SWEEPS = 3
#: Requests are spaced, so that they neither fill the interface's queue nor crowd the machine's own traffic out.
_SPACING, _LAST_WAIT = 0.004, 0.3
_REQUEST = sdo_frames.sdo_frame(sdo_frames.UPLOAD, protocol.DEVICE_TYPE)
_STOPPED = bytes([NmtState.STOPPED])


def scan(search: Search) -> Iterator[Found]:
    link = can_link(search.options)
    link.trace = search.trace
    bus = {o.name: search.options[o.name] for o in CAN_OPTIONS if search.options[o.name]}
    with link:
        answering, stopped = _sweep(link, search)
        for node_id in sorted(answering | stopped):
            if node_id in answering:
                yield _describe(link, node_id, bus)
            else:
                note = "it is stopped, so it answers nothing: have its master start it, or power it up again"
                yield Found(Identity("CANopen device"), bus, {"node_id": node_id}, usable=False, note=note)


def _sweep(link: CanLink, search: Search) -> tuple[set[int], set[int]]:
    """The nodes that answer, and those whose heartbeat says that they are stopped."""
    node_ids = search.given.get("node_id", list(protocol.NODE_IDS))
    answering: set[int] = set()
    stopped: set[int] = set()

    def take_reply(frame: Frame) -> None:
        if frame.data[1:4] == protocol.DEVICE_TYPE.address:
            answering.add(frame.id.number - protocol.SDO_REPLY_BASE)

    def take_heartbeat(frame: Frame) -> None:
        if frame.data == _STOPPED:
            stopped.add(frame.id.number - protocol.HEARTBEAT_BASE)

    link.listen(CanId(protocol.SDO_REPLY_BASE), take_reply, protocol.FUNCTION_MASK)
    link.listen(CanId(protocol.HEARTBEAT_BASE), take_heartbeat, protocol.FUNCTION_MASK)
    for sweep in range(_SWEEPS):
        for position, node_id in enumerate(node_ids):
            if node_id not in answering:
                search.progress(sweep * len(node_ids) + position, _SWEEPS * len(node_ids), f"asking node {node_id}")
                with contextlib.suppress(NoReplyError):  # Nobody acknowledges a frame yet.
                    link.send(CanId(protocol.SDO_REQUEST_BASE + node_id), _REQUEST)
                wait(link, lambda: False, _SPACING)
        wait(link, lambda: answering.issuperset(node_ids), _LAST_WAIT + link.latency)
    return answering.intersection(node_ids), stopped.intersection(node_ids)


def _describe(link: CanLink, node_id: int, bus: Values) -> Found:
    node, identity, options = Node(link, node_id, Counts()), Identity("CANopen device"), {"node_id": node_id}
    try:
        node_identity = read_identity(node)
        identity = node_identity.identity
        claims_profile = node_identity.profile == INCLINOMETER_PROFILE
        if node_identity.profile and not claims_profile:
            note = f"no inclinometer: its device profile is {node_identity.profile}"
            return Found(identity, bus, options, usable=False, note=note)
        note = read_profile(node.sdo, node_identity, Expected()).pdo_problem
    except UnsupportedError as error:  # An option or a change to the sensor cures that.
        return Found(identity, bus, options, usable=claims_profile, note=str(error))
    except (CommunicationError, DeviceError) as error:
        return Found(identity, bus, options, usable=False, note=str(error))
    finally:
        node.release()
    return Found(identity, bus, options, note=note)
