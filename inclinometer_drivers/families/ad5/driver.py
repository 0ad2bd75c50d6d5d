"""Polls the encoders of an SEI bus, keeps its adapters at one speed, and notices restarts."""

import time
from typing import Any

from ...bus.config import BusConfig
from ...bus.driver import Driver
from ...bus.polling import PollingDriver
from ...bus.sensor import Sensor
from ...core.errors import BadReplyError, InvalidValueError
from ...core.findings import Finding, Level
from ...core.readings import Identity
from ...links.options import serial_link
from ...links.serial import Line, SerialLink
from .adapter import Ad5
from .bus import SeiBus
from .device import Encoder, describe
from .protocol import EVERY_ADAPTER, RESET_TIME, WAKE_BAUD, active_bit
from .track import Track
from .twins import identify_alone

#: How often a temporary mode is checked, since its loss shows a restart.
_MODE_INTERVAL = 0.25

#: When they were read, the counts, and the angles.
_Positions = tuple[float, list[int], list[float]]


class Ad5Driver(PollingDriver[SerialLink, Encoder]):
    def __init__(self, config: BusConfig) -> None:
        config.require_distinct("encoder", "address")
        link = serial_link(config.options, Line(config.options["baud"]))
        self.bus = SeiBus(link, busy_line=config.options["busy_line"] == "cts")
        adapters = {sensor.options["address"]: Ad5(self.bus, sensor.options["address"]) for sensor in config.sensors}
        if EVERY_ADAPTER in adapters and len(adapters) > 1:
            raise InvalidValueError("every adapter answers address 15: with several, give each sensor its address")
        encoders = [Encoder(adapters[s.options["address"]], s.options["encoder"]) for s in config.sensors]
        super().__init__(config, link, encoders)
        #: The sensors of each adapter.
        self.members = {a: [s for s in self.sensors if s.device.adapter is a] for a in adapters.values()}
        self._tracks = {sensor: Track() for sensor in self.sensors}
        self._twins: dict[Ad5, list[int]] = {adapter: [] for adapter in self.members}
        self._restarts_seen = dict.fromkeys(self.members, 0)
        self._mode_due = dict.fromkeys(self.members, 0.0)

    def reachable_rate(self) -> float:
        characters = sum(2.5 + (4 if len(members) == 1 else 16) for members in self.members.values())
        return 1 / self.link.configured_line.seconds(characters)  # A search tries other speeds for a moment.

    def details(self, sensor: Sensor[Encoder]) -> dict[str, str]:
        adapter = sensor.device.adapter
        return {"address": str(adapter.address), "encoder": str(sensor.device.port), "restarts": str(adapter.restarts)}

    def take_over(self, earlier: Driver[Any, Any]) -> None:
        super().take_over(earlier)
        for sensor, before in zip(self.sensors, earlier.sensors, strict=True):
            if not before.device.referenced:
                sensor.zero.lose("the adapter restarted, which lost the count")
            sensor.device.preset = before.device.preset
        if isinstance(earlier, Ad5Driver):
            self._tracks = dict(zip(self.sensors, earlier._tracks.values(), strict=True))

    def open(self) -> None:
        super().open()
        self.link.configure(Line(self.options["baud"]))  # A reset or a change of speed may have been cut short.

    def close(self) -> None:
        super().close()
        self.bus.raised_at = time.monotonic()  # Another program may do that now.

    def recheck_adapter(self, adapter: Ad5) -> None:
        for member in self.members[adapter]:
            self._tracks[member].clear()
            self.recheck(member)

    def identify(self, sensor: Sensor[Encoder]) -> Identity:
        adapter = sensor.device.adapter
        # Until someone has answered, even a request at our own speed could be misheard as a reset.
        if not any(other.info for other in self.members):
            self.bus.negotiate(self.options["baud"])
        elif self.options["baud"] != WAKE_BAUD and not self._answers(adapter):
            self._fetch_woken(adapter)
        return describe(identify_alone(adapter, self._twins[adapter]))

    def start(self, sensor: Sensor[Encoder]) -> None:
        encoder = sensor.device
        if sensor.unit.is_replaced:
            encoder.read_resolution()
        else:
            encoder.switch(active_bit(encoder.port), True)
        self._tracks[sensor].follow(encoder.resolution or 1, encoder.preset)

    def looks_unchanged(self, sensor: Sensor[Encoder]) -> bool:
        """No other program can reach the bus, but an adapter can be added to it."""
        return str(sensor.device.adapter.read_serial_number()) == sensor.unit.expected

    def findings(self, sensor: Sensor[Encoder]) -> list[Finding]:
        if sensor.device.counts_in_quadrature:
            return []
        return [Finding(Level.ERROR, "the adapter's counter is not in a quadrature mode: set quadrature to 1, 2 or 4")]

    def _answers(self, adapter: Ad5) -> bool:
        """An adapter at another speed can mishear our bytes as half a command, and hold the bus at each request."""
        if adapter.answers():
            return True
        self.bus.end_command()
        return adapter.answers(2)

    def _fetch_woken(self, missing: Ad5) -> None:
        """Only a restart takes an adapter back to 9600 baud."""
        if self.bus.may_have_woken(missing.answers):
            silent = [a for a in self.members if a.info and (a is missing or not self._answers(a))]
            self.bus.shift(self.options["baud"])
            for adapter in silent:
                if adapter.answers(2):
                    adapter.note_restart()

    def groups(self) -> list[list[Sensor[Encoder]]]:
        return list(self.members.values())

    def read(self, group: list[Sensor[Encoder]]) -> None:
        adapter, tracks = group[0].device.adapter, [self._tracks[sensor] for sensor in group]
        if adapter.mode_is_temporary and time.monotonic() >= self._mode_due[adapter]:
            self._mode_due[adapter] = time.monotonic() + _MODE_INTERVAL
            adapter.read_mode(1)
        now, counts, angles = self._ask(group)
        if not _all_expected(tracks, now, angles):
            first_at = now
            now, counts, angles = self._confirm(group, first_at, angles)
            if not (group[0].unit.is_replaced or self.looks_unchanged(group[0])):  # A twin's replies mix with its own.
                for sensor in group:
                    self.recheck(sensor)
                return
            # An index pulse zeroes a count too.
            indexed = [sensor.settings.held.get("indexed") for sensor in group]
            plain = [(track, angle) for track, angle, skip in zip(tracks, angles, indexed, strict=True) if not skip]
            votes = {track.vote(now, angle) for track, angle in plain if self._could_hide_restart(track, first_at)}
            if True in votes and False not in votes:
                adapter.note_restart()
        if adapter.restarts != self._restarts_seen[adapter]:
            self._restarts_seen[adapter] = adapter.restarts
            self.recheck_adapter(adapter)
            return
        for sensor, track, count, angle in zip(group, tracks, counts, angles, strict=True):
            track.note(now, angle)
            self.deliver(sensor, sensor.device.reading(count, self.link.stamp_ns))

    def _confirm(self, group: list[Sensor[Encoder]], first_at: float, firsts: list[float]) -> _Positions:
        """Ask again after a surprise; more often on a bad line, where two replies can be damaged alike."""
        adapter, tracks = group[0].device.adapter, [self._tracks[sensor] for sensor in group]
        for _ in range(3 if self.bus.wary else 1):
            now, counts, angles = self._ask(group)
            # Not all(): every track must see the reading, since an empty one learns from it.
            if False in [t.confirms(first_at, a, now, b) for t, a, b in zip(tracks, firsts, angles, strict=True)]:
                adapter.counts.bad_frames += 1
                self.bus.be_wary()
                raise BadReplyError(f"positions from address {adapter.address} contradict each other: check the cable")
            if _all_expected(tracks, now, angles):
                break  # The surprise is refuted, so nothing later may bear it out.
        return now, counts, angles

    def _could_hide_restart(self, track: Track, now: float) -> bool:
        """An adapter that has stayed off 9600 baud has not restarted, even if its encoder is now near zero."""
        gap = track.gap(now)
        return gap > RESET_TIME and (self.options["baud"] == WAKE_BAUD or self.bus.raised_at > now - gap)

    def _ask(self, group: list[Sensor[Encoder]]) -> _Positions:
        adapter, encoders = group[0].device.adapter, [sensor.device for sensor in group]
        counts = adapter.counts.attempt(lambda: adapter.read_positions([encoder.port for encoder in encoders]), 1)
        return time.monotonic(), counts, [e.degrees(count) for e, count in zip(encoders, counts, strict=True)]


def _all_expected(tracks: list[Track], now: float, angles: list[float]) -> bool:
    return all(track.expects(now, angle) for track, angle in zip(tracks, angles, strict=True))
