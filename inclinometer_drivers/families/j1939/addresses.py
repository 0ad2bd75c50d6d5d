"""Hands a bus's frames to the receiver of each source address, and follows NAMEs from one to another. It has no I/O."""

import itertools
import math
from collections.abc import Callable

from ...bus.receiver import Outcome
from . import protocol
from .claims import CLAIM_TIME
from .protocol import CLAIM, FRAME_LENGTH, NULL_ADDRESS, REQUEST, REQUEST_FOR_CLAIMS, SENSOR_PGNS
from .receiver import AnyFrame, SlopeReceiver

#: A node sends within this time of claiming an address.
MOVING_TIME = 1.0
#: The middle of their IDs. This test is quicker than working each frame's PGN out.
_SENSOR_IDS = frozenset(protocol.can_id(pgn, 0, 0).number >> 8 for pgn in SENSOR_PGNS)
#: A node that has claimed one of these waits for a contest before it sends.
_ADDRESSES_WITH_A_PAUSE = range(128, 248)


class AddressTable:
    """Sensors that send from `running_since` on are taken to have started long before."""

    def __init__(self, running_since: float = -math.inf, latency: float = 0.0) -> None:
        #: Called when angles begin to come from an address, for the first time or after a gap.
        self.on_new_run: Callable[[], None] = lambda: None
        self._running_since, self._latency = running_since, latency
        self._sources: dict[int, SlopeReceiver] = {}
        self._shared_names: set[int] = set()
        self._requested_at = -math.inf

    @property
    def sources(self) -> list[SlopeReceiver]:
        """Of every address that has been claimed or has sent a sensor's frames, the lowest first."""
        return [source for _, source in sorted(self._sources.copy().items())]

    def source(self, address: int) -> SlopeReceiver:
        if address not in self._sources:
            self._sources[address] = SlopeReceiver(
                address, lambda: self.on_new_run(), self._running_since, self._latency
            )
        return self._sources[address]

    def take(self, frame: AnyFrame, now: float) -> Outcome:
        number = frame.id.number
        address = number & 0xFF
        if number >> 8 & 0x3FFFF in _SENSOR_IDS and address < NULL_ADDRESS:
            return (self._sources.get(address) or self.source(address)).take(frame, now)
        pgn = protocol.pgn_of(frame.id)
        if pgn == CLAIM and len(frame.data) == FRAME_LENGTH:
            self._take_claim(address, int.from_bytes(frame.data, "little"), now)
        elif pgn == REQUEST and frame.data.startswith(REQUEST_FOR_CLAIMS):
            self._requested_at = now
            if number >> 8 & 0xFF == protocol.GLOBAL_ADDRESS:
                for source in self._sources.values():
                    source.claims.asked_at = now
        return None

    def is_unique(self, name: int) -> bool:
        """The standard wants every NAME to be unique, but a maker may leave the identity number at 0."""
        self._note_if_shared(name)
        return name not in self._shared_names

    def _holders_of(self, name: int) -> list[SlopeReceiver]:
        return [source for source in self._sources.values() if name in source.claims.times]

    def _has_left(self, name: int, source: SlopeReceiver) -> bool:
        """Whether the one unit with this NAME has claimed another address since it claimed this one."""
        has_later_claim = any(other.claims.times[name] > source.claims.times[name] for other in self._holders_of(name))
        return has_later_claim and self.is_unique(name)

    def _note_if_shared(self, name: int) -> None:
        # A claim from long before a run says nothing of who sends that run.
        holders = [each for each in self._holders_of(name) if each.claims.times[name] > each.started_at - MOVING_TIME]
        if any(one.overlaps(other) for one, other in itertools.combinations(holders, 2)):
            self._shared_names.add(name)

    def _is_routine(self, address: int, name: int, now: float) -> bool:
        source = self._sources.get(address)
        return source is not None and (name in source.claims.times or source.is_sending(now))

    def _take_claim(self, address: int, name: int, now: float) -> None:
        if not self._is_routine(address, name, now):
            for source in self._sources.values():
                # This may be the loser of a contest, at an address where no pause would show the change of hands.
                shows_pause = source.patience <= CLAIM_TIME and source.address in _ADDRESSES_WITH_A_PAUSE
                if source.address != address and not shows_pause:
                    source.claims.suspect_takeover(now)
        if address < NULL_ADDRESS:
            claimed = self.source(address)
            if claimed.name is not None and claimed.name != name and self._has_left(claimed.name, claimed):
                claimed.drop_claim(claimed.name, now)
            claimed.take_claim(name, now, self._requested_at)
        self._note_if_shared(name)
        for source in self._holders_of(name):
            # If nobody has pushed it out there, and angles still come, this may be a second unit with that NAME.
            if source.address != address and not (source.name == name and source.is_sending(now)):
                source.drop_claim(name, now)
