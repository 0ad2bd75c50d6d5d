"""Readings from a captured CAN log. A node's layout comes from the options, or from SDO traffic in the log."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...core.device import Counts
from ...core.errors import InvalidValueError
from ...core.readings import Reading
from ...links.can.logs import NO_TIME, CanLog
from .cia410.sdo_monitor import GivenPdo
from .receiver import PassiveReceiver
from .stack import protocol

_DEFAULTS = {"axes": 0, "resolution_deg": 0.0, "angle_definition": "auto", "pdo_id": 0, "pdo_mapping": ""}


class _LoggedBus:
    def __init__(self, given: Mapping[str, list[Any]]) -> None:
        self._named: list[int] = given.get("node_id", [])
        if too_many := [name for name, values in given.items() if len(values) not in (1, len(self._named))]:
            raise InvalidValueError(f"--{too_many[0].replace('_', '-')} takes one value, or one for each node ID")
        self._nodes = []
        for index, node_id in enumerate(self._named or protocol.NODE_IDS):
            options = _DEFAULTS | {name: values[index % len(values)] for name, values in given.items()}
            self._nodes.append(PassiveReceiver(GivenPdo.among(options | {"node_id": node_id}), Counts()))
            self._nodes[-1].on_learned = self._route
        self._by_service = {can_id: each for each in self._nodes for can_id in each.services}
        self._route()

    def _route(self) -> None:
        #: The nodes whose readings are given. The others are only followed, in case they prove to be inclinometers.
        self.names = {each: str(each.node.id) for each in self._nodes if self._is_wanted(each)}
        self.receivers = {each.pdo_id: each for each in self.names} | self._by_service

    def _is_wanted(self, receiver: PassiveReceiver) -> bool:
        if self._named or receiver.sdos.is_inclinometer:
            return True
        return receiver.node.id == protocol.DEFAULT_NODE_ID and receiver.sdos.is_inclinometer is None


def decode_log(log: CanLog, given: Mapping[str, list[Any]]) -> Iterator[tuple[str, Reading]]:
    """Without node_id in `given`, it reads the default node and each that the log shows to be an inclinometer."""
    buses: dict[str, _LoggedBus] = {}
    has_pdos = decoded = False
    for frame in log:
        if (bus := buses.get(frame.channel)) is None:
            bus = buses[frame.channel] = _LoggedBus(given)
        if (receiver := bus.receivers.get(frame.id)) is None:
            continue
        outcome = receiver.take(frame, frame.line if frame.stamp_ns == NO_TIME else frame.stamp_ns / 1e9)
        if outcome is None or (name := bus.names.get(receiver)) is None:
            continue
        if receiver.problem:
            raise InvalidValueError(f"{receiver.problem} (line {frame.line})")
        has_pdos = True
        if not isinstance(outcome, Reading):
            log.skip(frame, outcome.reason)
            continue
        decoded = True
        yield log.label(frame, name), outcome
    if not has_pdos:
        raise InvalidValueError(f"none of the {log.frame_count} frames is a sensor's PDO: give --node-id or --pdo-id")
    if not decoded:
        raise InvalidValueError("no PDO could be read: give the right --resolution-deg, and --axes or --pdo-mapping")
