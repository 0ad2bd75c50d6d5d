"""Turns the frames from one address into readings, and notes who claims that address and which faults it reports."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

from ...bus.receiver import CONFLICT, JUMP, Dropped, Outcome, Receiver
from ...core.errors import TwinError
from ...core.findings import Finding, Level
from ...core.readings import Reading, Status
from ...links.can.link import Frame
from ...links.can.logs import LoggedFrame
from . import protocol
from .faults import FaultReport, decode_dm1
from .measurement import ZEROS_TIME, Measurements, may_be_starting
from .name import serial_number_of
from .protocol import ACCELERATION, DM1, EXTENDED_SLOPE, FRAME_LENGTH, RATES, SLOPE, TRANSPORT_CONTROL, TRANSPORT_DATA
from .transport import Broadcast

AnyFrame = Frame | LoggedFrame

#: How long a node may take to answer a request, or to contest a claim.
CLAIM_TIME = 0.25
#: A claim that comes this soon after anyone's request is an answer to it.
_ANSWER_WINDOW = 1.25
#: After it starts, a sensor may send wrong angles for this long and call them good.
_SETTLING_TIME = 0.6
#: A silence is a gap once it lasts this long and some periods more. That is less than a change of address takes.
_GAP, _GAP_PERIODS = 0.15, 2.5
_SHORTEST_RESTART = 0.3
_LONGEST_PERIOD = 1.0
_PERIODS_AVERAGED = 100
#: PGN 61459 is used only after this many seconds without the finer PGN 61481.
_PREFERENCE_TIME = 2.5
#: Claims that come this close together are a contest, even if nobody sends from the address yet.
_CONTEST_TIME = 1.0
_MOST_CLAIMANTS = 4
#: A twin has gone once the angles have not jumped for this long.
_CALM_TIME = 2.0
#: DM1 comes each second. Some nodes stop sending it when their faults have gone.
_REPORT_LIFE = 3.5
#: A guess. One real log has a degraded angle that is over 50 degrees from the accelerometer's.
_DEGRADED_STDDEV_DEG = 5.0

_SETTLING = Dropped("the sensor is starting")


class Follower(NamedTuple):
    """Whoever reads a live sensor."""

    #: Gets what each frame gave, and its time.
    on_outcome: Callable[[Outcome, float], None] = lambda outcome, now: None
    #: Called before any further frame, when that could be another unit's.
    on_doubt: Callable[[], None] = lambda: None
    #: Called when the sensor reports other faults, merits or compensation than before.
    on_news: Callable[[], None] = lambda: None


class SlopeReceiver(Receiver[AnyFrame]):
    """A run is a series of angle frames with no gap in it.

    The sensor counts as heard at `seen_alive_at`. `latency` is how late an adapter may hand a frame over.
    """

    def __init__(self, address: int, on_new_run: Callable[[], None], seen_alive_at: float, latency: float) -> None:
        super().__init__()
        self.address = address
        self.follower = Follower()
        self._on_new_run, self._shortest_gap = on_new_run, _GAP + latency

        #: When each NAME last claimed this address, the earliest claimant first. Replaced, never changed.
        self.claims: dict[int, float] = {}
        #: A NAME that claimed the address unasked, while a unit whose NAME was not known was sending from it.
        self.challenger: int | None = None
        #: Such a NAME, while it may yet prove to be that unit's own.
        self._unproved_name: int | None = None
        self._proved_at = self._twin_gone_at = math.inf
        #: Set when one of two units has gone, and nothing says which. Whoever deals with that clears it.
        self.has_lost_track = False
        #: Since when the frames from this address are known to be those of `name`.
        self._named_at = math.inf
        #: Whether a request for claims has shown who sends the present run.
        self.is_verified = False
        #: When anyone last asked all nodes for their claims.
        self.asked_at = -math.inf
        self.unanswered_requests = 0

        #: The PGN and content of the last angle frame.
        self.pgn = 0
        self.slope: protocol.Slope | None = None
        #: The mean time between the angle frames of this run.
        self.period = _LONGEST_PERIOD
        #: The time before which its angles or its claims may still change for reasons of its own.
        self.settled_at = -math.inf
        #: The length of the last angle frame that did not have eight bytes, and when it came.
        self.wrong_length = (0, -math.inf)
        #: When the first and the last frame of the latest run came.
        self.started_at = self.heard_at = -math.inf
        self._gap_at = self._claimed_at = -math.inf
        self._seen_alive_at = seen_alive_at
        #: When the last silence began that was long enough for another unit to take the address.
        self._silent_from = -math.inf
        self._intervals = 0
        self._broadcast = Broadcast(DM1)
        self._forget_unit()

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
        return self._shortest_gap + _GAP_PERIODS * self.period

    @property
    def is_compensated(self) -> bool:
        """A sensor that does not say is taken to use its gyro, if it sends rates."""
        stated = protocol.states_compensation(self.pgn, self.slope.merit_byte) if self.slope else None
        return bool(self.measurements.rates[0]) if stated is None else stated

    def is_sending(self, now: float) -> bool:
        return now <= self._gap_at

    def overlaps(self, other: "SlopeReceiver") -> bool:
        """Whether both have been sending at one time under their present NAMEs, which one unit cannot do."""
        since = max(self.started_at, self._named_at, other.started_at, other._named_at)
        return since < min(self.heard_at, other.heard_at)

    def take(self, frame: AnyFrame, now: float) -> Outcome:
        pgn, data = frame.id.number >> 8 & 0x3FFFF, frame.data
        if pgn == RATES and len(data) == FRAME_LENGTH:
            self.measurements.rates = data, now
        elif pgn == ACCELERATION and len(data) == FRAME_LENGTH:
            self.measurements.acceleration = data, now
        elif pgn in (EXTENDED_SLOPE, SLOPE) and len(data) == FRAME_LENGTH:
            return self._take_angles(pgn, frame, now)
        elif pgn == TRANSPORT_CONTROL | protocol.GLOBAL_ADDRESS:
            self._broadcast.take_control(data, now)
        elif pgn == TRANSPORT_DATA | protocol.GLOBAL_ADDRESS:
            message = self._broadcast.take_packet(data, now)
            return self._take_dm1(message, now) if message else None
        elif pgn == DM1:
            return self._take_dm1(data, now)
        elif pgn in protocol.SENSOR_PGNS:
            if pgn in (EXTENDED_SLOPE, SLOPE):
                self.wrong_length = (len(data), now)
            return _wrong_length(pgn)
        return None

    def take_stale(self, frame: Frame, now: float) -> None:
        """For a frame that waited too long. The delay is ours, and angles may have been lost in it."""
        if protocol.pgn_of(frame.id) in (EXTENDED_SLOPE, SLOPE):
            self._seen_alive_at = now
            self._end_run()

    def findings(self, now: float) -> list[Finding]:
        findings = self.measurements.findings()
        report = self.fault_report(now)
        if report and (report.faults or report.stop_lamp):
            message = f"the sensor reports faults ({report}): look them up in its manual"
            findings.append(Finding(Level.ERROR if report.stop_lamp else Level.WARN, message))
        return findings

    def refuse_twins(self, now: float) -> None:
        place = f"address {protocol.show_address(self.address)}"
        if len(self.claims) > 1:
            raise TwinError(place, *map(serial_number_of, self.claims))
        self.refuse_conflict(place, now)

    def _forget_unit(self) -> None:
        self._extended_at = self._reported_at = -math.inf
        self.measurements = Measurements()
        self._report: FaultReport | None = None

    # Measurements

    def _take_angles(self, pgn: int, frame: AnyFrame, now: float) -> Outcome:
        if pgn == EXTENDED_SLOPE:
            self._extended_at = now
        elif abs(now - self._extended_at) <= _PREFERENCE_TIME:
            return None
        earlier, slope = self.slope, protocol.decode_slope(pgn, frame.data)
        if now > self._gap_at or pgn != self.pgn or now < self.heard_at - _GAP:  # A log's clock can step back.
            self._start_run(pgn, now, ZEROS_TIME if may_be_starting(slope) else _SETTLING_TIME)
        else:
            self._intervals += self._intervals < _PERIODS_AVERAGED
            self.period += (now - self.heard_at - self.period) / self._intervals
        self.heard_at = self._seen_alive_at = now
        self._gap_at = now + self.patience
        self.slope = slope
        if earlier and earlier.merit_byte != slope.merit_byte:
            self.follower.on_news()
        outcome = self.screen(self.measurements.reading(slope, frame.stamp_ns, now, self.period), now)
        if self._unproved_name is not None:
            self._judge_claim(self._unproved_name, outcome, now)
        if now < self.settled_at:
            return _SETTLING
        return CONFLICT if len(self.claims) > 1 and self._is_still_shared(now) else outcome

    def _start_run(self, pgn: int, now: float, settling_time: float) -> None:
        self.suspect_takeover(now)
        was_silent = now - self._seen_alive_at > _SHORTEST_RESTART
        if was_silent:
            self._silent_from = self._seen_alive_at
        # A log may begin with a claim and angles at once. That sensor was answering a request.
        has_claimed = self._claimed_at > self.heard_at and (self.slope is not None or now - self._claimed_at > _GAP)
        if was_silent or has_claimed or self.settled_at > now + settling_time:
            self.settled_at = now + settling_time
        self.pgn, self.started_at, self.period, self._intervals = pgn, now, _LONGEST_PERIOD, 0
        self.is_verified, self.unanswered_requests = False, 0
        self.conflicts.restart()
        self.measurements.start_run(now)
        self.follower.on_doubt()
        self._on_new_run()

    def _end_run(self) -> None:
        self._gap_at = -math.inf
        self.follower.on_doubt()

    # Claims

    def take_claim(self, name: int, now: float, requested_at: float) -> None:
        """`requested_at` is when anyone last asked for claims."""
        if self._unproved_name not in (None, name):
            self.suspect_takeover(now)
        claims, self._claimed_at, named_at = self.claims, now, now
        if not self.is_sending(now):  # Whoever claimed it long ago has gone.
            self.suspect_takeover(now)
            claims = {other: at for other, at in claims.items() if other == name or now - at < _CONTEST_TIME}
        elif not claims and now - requested_at < _ANSWER_WINDOW:  # The answer of the unit that has sent all along.
            self._unproved_name, named_at = None, self.started_at
        elif not claims and self.is_verified:  # That unit has shown that it claims nothing.
            self.challenger = name
        elif not claims:
            if self._unproved_name is None:
                self._unproved_name, self._proved_at = name, now + 2 * CLAIM_TIME
            return
        self._add_claim(name, claims, now, named_at)

    def suspect_takeover(self, now: float) -> None:
        """Something has happened that a sensor which only repeats its claim would not cause."""
        name, self._unproved_name = self._unproved_name, None
        if name is not None:
            self.challenger = name
            self._add_claim(name, {}, now, now)

    def drop_claim(self, name: int, now: float) -> None:
        """That NAME has claimed another address, or has given up."""
        if name == next(iter(self.claims)):  # It was the one that sent from here.
            self._end_run()
        self._set_claims({other: at for other, at in self.claims.items() if other != name}, now)

    def keep_claims_since(self, since: float) -> None:
        self._set_claims({name: at for name, at in self.claims.items() if at >= since}, since)

    def _add_claim(self, name: int, claims: dict[int, float], now: float, named_at: float) -> None:
        if name not in claims:
            self.is_verified = False
            if claims or name == self.challenger:
                claims = dict(list(claims.items())[: _MOST_CLAIMANTS - 1])
                self.settled_at = max(self.settled_at, now + CLAIM_TIME)
                self._forget_unit()
        self._set_claims(claims | {name: now}, named_at)

    def _judge_claim(self, name: int, outcome: Outcome, now: float) -> None:
        """A unit that loses its address falls silent, so angles that run on smoothly are the claimant's own."""
        if outcome in (JUMP, CONFLICT):
            self.suspect_takeover(now)
        elif now >= self._proved_at:
            self._unproved_name = None
            self._add_claim(name, {}, now, self.started_at)

    def _is_still_shared(self, now: float) -> bool:
        """A claimant that has left anyone's request unanswered has gone, if another has answered it.

        If nobody asks, angles that have stopped jumping show that a twin has gone, but not which.
        """
        answers_until = self.asked_at + _ANSWER_WINDOW
        if now > answers_until and any(self.asked_at <= at <= answers_until for at in self.claims.values()):
            self.keep_claims_since(self.asked_at)
        elif self.conflicts.in_conflict(now):
            self._twin_gone_at = now + _CALM_TIME
        elif now >= self._twin_gone_at:
            self.has_lost_track = True
            self._set_claims({}, now)
        return len(self.claims) > 1

    def _set_claims(self, claims: dict[int, float], changed_at: float) -> None:
        before, self.claims = self.claims, claims
        if before and next(iter(before)) not in claims:  # What that unit said is not true of the next.
            self._forget_unit()
        if before.keys() != claims.keys():
            self._twin_gone_at = math.inf
            self._named_at = changed_at if len(claims) == 1 else math.inf
            self.follower.on_doubt()

    # Faults

    def fault_report(self, now: float) -> FaultReport | None:
        """None if there has been no DM1 of late."""
        return self._report if now - self._reported_at < _REPORT_LIFE else None

    def _take_dm1(self, message: bytes, now: float) -> Dropped | None:
        report = decode_dm1(message)
        if report is None:
            return _wrong_length(DM1)
        is_news = report != self.fault_report(now)
        self._report, self._reported_at = report, now
        if is_news:
            self.follower.on_news()
        return None


def with_degraded_accepted(outcome: Outcome) -> Outcome:
    """A reading that states its deviation is valid although it is degraded. No other flag is excused."""
    if isinstance(outcome, Reading) and Status.DEGRADED in outcome.status:
        return dataclasses.replace(outcome, stddev_deg=_DEGRADED_STDDEV_DEG)
    return outcome


def _wrong_length(pgn: int) -> Dropped:
    return Dropped(f"wrong length for PGN {pgn}", is_malformed=True)
