"""Listens to a J1939 network as a guest. It has no address, and sends nothing but requests for address claims."""

import functools
import itertools
import math
import time
from collections.abc import Callable

from ...links.can.link import CanLink, Frame
from . import protocol
from .protocol import FRAME_LENGTH, NULL_ADDRESS, REQUEST_FOR_CLAIMS
from .receiver import CLAIM_TIME, SlopeReceiver

#: An ID's bits without its priority and source, and also without its destination.
_ANY_SOURCE, _ANY_DESTINATION = 0x03FFFF00, 0x03FF0000
#: A sensor that has left this many requests unanswered is taken to have no NAME.
_MOST_REQUESTS = 3
#: A node sends within this time of claiming an address.
MOVING_TIME = 1.0
#: A claim that comes this soon after anyone's request is an answer to it.
_ANSWER_WINDOW = 1.25


class Network:
    def __init__(self, link: CanLink, *, listen_only: bool = False) -> None:
        self.link, self.listen_only = link, listen_only
        #: Called when angles begin to come from an address, for the first time or after a gap.
        self.on_new_run: Callable[[], None] = lambda: None
        self._sources: dict[int, SlopeReceiver] = {}
        self._shared_names: set[int] = set()
        self._requested_at = -math.inf
        for pgn in (protocol.EXTENDED_SLOPE, protocol.SLOPE):
            self._listen(pgn, functools.partial(self._take_angles, pgn))
        for pgn in (protocol.RATES, protocol.ACCELERATION):
            self._listen(pgn, functools.partial(self._take_motion, pgn))
        self._listen(protocol.CLAIM, self._take_claim, _ANY_DESTINATION)
        self._listen(protocol.REQUEST, self._take_request, _ANY_DESTINATION)
        self._listen(protocol.DM1, self._take_dm1)
        self._listen(protocol.TRANSPORT_CONTROL, self._take_transport_control)
        self._listen(protocol.TRANSPORT_DATA, self._take_transport_data)

    @property
    def sources(self) -> list[SlopeReceiver]:
        """Every address that has been claimed, or has sent angles."""
        return list(self._sources.values())

    def sending(self) -> list[SlopeReceiver]:
        """The addresses from which angles are coming now, the lowest first."""
        now = time.monotonic()
        return sorted((source for source in self.sources if source.is_sending(now)), key=lambda source: source.address)

    def is_unique(self, name: int) -> bool:
        """The standard wants every NAME to be unique, but a maker may leave the identity number at 0."""
        self._note_if_shared(name)
        return name not in self._shared_names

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
        if not self.listen_only and any(not source.is_verified for source in self.sending()):
            self.request_claims()

    def request_claims(self) -> None:
        self.link.drain()
        in_doubt = [(source, source.started_at) for source in self.sending() if not source.is_verified]
        asked_at = self._requested_at = time.monotonic()
        self.link.send(protocol.can_id(protocol.REQUEST, NULL_ADDRESS), REQUEST_FOR_CLAIMS)
        self.wait(CLAIM_TIME + self.link.latency)  # To the end, since a twin may be the last to answer.
        self.link.drain()
        for source, started_at in in_doubt:
            if source.started_at == started_at:
                source.keep_claims_since(asked_at)
                source.asked_at = asked_at
                source.unanswered_requests = 0 if source.claims else source.unanswered_requests + 1
                source.is_verified = bool(source.claims) or source.unanswered_requests >= _MOST_REQUESTS

    def _listen(self, pgn: int, listener: Callable[[Frame], None], mask: int = _ANY_SOURCE) -> None:
        self.link.listen(protocol.can_id(pgn, 0), listener, mask)

    def _source(self, address: int) -> SlopeReceiver:
        if address not in self._sources:
            self._sources[address] = SlopeReceiver(address, lambda: self.on_new_run())
        return self._sources[address]

    def _holders_of(self, name: int) -> list[SlopeReceiver]:
        return [source for source in self._sources.values() if name in source.claims]

    def _has_left(self, name: int, source: SlopeReceiver) -> bool:
        """Whether the one unit with this NAME has claimed another address since it claimed this one."""
        has_later_claim = any(other.claims[name] > source.claims[name] for other in self._holders_of(name))
        return has_later_claim and self.is_unique(name)

    def _note_if_shared(self, name: int) -> None:
        # A claim from long before a run says nothing of who sends that run.
        holders = [each for each in self._holders_of(name) if each.claims[name] > each.started_at - MOVING_TIME]
        if any(one.overlaps(other) for one, other in itertools.combinations(holders, 2)):
            self._shared_names.add(name)

    def _take_angles(self, pgn: int, frame: Frame) -> None:
        address = frame.id.number & 0xFF
        if address < NULL_ADDRESS:
            (self._sources.get(address) or self._source(address)).take_angles(pgn, frame, time.monotonic())

    def _take_motion(self, pgn: int, frame: Frame) -> None:
        if source := self._sources.get(frame.id.number & 0xFF):
            source.take_motion(pgn, frame, time.monotonic())

    def _take_claim(self, frame: Frame) -> None:
        if len(frame.data) != FRAME_LENGTH:
            return
        address, name, now = frame.id.number & 0xFF, int.from_bytes(frame.data, "little"), time.monotonic()
        if address < NULL_ADDRESS:
            claimed = self._source(address)
            if claimed.name is not None and claimed.name != name and self._has_left(claimed.name, claimed):
                claimed.drop_claim(claimed.name, now)
            claimed.take_claim(name, now, was_asked=now - self._requested_at < _ANSWER_WINDOW)
        self._note_if_shared(name)
        for source in self._holders_of(name):
            # If nobody has pushed it out there, and angles still come, this may be a second unit with that NAME.
            if source.address != address and not (source.name == name and source.is_sending(now)):
                source.drop_claim(name, now)

    def _take_request(self, frame: Frame) -> None:
        if frame.data.startswith(REQUEST_FOR_CLAIMS):
            self._requested_at = time.monotonic()

    def _take_dm1(self, frame: Frame) -> None:
        if source := self._sources.get(frame.id.number & 0xFF):
            source.take_dm1(frame.data, time.monotonic())

    def _take_transport_control(self, frame: Frame) -> None:
        if source := self._sources.get(frame.id.number & 0xFF):
            source.broadcast.take_control(frame.data, time.monotonic())

    def _take_transport_data(self, frame: Frame) -> None:
        now = time.monotonic()
        source = self._sources.get(frame.id.number & 0xFF)
        if source and (message := source.broadcast.take_packet(frame.data, now)):
            source.take_dm1(message, now)
