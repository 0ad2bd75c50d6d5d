"""Reads and writes one node's objects by SDO, expedited or in segments."""

import time
from collections.abc import Callable

from ....core.device import ATTEMPTS, Counts
from ....core.errors import BadReplyError, InvalidValueError, NoReplyError, RefusedError
from ....links.can.link import CanId, CanLink, Frame
from . import protocol, sdo_frames
from .protocol import Entry
from .sdo_frames import ABORT, DOWNLOAD, EXPEDITED, SDO_KIND, SIZED, TOGGLE, UPLOAD, AbortCode

REPLY_TIMEOUT, STORE_TIMEOUT = 0.15, 3.0
#: The most bytes that are read from one object.
LARGEST_UPLOAD = 1024

_ABSENT = (
    AbortCode.NO_SUCH_OBJECT,
    AbortCode.NO_SUCH_SUB_INDEX,
    AbortCode.UNSUPPORTED_ACCESS,
    AbortCode.RESOURCE_NOT_AVAILABLE,
    AbortCode.NO_DATA,
)
#: These aborts mean that a frame was lost, or that another client came in between.
_BROKEN_TRANSFER = (AbortCode.TOGGLE_BIT_NOT_ALTERNATED, AbortCode.TRANSFER_TIMED_OUT)


class SdoAbortError(RefusedError):
    """The node refused a read or a write. `code` is its abort code."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class NoSuchObjectError(SdoAbortError):
    """The node has no such object, or no value in it."""


def wait(link: CanLink, done: Callable[[], object], timeout: float) -> bool:
    """Handle frames until `done`, or for `timeout` seconds."""
    deadline = time.monotonic() + timeout
    while not done():
        if (left := deadline - time.monotonic()) <= 0:
            return False
        link.idle(left)
    return True


class SdoClient:
    def __init__(self, link: CanLink, node_id: int, counts: Counts) -> None:
        self._link, self.node_id, self._counts = link, node_id, counts
        self._request = b""
        self._entry = protocol.DEVICE_TYPE
        self._reply: bytes | None = None
        self._reply_is_owed = False

    def read(self, entry: Entry, attempts: int = ATTEMPTS) -> int:
        """The number in an object, without a sign."""
        data = self.upload(entry, attempts)
        return int.from_bytes(data[: entry.size or None], "little")

    def find(self, entry: Entry, attempts: int = ATTEMPTS) -> int | None:
        """As `read`, but None if the node has no such object."""
        try:
            return self.read(entry, attempts)
        except NoSuchObjectError:
            return None

    def write(self, entry: Entry, value: int) -> None:
        size = entry.size or len(self.upload(entry))
        if value >= 1 << 8 * size:
            raise InvalidValueError(f"{value} is too large for the {8 * size} bits of object {entry}")
        self.download(entry, value.to_bytes(size, "little", signed=value < 0))

    def upload(self, entry: Entry, attempts: int = ATTEMPTS) -> bytes:
        return self._counts.attempt(lambda: self._upload(entry), attempts)

    def download(self, entry: Entry, data: bytes, attempts: int = ATTEMPTS, timeout: float = REPLY_TIMEOUT) -> None:
        self._counts.attempt(lambda: self._download(entry, data, timeout), attempts)

    def take(self, frame: Frame) -> bool:
        """Offer it a frame from the node. True if that is the reply which it waits for."""
        if not self._request or frame.stale or len(frame.data) != 8 or not self._is_reply(frame.data):
            return False
        self._request, self._reply = b"", frame.data
        return True

    def _upload(self, entry: Entry) -> bytes:
        self._outwait_late_replies()
        first = self._exchange(entry, sdo_frames.sdo_frame(UPLOAD, entry))
        if first[0] & EXPEDITED:
            return sdo_frames.expedited_data(first)
        data, toggle = b"", 0
        for _ in range(0, LARGEST_UPLOAD, sdo_frames.SEGMENT_BYTES):
            segment = self._exchange(entry, bytes([sdo_frames.UPLOAD_SEGMENT | toggle]) + bytes(7))
            data, toggle = data + sdo_frames.segment_data(segment), toggle ^ TOGGLE
            if segment[0] & sdo_frames.LAST_SEGMENT:
                break
        else:
            raise BadReplyError(f"node {self.node_id} gives more than {LARGEST_UPLOAD} bytes for object {entry}")
        size = int.from_bytes(first[4:], "little") if first[0] & SIZED else len(data)
        if len(data) < size:
            raise BadReplyError(f"node {self.node_id} gave {len(data)} of the {size} bytes of object {entry}")
        return data[:size]

    def _download(self, entry: Entry, data: bytes, timeout: float) -> None:
        self._outwait_late_replies()
        if 0 < len(data) <= 4:
            try:
                self._exchange(entry, sdo_frames.expedited_frame(DOWNLOAD, entry, data), timeout)
            except SdoAbortError as error:
                if error.code != AbortCode.UNKNOWN_COMMAND:
                    raise
                # SIKO's manual has only the form without a size.
                self._exchange(entry, sdo_frames.sdo_frame(DOWNLOAD | EXPEDITED, entry, data), timeout)
            return
        self._exchange(entry, sdo_frames.sdo_frame(DOWNLOAD | SIZED, entry, len(data).to_bytes(4, "little")))
        toggle = 0
        for start in range(0, len(data) or 1, sdo_frames.SEGMENT_BYTES):
            self._exchange(entry, sdo_frames.segment_frame(sdo_frames.DOWNLOAD_SEGMENT, toggle, data[start:]), timeout)
            toggle ^= TOGGLE

    def _outwait_late_replies(self) -> None:
        """Replies come in order. Once that to a constant is in, no late one can be taken for a new request's."""
        if self._reply_is_owed:
            self._exchange(protocol.DEVICE_TYPE, sdo_frames.sdo_frame(UPLOAD, protocol.DEVICE_TYPE))

    def _exchange(self, entry: Entry, request: bytes, timeout: float = REPLY_TIMEOUT) -> bytes:
        self._link.drain()
        self._entry, self._request, self._reply, self._reply_is_owed = entry, request, None, True
        try:
            self._link.send(CanId(protocol.SDO_REQUEST_BASE + self.node_id), request)
            wait(self._link, lambda: self._reply, timeout + self._link.latency)
        finally:
            self._request = b""
        reply: bytes | None = self._reply
        if reply is None:
            raise NoReplyError(f"no reply from node {self.node_id}: check its power, the bit rate and node_id")
        self._reply_is_owed = False
        if reply[0] & SDO_KIND == ABORT:
            raise self._refusal(request, int.from_bytes(reply[4:], "little"))
        return reply

    def _is_reply(self, data: bytes) -> bool:
        asked, kind = self._request[0] & SDO_KIND, data[0] & SDO_KIND
        is_segment = asked not in (UPLOAD, DOWNLOAD)
        if kind == ABORT:
            return is_segment or data[1:4] == self._entry.address
        if kind != sdo_frames.SDO_REPLY_KINDS[asked]:
            return False
        return data[0] & TOGGLE == self._request[0] & TOGGLE if is_segment else data[1:4] == self._entry.address

    def _refusal(self, request: bytes, code: int) -> Exception:
        asked = request[0] & SDO_KIND
        verb = "read" if asked in (UPLOAD, sdo_frames.UPLOAD_SEGMENT) else "write"
        message = f"node {self.node_id} refused to {verb} object {self._entry}: {sdo_frames.abort_name(code)}"
        if code in _BROKEN_TRANSFER or (code == AbortCode.UNKNOWN_COMMAND and asked not in (UPLOAD, DOWNLOAD)):
            return BadReplyError(message)
        return NoSuchObjectError(message, code) if code in _ABSENT else SdoAbortError(message, code)
