"""Reads and writes one node's objects by SDO, expedited or in segments."""

import contextlib
import math
import time
from collections.abc import Callable, Generator
from typing import TypeVar, cast

from ....core.device import ATTEMPTS, Counts
from ....core.errors import BadReplyError, CommunicationError, InvalidValueError, NoReplyError, RefusedError
from ....links.can.link import CanId, CanLink, Frame
from . import protocol, sdo_frames
from .protocol import Entry
from .sdo_frames import ABORT, DOWNLOAD, EXPEDITED, SDO_KIND, SIZED, TOGGLE, UPLOAD, AbortCode

REPLY_TIMEOUT, STORE_TIMEOUT = 0.15, 3.0
#: The most bytes that are read from one object.
LARGEST_UPLOAD = 1024
#: So many replies about one object are never lost in a row, on a bus that works at all.
_TRIES_BEFORE_IGNORED, _TRIES_ONCE_IT_IGNORES = 6, 2

_T = TypeVar("_T")
#: A transfer yields each request, and is sent its reply.
Steps = Generator[bytes, bytes, _T]
#: Does what is due without blocking, and returns the monotonic time at which more is.
Chores = Callable[[], float]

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


def wait(link: CanLink, done: Callable[[], object], timeout: float, meanwhile: Chores = lambda: math.inf) -> bool:
    """Handle frames until `done`, or for `timeout` seconds."""
    deadline = time.monotonic() + timeout
    while not done():
        if time.monotonic() >= deadline:
            return False
        link.idle(min(deadline, meanwhile()) - time.monotonic())
    return True


