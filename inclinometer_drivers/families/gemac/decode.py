"""Readings from a captured CAN log."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from ...core.errors import InvalidValueError
from ...core.mounting import Mounting
from ...core.readings import Reading
from ...links.can.link import CanId
from ...links.can.logs import NO_TIME, CanLog, LoggedFrame
from . import protocol
from .receiver import GemacReceiver

_SIGNED = Mounting({"angle_range": "signed"})


def decode_log(log: CanLog, given: Mapping[str, list[Any]]) -> Iterator[tuple[str, Reading]]:
    """`given` may hold reply_id, request_id, extended_ids and axes."""
    given_axes = given.get("axes", [0])[0]
    ids = _ids(given, "reply_id", [protocol.FACTORY_REPLY_ID.number])
    requests = _ids(given, "request_id", [])
    if len(requests) not in (0, len(ids)):
        raise InvalidValueError("give as many request IDs as reply IDs")
    reply_ids = dict(zip(requests, ids, strict=False)) or {protocol.FACTORY_REQUEST_ID: protocol.FACTORY_REPLY_ID}
    reply_ids |= {reply: reply for reply in ids}
    receivers: dict[tuple[str, CanId], GemacReceiver] = defaultdict(GemacReceiver)
    decoded = False
    for frame in log:
        reply_id = reply_ids.get(frame.id)
        if frame.id != reply_id:
            if frame.stamp_ns != NO_TIME and (reply_id or not frame.data):
                _note_request(receivers, frame, [reply_id] if reply_id else ids)
            continue
        receiver, shown = receivers[frame.channel, frame.id], _axes_shown_by(frame)
        receiver.axes = receiver.axes or given_axes or shown or 0
        if frame.data[:1] == b"\x00" and shown not in (None, receiver.axes):
            raise InvalidValueError(
                f"{frame.id} sends the frames of a {shown}-axis sensor, at line {frame.line}: "
                "check --axes and --reply-id"
            )
        if not receiver.axes and frame.data[:1] == b"\x00" and len(frame.data) in protocol.ANGLE_LENGTHS:
            receiver.axes = _axes_in_log(log, frame)
        outcome = receiver.take(frame, frame.line if frame.stamp_ns == NO_TIME else frame.stamp_ns / 1e9)
        if isinstance(outcome, Reading):
            decoded = True
            yield log.label(frame, str(frame.id)), _SIGNED.apply(outcome)
        elif outcome:
            log.skip(frame, outcome.reason)
    if not decoded:
        wanted = ", ".join(map(str, ids))
        raise InvalidValueError(
            f"none of the {log.frame_count} frames has angles on {wanted}: give --reply-id, or --extended-ids"
        )


def _ids(given: Mapping[str, list[Any]], name: str, default: list[int]) -> list[CanId]:
    extended = given.get("extended_ids", [False])[0]
    return [protocol.id_of(number, extended or number > 0x7FF) for number in given.get(name, default)]


def _note_request(receivers: Mapping[tuple[str, CanId], GemacReceiver], frame: LoggedFrame, ids: list[CanId]) -> None:
    """Any empty frame may be a sync frame. A log that has none may have been filtered."""
    for reply_id in ids:
        receiver = receivers[frame.channel, reply_id]
        receiver.note_request(frame.data or protocol.POLL, frame.stamp_ns / 1e9)
        receiver.hears_syncs |= not frame.data


def _axes_shown_by(frame: LoggedFrame) -> int | None:
    """The evidence is a frame's length, which a cut changes."""
    return None if frame.maybe_cut else protocol.axes_shown_by(frame.data)


def _axes_in_log(log: CanLog, first: LoggedFrame) -> int:
    """A second pass, since the evidence can come at any point."""
    for frame in log.look_ahead():
        if (frame.channel, frame.id) == (first.channel, first.id) and (axes := _axes_shown_by(frame)):
            return axes
    if first.maybe_cut:
        doubt = f"the only angles on {first.id} are in the last line, which may be cut short"
    else:
        doubt = f"the six-byte frames on {first.id} are one angle and a counter, or two angles"
    raise InvalidValueError(f"{doubt}: give --axes 1 or --axes 2")
