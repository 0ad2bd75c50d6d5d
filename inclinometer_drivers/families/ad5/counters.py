"""Reads the counters of one adapter: confirms a surprising count, and tells a restart from motion through zero."""

import time
from typing import NamedTuple

from ...bus.sensor import Sensor
from ...core.errors import BadReplyError
from .adapter import Ad5
from .device import Encoder
from .protocol import RESET_TIME, WAKE_BAUD
from .track import Track

_LONGEST_SECOND_LOOK = 0.5
#: How often the bus has time for a look at a temporary mode, whose loss shows a restart.
_MODE_SLOT = 0.4


class Sample(NamedTuple):
    #: When it was asked for, on the monotonic clock, and when it came, on the system clock.
    at: float
    stamp_ns: int
    #: Each goes on across the 24-bit wrap.
    counts: dict[Sensor[Encoder], int]


class Counters:
    """The `adapters` of a bus take turns at having their mode read, and this one's is number `turn`."""

    def __init__(self, adapter: Ad5, members: list[Sensor[Encoder]], turn: int, adapters: int) -> None:
        self.adapter, self.members = adapter, members
        self.read_at = self._clock_offset = 0.0
        self._mode_interval, self._mode_due = _MODE_SLOT * adapters, _MODE_SLOT * turn
        self._restarts = adapter.restarts
        #: The adapter's count of timeouts at the last reading. None after a time in which it was not asked.
        self._timeouts: int | None = None

    def note_pause(self) -> None:
        self._timeouts = None

    def note_answer(self, asked_at: float) -> None:
        """An answer to any other request also shows that the adapter was not restarting then."""
        if asked_at - self.read_at <= RESET_TIME:
            self.read_at = asked_at

    def could_miss_a_restart(self, period: float) -> bool:
        """Whether one could pass for motion, if the next reading at 9600 baud came after that many seconds."""
        if period <= RESET_TIME or (self.adapter.marker and period > self._mode_interval):
            return False
        return any(each.device.track and each.device.track.would_hide_a_jump_to_zero(period) for each in self.members)

    def read(self, sensors: list[Sensor[Encoder]]) -> Sample:
        """Counts that have been confirmed. Where they were lost, the adapter or the sensor says so afterwards."""
        adapter, now = self.adapter, time.monotonic()
        clock_offset, self._clock_offset = self._clock_offset, time.time() - now
        if self._clock_offset - clock_offset > 1:  # The monotonic clock stands still while the host is suspended.
            self.read_at, self._timeouts = 0.0, None
        if adapter.mode_is_temporary and now >= self._mode_due and self._had_time_to_restart(now):
            self._check_mode(attempts=1)
        self._forget_lost_counts()
        sample = self._ask(sensors)
        was_unwatched = self._had_time_to_restart(sample.at)
        if is_surprise := not _is_expected(sample):
            sample = self._confirm(sample)
        interrupted = adapter.counts.timeouts != self._timeouts
        if is_surprise or interrupted:
            if adapter.marker and (interrupted or (was_unwatched and _is_near_zero(sample))):
                self._check_mode(attempts=2)
                self._forget_lost_counts()
            self._look_for_lost_counts(sample, interrupted)
            self._forget_lost_counts()
        for sensor, count in sample.counts.items():
            sensor.device.follow(sample.at, count)
        self.read_at, self._timeouts = sample.at, adapter.counts.timeouts
        return sample

    def _check_mode(self, attempts: int) -> None:
        """The adapter notes a restart if its mode has changed."""
        now = time.monotonic()
        self._mode_due = now + (self._mode_due - now) % self._mode_interval
        self.adapter.read_mode(attempts)
        if self.adapter.marker:
            self.read_at = now

    def _ask(self, sensors: list[Sensor[Encoder]]) -> Sample:
        adapter, ports = self.adapter, [sensor.device.port for sensor in sensors]
        counts = zip(sensors, adapter.counts.attempt(lambda: adapter.read_positions(ports), 2), strict=True)
        return Sample(adapter.bus.asked_at, adapter.bus.link.stamp_ns, {s: s.device.unwrap(n) for s, n in counts})

    def _confirm(self, sample: Sample) -> Sample:
        """Ask until readings agree: more of them on a bad line, where two replies can be damaged alike."""
        bus, courses = self.adapter.bus, {sensor: Track() for sensor in sample.counts}
        for attempt in range(4):
            for sensor, count in sample.counts.items():
                courses[sensor].note(sample.at, count)
            earlier, sample = sample, self._ask(list(courses))
            if _is_expected(sample):  # So the first count was damaged.
                return sample
            if all(_bears_out(sensor, course, earlier, sample) for sensor, course in courses.items()):
                if attempt >= 2 or not bus.wary:
                    return sample
            elif attempt:  # The first two may differ, if the encoder turns fast. The third must be in line with them.
                break
        self.adapter.counts.bad_frames += 1
        bus.be_wary()
        raise BadReplyError(
            f"positions from address {self.adapter.address} contradict each other: "
            "check the cable, or raise max_speed_deg_s if the encoder turns faster than that"
        )

    def _look_for_lost_counts(self, sample: Sample, interrupted: bool) -> None:
        """A restart zeroes every count of the adapter, and an index pulse one. A marker rules the first out."""
        suspects, may_have_restarted = [], not self.adapter.marker and self._had_time_to_restart(time.monotonic())
        for sensor, count in sample.counts.items():
            encoder, track = sensor.device, sensor.device.track
            if not track:
                continue
            is_near_zero = track.could_have_come_from_zero(sample.at, count)
            if track.could_have_moved_to(sample.at, count, interrupted=interrupted):
                may_have_restarted &= is_near_zero
            elif is_near_zero or (interrupted and encoder.is_set_and_indexed):
                suspects.append(sensor)
        suspects = [sensor for sensor in suspects if may_have_restarted or sensor.device.is_set_and_indexed]
        for sensor in self._those_that_jumped(suspects, sample, interrupted):
            if may_have_restarted and (interrupted or not sensor.device.indexed):
                self.adapter.note_restart()
                return
            if sensor.device.is_set_and_indexed:
                _follow_index_pulse(sensor, sample, interrupted)

    def _those_that_jumped(
        self, suspects: list[Sensor[Encoder]], sample: Sample, interrupted: bool
    ) -> list[Sensor[Encoder]]:
        """An encoder that has only just begun to move shows that by going on."""
        if not suspects:
            return []
        gap = suspects[0].device.track.gap(sample.at)
        time.sleep(0 if interrupted else min(gap / 2, _LONGEST_SECOND_LOOK))
        later, jumped = self._ask(suspects), []
        for sensor in suspects:
            track, count = sensor.device.track, sample.counts[sensor]
            speed = (later.counts[sensor] - count) / (later.at - sample.at)
            if not track.could_have_moved_to(sample.at, count, interrupted=interrupted, speed_after=speed):
                jumped.append(sensor)
        return jumped

    def _had_time_to_restart(self, now: float) -> bool:
        """An adapter that has stayed off 9600 baud has not restarted."""
        bus = self.adapter.bus
        could_be_at_9600 = bus.link.line.baud == WAKE_BAUD or bus.raised_at > self.read_at
        return could_be_at_9600 and now - self.read_at > RESET_TIME

    def _forget_lost_counts(self) -> None:
        if self._restarts != self.adapter.restarts:
            self._restarts = self.adapter.restarts
            for sensor in self.members:
                if not sensor.device.referenced:
                    sensor.device.track.clear()


