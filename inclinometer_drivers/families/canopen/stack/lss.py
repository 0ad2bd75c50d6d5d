"""Stores a node ID or a bit rate by LSS, in the one unit that has a given identity."""

import contextlib
import enum
from collections.abc import Callable, Iterator

from ....core.device import ATTEMPTS
from ....core.errors import DeviceError, InvalidValueError, NoReplyError, RefusedError, UnsupportedError
from ....links.can.link import CanId, CanLink, Frame
from .identity import NodeIdentity
from .sdo import REPLY_TIMEOUT, STORE_TIMEOUT, wait

#: Some devices lose an LSS frame that comes right after another.
_SPACING = 0.01


LSS_REQUEST_ID, LSS_REPLY_ID = CanId(0x7E5), CanId(0x7E4)
#: In bit/s, in the order of their LSS codes.
BIT_RATES = (1_000_000, 800_000, 500_000, 250_000, 125_000, 100_000, 50_000, 20_000, 10_000)


class Lss(enum.IntEnum):
    """The first byte of an LSS frame. SELECT and INQUIRE are each the first of four, for the four parts of 1018h."""

    SWITCH_ALL = 0x04
    NODE_ID = 0x11
    BIT_RATE = 0x13
    STORE = 0x17
    SELECT = 0x40
    SELECTED = 0x44
    INQUIRE = 0x5A
    INQUIRE_NODE_ID = 0x5E


def lss_frame(command: int, data: bytes = b"") -> bytes:
    return bytes([command]) + data.ljust(7, b"\0")


def bit_rate_code(bit_rate: int) -> int:
    if bit_rate not in BIT_RATES:
        raise InvalidValueError(f"the bit rate must be one of {', '.join(map(str, sorted(BIT_RATES)))}, not {bit_rate}")
    return BIT_RATES.index(bit_rate)


class LssClient:
    def __init__(self, link: CanLink, node_id: int, node_identity: NodeIdentity) -> None:
        self._link, self._node_id, self._node_identity = link, node_id, node_identity
        self._replies: dict[int, bytes] = {}
        #: The node IDs of the units that are selected.
        self._selected_ids: set[int] = set()

    def check(self) -> None:
        """Raise unless the unit has LSS. It changes nothing."""
        with self._selected():
            pass

    def store_node_id(self, node_id: int) -> None:
        with self._selected():
            try:
                self._command(lss_frame(Lss.NODE_ID, bytes([node_id])), f"take node ID {node_id}", REPLY_TIMEOUT)
                self._command(lss_frame(Lss.STORE), f"store node ID {node_id}", STORE_TIMEOUT)
            except (NoReplyError, RefusedError):
                with contextlib.suppress(NoReplyError):  # Or its next reset or `save` could bring the new ID in.
                    self._ask(lss_frame(Lss.NODE_ID, bytes([self._node_id])), Lss.NODE_ID, REPLY_TIMEOUT)
                raise

    def store_bit_rate(self, bit_rate: int, reboot: Callable[[], None]) -> None:
        """LSS cannot read a bit rate. So only `reboot` removes one that was set and is not stored."""
        request = lss_frame(Lss.BIT_RATE, bytes([0, bit_rate_code(bit_rate)]))
        is_pending = False
        try:
            with self._selected():
                is_pending = True
                self._command(request, f"take {bit_rate} bit/s", REPLY_TIMEOUT)
                try:
                    self._command(lss_frame(Lss.STORE), f"store {bit_rate} bit/s", STORE_TIMEOUT)
                except NoReplyError as error:
                    is_pending = False  # If it is stored, a reboot would start it.
                    raise NoReplyError(f"{error}, before it loses power, since it may have stored that") from error
                is_pending = False
        finally:
            if is_pending:
                with contextlib.suppress(NoReplyError):
                    reboot()

    @contextlib.contextmanager
    def _selected(self) -> Iterator[None]:
        self._link.listen(LSS_REPLY_ID, self._take)
        try:
            if not any(self._select() for _ in range(ATTEMPTS)):
                raise UnsupportedError(
                    f"node {self._node_id} ({self._node_identity.identity.model}) does not answer LSS, so nothing was "
                    "written: set its node ID and bit rate as its maker's manual says"
                )
            self._refuse_others()
            yield
        finally:
            self._link.listen(LSS_REPLY_ID, None)
            with contextlib.suppress(NoReplyError):
                self._deselect_all()

    def _select(self) -> bool:
        identity = self._node_identity
        address = identity.vendor, identity.product, identity.revision, identity.serial_number
        parts = [part for part in address if part is not None]
        if len(parts) < 4:
            return False
        self._deselect_all()  # A unit that another tool left selected would obey us too.
        *first, last = (lss_frame(Lss.SELECT + n, part.to_bytes(4, "little")) for n, part in enumerate(parts))
        for request in first:
            self._tell(request)
        return self._ask(last, Lss.SELECTED, REPLY_TIMEOUT) is not None

    def _refuse_others(self) -> None:
        """Units that have no serial number of their own are all selected at once. Any of them may answer last."""
        self._selected_ids.clear()
        self._link.send(LSS_REQUEST_ID, lss_frame(Lss.INQUIRE_NODE_ID))
        if wait(self._link, lambda: self._selected_ids - {self._node_id}, REPLY_TIMEOUT + self._link.latency):
            raise DeviceError(
                f"node {min(self._selected_ids - {self._node_id})} has the same identity as node {self._node_id}, "
                "so nothing was written: disconnect it, and try again"
            )

    def _deselect_all(self) -> None:
        self._tell(lss_frame(Lss.SWITCH_ALL, b"\0"))

    def _command(self, request: bytes, what: str, timeout: float) -> None:
        reply = self._ask(request, request[0], timeout)
        if reply is None:
            raise NoReplyError(f"no reply from node {self._node_id} when it was told to {what}: try again")
        if reply[1]:
            raise RefusedError(f"node {self._node_id} refused to {what} (LSS error {reply[1]}): see its manual")

    def _tell(self, request: bytes) -> None:
        self._link.send(LSS_REQUEST_ID, request)
        wait(self._link, lambda: False, _SPACING)

    def _ask(self, request: bytes, reply_code: int, timeout: float) -> bytes | None:
        self._link.drain()
        self._replies.clear()
        self._link.send(LSS_REQUEST_ID, request)
        wait(self._link, lambda: reply_code in self._replies, timeout + self._link.latency)
        return self._replies.get(reply_code)

    def _take(self, frame: Frame) -> None:
        if len(frame.data) == 8:
            self._replies[frame.data[0]] = frame.data
            if frame.data[0] == Lss.INQUIRE_NODE_ID:
                self._selected_ids.add(frame.data[1])
