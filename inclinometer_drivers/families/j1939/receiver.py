"""Turns the frames from one address into readings, and notes the faults that it reports."""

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
from .claims import Claims
from .faults import FaultReport, decode_dm1
from .measurement import ZEROS_TIME, Measurements, may_be_starting
from .name import serial_number_of
from .protocol import ACCELERATION, DM1, EXTENDED_SLOPE, FRAME_LENGTH, RATES, SLOPE, TRANSPORT_CONTROL, TRANSPORT_DATA
from .transport import Broadcast

AnyFrame = Frame | LoggedFrame

#: After it starts, a sensor may send wrong angles for this long and call them good.
_SETTLING_TIME = 0.6
#: A silence is a gap once it lasts this long and some periods more. That is less than a change of address takes.
_GAP, _GAP_PERIODS = 0.15, 2.5
_SHORTEST_RESTART = 0.3
_LONGEST_PERIOD = 1.0
_PERIODS_AVERAGED = 100
#: PGN 61459 is used only after this many seconds without the finer PGN 61481.
_PREFERENCE_TIME = 2.5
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
        #: The user's word that its angles count from a zero of its own, so that they need not fit its accelerations.
        self.has_own_zero = False
        self._on_new_run, self._shortest_gap = on_new_run, _GAP + latency

        self.claims = Claims(self._note_claimants)

        #: The PGN and content of the last angle frame.
        self.pgn = 0
        self.slope: protocol.Slope | None = None
        #: The mean time between the angle frames of this run.
        self.period = _LONGEST_PERIOD
        #: The length of the last angle frame that did not have eight bytes, and when it came.
        self.wrong_length = (0, -math.inf)
        #: When the first and the last frame of the latest run came.
        self.started_at = self.heard_at = -math.inf
        self._gap_at = self._starting_until = -math.inf
        self._seen_alive_at = seen_alive_at
        #: When the last silence began that was long enough for another unit to take the address.
        self._silent_from = -math.inf
        self._intervals = 0
        self._broadcast = Broadcast(DM1)
        self._forget_unit()

    @property
    def name(self) -> int | None:
        return self.claims.name

    @property
    def has_said_its_name(self) -> bool:
        """Whether its one NAME has been heard since the last silence."""
        return self.name is not None and max(self.claims.times.values()) > self._silent_from

    @property
    def settled_at(self) -> float:
        """The time before which its angles or its claims may still change for reasons of its own."""
        return max(self._starting_until, self.claims.contested_until)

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
        since = max(self.started_at, self.claims.named_at, other.started_at, other.claims.named_at)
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
        if len(self.claims.times) > 1:
            raise TwinError(place, *map(serial_number_of, self.claims.times))
        if self.claims.answers_twice:
            raise TwinError(place, sign="two claims answer each request")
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
        claims, earlier, slope = self.claims, self.slope, protocol.decode_slope(pgn, frame.data)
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
        reading = self.measurements.reading(slope, frame.stamp_ns, now, self.period, self.has_own_zero)
        outcome = self.screen(reading, now)
        if claims.unproved_name is not None and outcome in (JUMP, CONFLICT):
            claims.suspect_takeover(now)
        elif claims.unproved_name is not None:
            claims.note_smooth_angles(now, self.started_at)
        if now < self._starting_until or now < claims.contested_until:
            return _SETTLING
        if len(claims.times) > 1 and claims.is_still_shared(now, angles_jump=outcome is CONFLICT):
            return CONFLICT
        return outcome

    def _start_run(self, pgn: int, now: float, settling_time: float) -> None:
        self.claims.note_new_run(now)
        was_silent = now - self._seen_alive_at > _SHORTEST_RESTART
        if was_silent:
            self._silent_from = self._seen_alive_at
        # A log may begin with a claim and angles at once. That sensor was answering a request.
        claimed_at = self.claims.latest_at
        has_claimed = claimed_at > self.heard_at and (self.slope is not None or now - claimed_at > _GAP)
        if was_silent or has_claimed or self._starting_until > now + settling_time:
            self._starting_until = now + settling_time
        self.pgn, self.started_at, self.period, self._intervals = pgn, now, _LONGEST_PERIOD, 0
        self.conflicts.restart()
        self.measurements.start_run(now)
        self.follower.on_doubt()
        self._on_new_run()

    def _end_run(self) -> None:
        self._gap_at = -math.inf
        self.follower.on_doubt()

    # Claims

    def take_claim(self, name: int, now: float, requested_at: float) -> None:
        self.claims.take(name, now, requested_at, self.started_at if self.is_sending(now) else None)

    def drop_claim(self, name: int, now: float) -> None:
        """That NAME has claimed another address, or has given up."""
        if name == next(iter(self.claims.times)):  # It was the one that sent from here.
            self._end_run()
        self.claims.drop(name, now)

    def _note_claimants(self, may_be_another_unit: bool) -> None:
        if may_be_another_unit:
            self._forget_unit()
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
