"""What has been heard from one address: who claims it, whether its angles run unbroken, and its faults."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ...core.device import Counts
from ...core.readings import Reading, Status
from ...links.can.link import Frame
from .assembler import Assembler
from .faults import FaultReport, decode_dm1
from .jumps import JumpWatch
from .protocol import DM1, FRAME_LENGTH, Slope, decode_slope
from .transport import Broadcast

#: How long a node may take to answer a request, or to contest a claim.
CLAIM_TIME = 0.25
#: After it starts, a sensor may send wrong angles for this long and call them good.
_SETTLING_TIME = 0.6
#: A silence is a gap once it lasts this long and some periods more. That is less than a change of address takes.
_GAP, _GAP_PERIODS = 0.15, 2.5
_SHORTEST_RESTART = 0.3
_LONGEST_PERIOD = 1.0
_PERIODS_AVERAGED = 100
#: Claims that come this close together are a contest, even if nobody sends from the address yet.
_CONTEST_TIME = 1.0
_MOST_CLAIMANTS = 4
#: DM1 comes each second. Some nodes stop sending it when their faults have gone.
_REPORT_LIFE = 3.5
#: The statuses of a frame whose angles are meant to be right.
_TRUSTED = (Status.OK, Status.FACE_DOWN)
#: The statuses of a frame whose angles are at least the sensor's best guess.
_MEASURED = (*_TRUSTED, Status.DEGRADED, Status.DEGRADED | Status.FACE_DOWN)


class Follower(NamedTuple):
    """Whoever reads a source."""

    #: Gets each angle frame's content, its stamp, and the monotonic time.
    on_slope: Callable[[Slope, int, float], None]
    #: Called before any further frame, when that could be another unit's.
    on_doubt: Callable[[], None]
    on_faults: Callable[[], None]
    counts: Counts


def _nobody() -> Follower:
    return Follower(lambda slope, stamp_ns, now: None, lambda: None, lambda: None, Counts())


class SlopeReceiver:
    """It does no I/O, and its times are monotonic. A run is a series of angle frames with no gap in it."""

    def __init__(self, address: int, on_new_run: Callable[[], None]) -> None:
        self.address = address
        self.follower = _nobody()
        self._on_new_run = on_new_run

        #: When each NAME last claimed this address, the earliest claimant first. Replaced, never changed.
        self.claims: dict[int, float] = {}
        #: A NAME that claimed the address unasked, while a unit whose NAME was not known was sending from it.
        self.challenger: int | None = None
        #: Since when the frames from this address are known to be those of `name`.
        self._named_at = math.inf
        #: Whether a request for claims has shown who sends the present run.
        self.is_verified = False
        self.asked_at = -math.inf
        self.unanswered_requests = 0

        #: The PGN and content of the last angle frame.
        self.pgn = 0
        self.slope: Slope | None = None
        #: The mean time between the angle frames of this run.
        self.period = _LONGEST_PERIOD
        #: The time before which its angles or its claims may still change for reasons of its own.
        self.settled_at = -math.inf
        self.jumps = JumpWatch()
        #: The length of the last angle frame that did not have eight bytes, and when it came.
        self.wrong_length = (0, -math.inf)
        #: When the first and the last frame of the latest run came.
        self.started_at = self.heard_at = -math.inf
        self._gap_at = self._seen_alive_at = self._claimed_at = -math.inf
        #: When the last silence began that was long enough for another unit to take the address.
        self._silent_from = -math.inf
        self._intervals = 0
        self._assembler = Assembler()

        self.broadcast = Broadcast(DM1)
        self._report: FaultReport | None = None
        self._reported_at = -math.inf

    @property
    def name(self) -> int | None:
        """None unless exactly one NAME claims the address."""
        claims = self.claims
        return next(iter(claims)) if len(claims) == 1 else None

    @property
    def has_said_its_name(self) -> bool:
        """Whether its one NAME has been heard since the last silence."""
        return len(self.claims) == 1 and max(self.claims.values()) > self._silent_from

    @property
    def patience(self) -> float:
        """The longest silence that is no gap."""
        return _GAP + _GAP_PERIODS * self.period

    def is_sending(self, now: float) -> bool:
        return now <= self._gap_at

    def overlaps(self, other: "SlopeReceiver") -> bool:
        """Whether both have been sending at one time under their present NAMEs, which one unit cannot do."""
        since = max(self.started_at, self._named_at, other.started_at, other._named_at)
        return since < min(self.heard_at, other.heard_at)

    def release(self) -> None:
        self.follower = _nobody()

    # Measurements

    def take_angles(self, pgn: int, frame: Frame, now: float) -> None:
        if len(frame.data) != FRAME_LENGTH:
            self.wrong_length = (len(frame.data), now)
            self.follower.counts.bad_frames += 1
            return
        if not self._assembler.accepts(pgn, now):
            return
        if frame.stale:  # The delay is ours, and frames may have been lost in it.
            self._seen_alive_at = now
            self._end_run()
            return
        interval = now - self.heard_at
        if now > self._gap_at or pgn != self.pgn:
            self._start_run(pgn, now)
        else:
            if self._intervals < _PERIODS_AVERAGED:
                self._intervals += 1
            self.period += (interval - self.period) / self._intervals
        period = self.period
        self.heard_at = self._seen_alive_at = now
        self._gap_at = now + _GAP + _GAP_PERIODS * period
        self.slope = slope = decode_slope(pgn, frame.data)
        if slope.up is None or slope.status not in _MEASURED:
            self.jumps.start_again()
        elif slope.status not in _TRUSTED:
            self.jumps.follow(slope.up, max(interval, period))
        elif self.jumps.is_jump(slope.up, max(interval, period), now):
            self.follower.counts.lost_frames += 1
            if self.jumps.keeps_jumping(now):
                self.follower.on_doubt()
            return
        self.follower.on_slope(slope, frame.stamp_ns - slope.latency_ns, now)

    def take_motion(self, pgn: int, frame: Frame, now: float) -> None:
        if len(frame.data) != FRAME_LENGTH:
            self.follower.counts.bad_frames += 1
        elif not frame.stale:
            self._assembler.take_motion(pgn, frame.data, now)

    def reading(self, slope: Slope, stamp_ns: int, now: float) -> Reading:
        return self._assembler.reading(slope, stamp_ns, now, self.period)

    def _start_run(self, pgn: int, now: float) -> None:
        was_silent = now - self._seen_alive_at > _SHORTEST_RESTART
        if was_silent:
            self._silent_from = self._seen_alive_at
        if was_silent or self._claimed_at > self.heard_at:
            self.settled_at = now + _SETTLING_TIME
        self.pgn, self.started_at, self.period, self._intervals = pgn, now, _LONGEST_PERIOD, 0
        self.is_verified, self.unanswered_requests = False, 0
        self.jumps.start_again()
        self.follower.on_doubt()
        self._on_new_run()

    def _end_run(self) -> None:
        self._gap_at = -math.inf
        self.follower.on_doubt()

    # Claims

    def take_claim(self, name: int, now: float, *, was_asked: bool) -> None:
        claims, self._claimed_at, named_at = self.claims, now, now
        if not self.is_sending(now):  # Whoever claimed it long ago has gone.
            claims = {other: at for other, at in claims.items() if other == name or now - at < _CONTEST_TIME}
        elif not claims and was_asked:  # The answer of the unit that has been sending all along.
            named_at = self.started_at
        elif not claims:
            self.challenger = name
        if name not in claims:
            claims = dict(list(claims.items())[: _MOST_CLAIMANTS - 1])
            self.is_verified, self.settled_at = False, max(self.settled_at, now + CLAIM_TIME)
        self._set_claims(claims | {name: now}, named_at)

    def drop_claim(self, name: int, now: float) -> None:
        """That NAME has claimed another address, or has given up."""
        if name == next(iter(self.claims)):  # It was the one that sent from here.
            self._end_run()
        self._set_claims({other: at for other, at in self.claims.items() if other != name}, now)

    def keep_claims_since(self, since: float) -> None:
        self._set_claims({name: at for name, at in self.claims.items() if at >= since}, since)

    def _set_claims(self, claims: dict[int, float], changed_at: float) -> None:
        before, self.claims = self.claims, claims
        if before and next(iter(before)) not in claims:  # What that unit said is not true of the next.
            self._assembler, self._report = Assembler(), None
        if before.keys() != claims.keys():
            self._named_at = changed_at if len(claims) == 1 else math.inf
            self.follower.on_doubt()

    # Faults

    def take_dm1(self, message: bytes, now: float) -> None:
        report = decode_dm1(message)
        if report is None:
            self.follower.counts.bad_frames += 1
            return
        is_news = report != self.fault_report(now)
        self._report, self._reported_at = report, now
        if is_news:
            self.follower.on_faults()

    def fault_report(self, now: float) -> FaultReport | None:
        """None if there has been no DM1 of late."""
        return self._report if now - self._reported_at < _REPORT_LIFE else None