def _is_expected(sample: Sample) -> bool:
    return all(sensor.device.track.expects(sample.at, count) for sensor, count in sample.counts.items())


def _is_near_zero(sample: Sample) -> bool:
    tracks = [(sensor.device.track, count) for sensor, count in sample.counts.items()]
    return all(not track or track.could_have_come_from_zero(sample.at, count) for track, count in tracks)


def _bears_out(sensor: Sensor[Encoder], course: Track, earlier: Sample, sample: Sample) -> bool:
    track, count = sensor.device.track, sample.counts[sensor]
    travel = sensor.options["max_speed_deg_s"] * (sample.at - earlier.at) / 360 * track.resolution
    is_within_reach = abs(count - earlier.counts[sensor]) <= track.tolerance + travel
    return is_within_reach or abs(count - course.predict(sample.at)) <= track.tolerance


def _follow_index_pulse(sensor: Sensor[Encoder], sample: Sample, interrupted: bool) -> None:
    """If the user's angle agrees with the index, the pulse has only dropped whole turns."""
    track = sensor.device.track
    lost = track.predict(sample.at) - sample.counts[sensor]
    whole_turns = round(lost / (track.resolution or 1)) * track.resolution
    if interrupted or abs(lost - whole_turns) > track.tolerance:
        sensor.zero.lose("an index pulse may have undone the zero that was set (set indexed to false to keep one)")
        sensor.update_flags()
    else:
        sensor.device.carry += whole_turns
        sample.counts[sensor] += whole_turns
