"""Listens to a J1939 network as a guest. It has no address, and sends nothing but requests for address claims."""

import time
from collections.abc import Callable

from ...links.can.link import CanLink, Frame
from . import protocol
from .addresses import AddressTable
from .claims import CLAIM_TIME
from .protocol import NULL_ADDRESS, REQUEST_FOR_CLAIMS
from .receiver import SlopeReceiver

#: An ID's bits without its priority and source, and also without its destination.
_ANY_SOURCE, _ANY_DESTINATION = 0x03FFFF00, 0x03FF0000


class Network(AddressTable):
    def __init__(self, link: CanLink, *, listen_only: bool = False) -> None:
        super().__init__(latency=link.latency)
        self.link, self.listen_only = link, listen_only
        self._other_requests = 0
        for pgn in protocol.SENSOR_PGNS:
            link.listen(protocol.can_id(pgn, 0), self._take_from_sensor, _ANY_SOURCE)
        for pgn in (protocol.CLAIM, protocol.REQUEST):
            link.listen(protocol.can_id(pgn, 0), self._take_from_node, _ANY_DESTINATION)

    def sending(self) -> list[SlopeReceiver]:
        """The addresses from which angles are coming now, the lowest first."""
        now = time.monotonic()
        return [source for source in self.sources if source.is_sending(now)]

    def forget(self) -> None:
        """For a link that was closed: anything may have happened meanwhile."""
        self._sources = {}

    def wait(self, timeout: float, done: Callable[[], object] = lambda: False) -> None:
        """Every sensor's frames are handled meanwhile."""
        deadline = time.monotonic() + timeout
        while not done() and (left := deadline - time.monotonic()) > 0:
            self.link.idle(left)

    def verify_names(self) -> None:
        """Find out who sends each run that is in doubt. Every node on the bus answers, so it asks only if one is."""
        if not self.listen_only and any(not source.claims.is_verified for source in self.sending()):
            self.request_claims()

    def request_claims(self) -> None:
        self.link.drain()
        in_doubt = {s: (s.started_at, s.claims.count) for s in self.sending() if not s.claims.is_verified}
        self._other_requests = 0
        asked_at = self._requested_at = time.monotonic()
        self.link.send(protocol.can_id(protocol.REQUEST, NULL_ADDRESS), REQUEST_FOR_CLAIMS)
        self.wait(CLAIM_TIME + self.link.latency)  # To the end, since a twin may be the last to answer.
        self.link.drain()
        for source, (started_at, count) in in_doubt.items():
            if source.started_at == started_at:
                source.claims.note_our_request(asked_at, (source.claims.count - count) / (1 + self._other_requests))

    def _take_from_sensor(self, frame: Frame) -> None:
        address, now = frame.id.number & 0xFF, time.monotonic()
        if address >= NULL_ADDRESS:
            return
        source = self.source(address)
        if frame.stale:
            source.take_stale(frame, now)
        elif outcome := source.take(frame, now):
            source.follower.on_outcome(outcome, now)

    def _take_from_node(self, frame: Frame) -> None:
        self._other_requests += protocol.pgn_of(frame.id) == protocol.REQUEST
        self.take(frame, time.monotonic())
