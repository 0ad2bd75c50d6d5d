"""Readings from a captured CAN log. A node's layout comes from the options, or from SDO traffic in the log."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...core.errors import DeviceError, InvalidValueError, UnsupportedError
from ...core.geometry import possible_pair
from ...core.readings import Reading, Status
from ...links.can.link import CanId
from ...links.can.logs import CanLog, LoggedFrame
from .cia410.sdo_monitor import GivenPdo, SdoMonitor
from .stack import protocol, sdo_frames
from .stack.emcy import ErrorState
from .stack.nmt import BOOT_UP
from .stack.sdo_frames import DOWNLOAD, EXPEDITED, SDO_KIND, SDO_REPLY_KINDS, UPLOAD

_DEFAULTS = {"axes": 0, "resolution_deg": 0.0, "angle_definition": "auto", "pdo_id": 0, "pdo_mapping": ""}
_SERVICES = (protocol.EMERGENCY_BASE, protocol.SDO_REPLY_BASE, protocol.SDO_REQUEST_BASE, protocol.HEARTBEAT_BASE)


class _LoggedNode:
    """What the log has shown of one node so far."""

    def __init__(self, given: GivenPdo) -> None:
        self.id, self._monitor, self._errors = given.node_id, SdoMonitor(given), ErrorState()
        self._write = b""
        self._learn()

    def take_service(self, function: int, data: bytes) -> bool:
        """Returns whether the PDO may have changed."""
        if function == protocol.EMERGENCY_BASE and len(data) >= 3:
            self._errors.take_emergency(data)
        elif function == protocol.HEARTBEAT_BASE and data == BOOT_UP:
            self._errors.take_register(0)
        elif function == protocol.SDO_REQUEST_BASE and len(data) == 8:
            self._write = data if data[0] & SDO_KIND == DOWNLOAD else b""
        elif function == protocol.SDO_REPLY_BASE and len(data) == 8:
            if data[0] & SDO_KIND == SDO_REPLY_KINDS[UPLOAD]:
                return self._take_value(data)
            if data[0] & SDO_KIND == SDO_REPLY_KINDS[DOWNLOAD] and data[1:4] == self._write[1:4]:
                return self._take_value(self._write)
        return False

    def reading(self, log: CanLog, frame: LoggedFrame) -> Reading | None:
        if self._problem:
            raise InvalidValueError(f"{self._problem} (line {frame.line})")
        if self._layout is None:
            log.skip(frame, "layout not known")
            return None
        if len(frame.data) != self._layout.length:
            log.skip(frame, "wrong length for angles")
            return None
        angles, status, temperature = self._layout.decode(frame.data)
        if len(angles) == 2 and not possible_pair(*angles):
            status |= Status.OUT_OF_RANGE
        return Reading(frame.stamp_ns, angles, status | self._errors.status, self._errors.register, temperature)

    def _take_value(self, frame: bytes) -> bool:
        if not frame[0] & EXPEDITED:
            return False
        entry, data = sdo_frames.entry_in(frame), sdo_frames.expedited_data(frame)
        if entry.number == protocol.ERROR_REGISTER.number:
            self._errors.take_register(data[0])
        is_news = self._monitor.take(entry, data)
        if is_news:
            self._learn()
        return is_news

    def _learn(self) -> None:
        """A problem counts only if it lasts until a PDO: a master changes a mapping step by step."""
        self.pdo_id, self.is_inclinometer = self._monitor.pdo_id, self._monitor.is_inclinometer
        self._layout, self._problem = None, ""
        try:
            self._layout = self._monitor.layout(self.pdo_id)
        except (InvalidValueError, UnsupportedError, DeviceError) as error:
            self._problem = str(error)


class _LoggedBus:
    def __init__(self, given: Mapping[str, list[Any]]) -> None:
        self._named: list[int] = given.get("node_id", [])
        if too_many := [name for name, values in given.items() if len(values) not in (1, len(self._named))]:
            raise InvalidValueError(f"--{too_many[0].replace('_', '-')} takes one value, or one for each node ID")
        self._nodes = {}
        for index, node_id in enumerate(self._named or protocol.NODE_IDS):
            options = _DEFAULTS | {name: values[index % len(values)] for name, values in given.items()}
            self._nodes[node_id] = _LoggedNode(GivenPdo.among(options | {"node_id": node_id}))
        self._route()

    def take(self, frame: LoggedFrame) -> _LoggedNode | None:
        """Returns the node whose PDO this is."""
        function, node = frame.id.number & protocol.FUNCTION_MASK, self._nodes.get(frame.id.number & 0x7F)
        if node and not frame.id.extended and function in _SERVICES and node.take_service(function, frame.data):
            self._route()
        return self._by_pdo_id.get(frame.id)

    def _route(self) -> None:
        self._by_pdo_id: dict[CanId, _LoggedNode] = {n.pdo_id: n for n in self._nodes.values() if self._is_wanted(n)}

    def _is_wanted(self, node: _LoggedNode) -> bool:
        if self._named or node.is_inclinometer:
            return True
        return node.id == protocol.DEFAULT_NODE_ID and node.is_inclinometer is None


def decode_log(log: CanLog, given: Mapping[str, list[Any]]) -> Iterator[tuple[str, Reading]]:
    """Without node_id in `given`, it reads the default node and each that the log shows to be an inclinometer."""
    buses: dict[str, _LoggedBus] = {}
    has_pdos = decoded = False
    for frame in log:
        if frame.channel not in buses:
            buses[frame.channel] = _LoggedBus(given)
        if node := buses[frame.channel].take(frame):
            has_pdos = True
            if reading := node.reading(log, frame):
                decoded = True
                yield log.label(frame, str(node.id)), reading
    if not has_pdos:
        raise InvalidValueError(f"none of the {log.frame_count} frames is a sensor's PDO: give --node-id or --pdo-id")
    if not decoded:
        raise InvalidValueError("no PDO could be read: give the right --resolution-deg, and --axes or --pdo-mapping")
