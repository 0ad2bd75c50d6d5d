"""Readings from a captured CAN log."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...core.errors import InvalidValueError
from ...core.geometry import possible_pair, wrap
from ...core.readings import Reading, Status
from ...links.can.link import CanId, Frame
from ...links.can.logs import read_frames
from . import protocol


def decode_log(path: Path, given: Mapping[str, list[Any]]) -> Iterator[tuple[str, Reading]]:
    """`given` may hold reply_id, extended_ids and axes."""
    extended = given.get("extended_ids", [False])[0]
    ids = [CanId(n, extended or n > 0x7FF) for n in given.get("reply_id", [protocol.FACTORY_REPLY_ID.number])]
    axes = dict.fromkeys(ids, given.get("axes", [0])[0])
    frames = decoded = 0
    for frame in read_frames(path):
        frames += 1
        if frame.id not in axes or frame.data[:1] != b"\x00" or len(frame.data) not in (4, 6, 8):
            continue
        shown = protocol.axes_shown_by(frame.data)
        axes[frame.id] = axes[frame.id] or shown or _axes_in_log(path, frame.id)
        if shown and shown != axes[frame.id]:
            raise InvalidValueError(
                f"{frame.id} sends the frames of a {shown}-axis sensor: check --axes and --reply-id"
            )
        decoded += 1
        yield str(frame.id), _reading(frame, axes[frame.id])
    if not frames:
        raise InvalidValueError(f"{path} holds no CAN frames: give candump's output, or a .asc, .blf, .csv or .trc log")
    if not decoded:
        wanted = ", ".join(map(str, ids))
        raise InvalidValueError(
            f"none of the {frames} frames has angles on {wanted}: give --reply-id, or --extended-ids"
        )


def _reading(frame: Frame, axes: int) -> Reading:
    degrees, status, _ = protocol.decode_angles(frame.data, axes)
    if axes == 2 and not possible_pair(*degrees):
        status |= Status.OUT_OF_RANGE
    return Reading(frame.stamp_ns, tuple(round(wrap(angle), 2) for angle in degrees), status, frame.data[1])


def _axes_in_log(path: Path, reply_id: CanId) -> int:
    """A second pass, since the evidence can come at any point. A pipe cannot be read twice."""
    for frame in read_frames(path) if path.is_file() else ():
        if frame.id == reply_id and (axes := protocol.axes_shown_by(frame.data)):
            return axes
    raise InvalidValueError(
        f"the six-byte frames on {reply_id} are one angle and a counter, or two angles: give --axes 1 or --axes 2"
    )
