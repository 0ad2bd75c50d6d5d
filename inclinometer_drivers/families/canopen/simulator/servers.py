"""The SDO and LSS ends of a simulated node."""

from collections.abc import Callable, Sequence

from ..stack import protocol, sdo_frames
from ..stack.lss import BIT_RATES, Lss, lss_frame
from ..stack.protocol import Entry
from ..stack.sdo_frames import DOWNLOAD, EXPEDITED, SDO_KIND, SDO_REPLY_KINDS, SIZED, TOGGLE, UPLOAD, AbortCode
from .objects import AbortError

_LARGEST_DOWNLOAD = 1024


class SdoServer:
    """`write` gets the object, the data, and whether the client gave their size."""

    def __init__(self, read: Callable[[Entry], bytes], write: Callable[[Entry, bytes, bool], None]) -> None:
        self._read, self._write = read, write
        self._entry, self._data, self._toggle = Entry(0), b"", 0
        #: The kind of segment that the transfer under way goes on with.
        self._next_kind: int | None = None

    def answer(self, request: bytes) -> bytes | None:
        kind, expected_kind, self._next_kind = request[0] & SDO_KIND, self._next_kind, None
        if kind == sdo_frames.ABORT:
            return None
        try:
            if kind in (UPLOAD, DOWNLOAD):
                self._entry, self._data, self._toggle = sdo_frames.entry_in(request), b"", 0
                return self._begin_upload() if kind == UPLOAD else self._begin_download(request)
            if kind != expected_kind:
                raise AbortError(AbortCode.UNKNOWN_COMMAND)
            return self._segment(kind, request)
        except AbortError as error:
            if error.code is None:
                return None
            return sdo_frames.sdo_frame(sdo_frames.ABORT, self._entry, error.code.to_bytes(4, "little"))

    def _begin_upload(self) -> bytes:
        data = self._read(self._entry)
        if 0 < len(data) <= 4:
            return sdo_frames.expedited_frame(SDO_REPLY_KINDS[UPLOAD], self._entry, data)
        self._data, self._next_kind = data, sdo_frames.UPLOAD_SEGMENT
        return sdo_frames.sdo_frame(SDO_REPLY_KINDS[UPLOAD] | SIZED, self._entry, len(data).to_bytes(4, "little"))

    def _begin_download(self, request: bytes) -> bytes:
        if request[0] & EXPEDITED:
            self._write(self._entry, sdo_frames.expedited_data(request), bool(request[0] & SIZED))
        else:
            self._next_kind = sdo_frames.DOWNLOAD_SEGMENT
        return sdo_frames.sdo_frame(SDO_REPLY_KINDS[DOWNLOAD], self._entry)

    def _segment(self, kind: int, request: bytes) -> bytes:
        toggle, self._toggle = self._toggle, self._toggle ^ TOGGLE
        if request[0] & TOGGLE != toggle:
            raise AbortError(AbortCode.TOGGLE_BIT_NOT_ALTERNATED)
        if kind == sdo_frames.UPLOAD_SEGMENT:
            reply = sdo_frames.segment_frame(SDO_REPLY_KINDS[kind], toggle, self._data)
            self._data = self._data[sdo_frames.SEGMENT_BYTES :]
            self._next_kind = kind if self._data else None
            return reply
        self._data += sdo_frames.segment_data(request)
        if len(self._data) > _LARGEST_DOWNLOAD:
            raise AbortError(AbortCode.WRONG_LENGTH)
        if request[0] & sdo_frames.LAST_SEGMENT:
            self._write(self._entry, self._data, True)
        else:
            self._next_kind = kind
        return bytes([SDO_REPLY_KINDS[kind] | toggle]) + bytes(7)


class LssServer:
    def __init__(self, node_id: int, on_store: Callable[[], None]) -> None:
        self._on_store = on_store
        #: The node ID and the bit rate's code: as they are stored, and as LSS has set them.
        self.stored = (node_id, BIT_RATES.index(250_000))
        self.boot()

    def boot(self) -> None:
        self.pending = self.stored
        self.is_selected, self._matched = False, 0

    def answer(self, request: bytes, identity: Sequence[int], node_id: int) -> bytes | None:
        command = request[0]
        if command == Lss.SWITCH_ALL:
            self.is_selected = request[1] == 1
        elif (part := command - Lss.SELECT) in range(4):
            matches = part in (0, self._matched) and int.from_bytes(request[1:5], "little") == identity[part]
            self._matched = part + 1 if matches else 0
            if self._matched == 4:
                self.is_selected = True
                return lss_frame(Lss.SELECTED)
        elif self.is_selected and (data := self._obey(request, identity, node_id)) is not None:
            return lss_frame(command, data)
        return None

    def _obey(self, request: bytes, identity: Sequence[int], node_id: int) -> bytes | None:
        command = request[0]
        if command == Lss.NODE_ID:
            if request[1] not in protocol.NODE_IDS:
                return b"\1"
            self.pending = request[1], self.pending[1]
        elif command == Lss.BIT_RATE:
            if request[1] or request[2] >= len(BIT_RATES):
                return b"\1"
            self.pending = self.pending[0], request[2]
        elif command == Lss.STORE:
            self._on_store()
        elif command - Lss.INQUIRE in range(4):
            return identity[command - Lss.INQUIRE].to_bytes(4, "little")
        else:
            return bytes([node_id]) if command == Lss.INQUIRE_NODE_ID else None
        return b"\0"
