"""Readings from a captured CAN log."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...core.errors import InvalidValueError
from ...core.geometry import possible_pair, wrap
from ...core.readings import Reading, Status
from ...links.can.link import CanId
from ...links.can.logs import CanLog, LoggedFrame
from . import protocol

_LENGTHS = (4, 6, 8)


def decode_log(log: CanLog | Path, given: Mapping[str, list[Any]]) -> Iterator[tuple[str, Reading]]:
    """`given` may hold reply_id, extended_ids and axes."""
    if isinstance(log, Path):
        log = CanLog(log)
    extended = given.get("extended_ids", [False])[0]
    ids = [CanId(n, extended or n > 0x7FF) for n in given.get("reply_id", [protocol.FACTORY_REPLY_ID.number])]
    given_axes = given.get("axes", [0])[0]
    known_axes: dict[tuple[str, CanId], int] = {}
    decoded = False
    for frame in log:
        if frame.id not in ids:
            continue
        sensor, shown = (frame.channel, frame.id), _axes_shown_by(frame)
        if shown:
            known_axes.setdefault(sensor, given_axes or shown)
        if frame.data[:1] not in (b"\x00", b""):  # The reply to another function.
            continue
        if len(frame.data) not in _LENGTHS:
            log.skip(frame, "wrong length for angles")
            continue
        if sensor not in known_axes:
            known_axes[sensor] = given_axes or _axes_in_log(log, frame)
        axes = known_axes[sensor]
        if protocol.axes_shown_by(frame.data) in (None, axes):
            decoded = True
            yield log.label(frame, str(frame.id)), _reading(frame, axes)
        elif frame.maybe_cut:
            log.skip(frame, "wrong length for angles")
        else:
            raise InvalidValueError(
                f"{frame.id} sends the frames of a {shown}-axis sensor, at line {frame.line}: "
                "check --axes and --reply-id"
            )
    if not decoded:
        wanted = ", ".join(map(str, ids))
        raise InvalidValueError(
            f"none of the {log.frame_count} frames has angles on {wanted}: give --reply-id, or --extended-ids"
        )


def _reading(frame: LoggedFrame, axes: int) -> Reading:
    degrees, status, _ = protocol.decode_angles(frame.data, axes)
    if axes == 2 and not possible_pair(*degrees):
        status |= Status.OUT_OF_RANGE
    return Reading(frame.stamp_ns, tuple(round(wrap(angle), 2) for angle in degrees), status, frame.data[1])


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