class SdoClient:
    """A transfer is written once, as `Steps`. A caller either waits for it, or has it run in the background."""

    def __init__(self, link: CanLink, node_id: int, counts: Counts) -> None:
        self._link, self.node_id, self._counts = link, node_id, counts
        #: What goes on while a caller waits.
        self.meanwhile: Chores = lambda: math.inf
        #: Until then, another client is in a segmented transfer, which any request of ours would end.
        self.taken_until = -math.inf
        #: What each object gave when it was last read, by its address.
        self.values: dict[bytes, bytes] = {}
        #: The objects about which the node gave neither a value nor a plain "no such object". Threads may read it.
        self.odd: frozenset[Entry] = frozenset()
        #: Background transfers that failed in a row.
        self.misses = 0
        self._ignored: set[bytes] = set()
        self._request, self._entry, self._give_up_at = b"", protocol.DEVICE_TYPE, math.inf
        self._reply: bytes | None = None
        self._reply_is_late = False
        self._background: Steps[None] | None = None

    def forget(self) -> None:
        """For another unit, which may answer in other ways."""
        self.values, self.odd, self._ignored = {}, frozenset(), set()

    # Transfers that the caller waits for

    def read(self, entry: Entry, attempts: int = ATTEMPTS) -> int:
        """The number in an object, without a sign."""
        return entry.number_in(self.upload(entry, attempts))

    def find(self, entry: Entry, attempts: int = ATTEMPTS) -> int | None:
        """As `read`, for an object that the node need not have."""
        data = self.find_bytes(entry, attempts)
        return None if data is None else entry.number_in(data)

    def find_bytes(self, entry: Entry, attempts: int = ATTEMPTS) -> bytes | None:
        """Nodes say in many ways that they lack an object: by any abort, or by silence."""
        if entry.address in self._ignored:
            return None
        has_answered = self.values.pop(entry.address, None) is not None
        try:
            return self.upload(entry, attempts) if has_answered else self._upload_unless_ignored(entry, attempts)
        except NoSuchObjectError:
            return None
        except SdoAbortError:
            if has_answered:  # It has the object, so this may pass.
                raise
            self.odd |= {entry}
            return None

    def write(self, entry: Entry, value: int) -> None:
        size = entry.size or len(self.upload(entry))
        if value >= 1 << 8 * size:
            raise InvalidValueError(f"{value} is too large for the {8 * size} bits of object {entry}")
        self.download(entry, value.to_bytes(size, "little", signed=value < 0))

    def upload(self, entry: Entry, attempts: int = ATTEMPTS) -> bytes:
        return self._counts.attempt(lambda: self._run(self._uploading(entry)), attempts)

    def download(self, entry: Entry, data: bytes, attempts: int = ATTEMPTS, timeout: float = REPLY_TIMEOUT) -> None:
        self._counts.attempt(lambda: self._run(self._downloading(entry, data), timeout), attempts)

    def _upload_unless_ignored(self, entry: Entry, attempts: int) -> bytes | None:
        """An object is ignored if it never answers, while the node answers each time in between."""
        garbled = None
        for _ in range(_TRIES_ONCE_IT_IGNORES if self._ignored else _TRIES_BEFORE_IGNORED):
            try:
                return self.upload(entry, 1)
            except BadReplyError as error:
                garbled = error
            except NoReplyError:
                with contextlib.suppress(SdoAbortError):
                    self.upload(protocol.DEVICE_TYPE, attempts - 1)
        self.odd |= {entry}
        if garbled:
            raise garbled
        self._ignored.add(entry.address)
        return None

    def _run(self, steps: Steps[_T], timeout: float = REPLY_TIMEOUT) -> _T:
        self._background = None
        self._await_reply()
        wait(self._link, lambda: time.monotonic() >= self.taken_until, REPLY_TIMEOUT)
        self._link.drain()
        try:
            request = next(steps)
            while True:
                self._send(request, timeout)
                self._await_reply()
                if self._reply is None:
                    raise NoReplyError(f"no reply from node {self.node_id}: check its power, the bit rate and node_id")
                request = steps.send(self._reply)
        except StopIteration as end:
            return cast("_T", end.value)

    def _await_reply(self) -> None:
        try:
            wait(self._link, lambda: not self._request, self._give_up_at - time.monotonic(), self.meanwhile)
        finally:
            self._give_up()

    # Transfers in the background

    def finding(self, entry: Entry) -> Steps[bytes | None]:
        """The steps of a read that gives None if the node refuses it."""
        with contextlib.suppress(SdoAbortError):
            if entry.address not in self._ignored:
                return (yield from self._uploading(entry))
        return None

    def free_at(self, now: float) -> float:
        """When `begin` may be called. It gives up a background transfer whose reply is overdue."""
        if self._background and now >= self._give_up_at:
            self._link.drain()  # The delay may be ours.
            if self._background and now >= self._give_up_at:
                self._counts.timeouts += 1
                self.misses += 1
                self._give_up()
        return max(self._give_up_at, now + 1e-3) if self._request else self.taken_until

    def begin(self, steps: Steps[None]) -> None:
        """Each reply takes it a step further. It is dropped if one does not come, or if a caller needs the channel."""
        self._background = steps
        self._advance(steps, None)

    def _advance(self, steps: Steps[None], reply: bytes | None) -> None:
        try:
            self._send(next(steps) if reply is None else steps.send(reply), REPLY_TIMEOUT)
        except StopIteration:
            self._background, self.misses = None, 0
        except CommunicationError:
            self._background = None
            self.misses += 1

    # Frames

    def take(self, frame: Frame) -> bool:
        """Offer it a frame from the node, padded to eight bytes. True if that answers a request of ours."""
        if not self._request or not self._is_reply(frame.data):
            return self._reply_is_late
        if not frame.stale:
            self._request, self._reply, self._reply_is_late = b"", frame.data, False
            if self._background:
                self._advance(self._background, frame.data)
        return True

    def _send(self, request: bytes, timeout: float) -> None:
        self._link.send(CanId(protocol.SDO_REQUEST_BASE + self.node_id), request)
        self._request, self._reply = request, None
        self._give_up_at = time.monotonic() + timeout + self._link.latency

    def _give_up(self) -> None:
        self._reply_is_late |= bool(self._request)
        self._request, self._background = b"", None

    def _uploading(self, entry: Entry) -> Steps[bytes]:
        first = yield from self._asking(entry, sdo_frames.sdo_frame(UPLOAD, entry))
        data = sdo_frames.expedited_data(first) if first[0] & EXPEDITED else (yield from self._segments(entry, first))
        self.values[entry.address] = data
        return data

    def _segments(self, entry: Entry, first: bytes) -> Steps[bytes]:
        data, toggle = b"", 0
        for _ in range(0, LARGEST_UPLOAD, sdo_frames.SEGMENT_BYTES):
            segment = yield from self._asking(entry, bytes([sdo_frames.UPLOAD_SEGMENT | toggle]) + bytes(7))
            data, toggle = data + sdo_frames.segment_data(segment), toggle ^ TOGGLE
            if segment[0] & sdo_frames.LAST_SEGMENT:
                break
        else:
            raise BadReplyError(f"node {self.node_id} gives more than {LARGEST_UPLOAD} bytes for object {entry}")
        size = int.from_bytes(first[4:], "little") if first[0] & SIZED else len(data)
        if len(data) < size:
            raise BadReplyError(f"node {self.node_id} gave {len(data)} of the {size} bytes of object {entry}")
        return data[:size]

    def _downloading(self, entry: Entry, data: bytes) -> Steps[None]:
        if 0 < len(data) <= 4:
            try:
                yield from self._asking(entry, sdo_frames.expedited_frame(DOWNLOAD, entry, data))
            except SdoAbortError as error:
                if error.code != AbortCode.UNKNOWN_COMMAND:
                    raise
                # SIKO's manual has only the form without a size.
                yield from self._asking(entry, sdo_frames.sdo_frame(DOWNLOAD | EXPEDITED, entry, data))
            return
        yield from self._asking(entry, sdo_frames.sdo_frame(DOWNLOAD | SIZED, entry, len(data).to_bytes(4, "little")))
        toggle = 0
        for start in range(0, len(data) or 1, sdo_frames.SEGMENT_BYTES):
            yield from self._asking(entry, sdo_frames.segment_frame(sdo_frames.DOWNLOAD_SEGMENT, toggle, data[start:]))
            toggle ^= TOGGLE

    def _asking(self, entry: Entry, request: bytes) -> Steps[bytes]:
        """Replies come in order. Once that to a constant is in, no late one can be taken for a new request's."""
        if self._reply_is_late and entry != protocol.DEVICE_TYPE:
            self._entry = protocol.DEVICE_TYPE
            yield sdo_frames.sdo_frame(UPLOAD, protocol.DEVICE_TYPE)
        self._entry = entry
        reply = yield request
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
