"""Polls the encoders of an SEI bus, keeps its adapters at one speed, and notices restarts."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from ...bus.driver import Driver
from ...bus.polling import PollingDriver
from ...bus.sensor import BusConfig, Sensor
from ...core.errors import BadReplyError, DeviceError, InvalidValueError
from ...core.options import Values
from ...core.readings import Identity
from ...links.options import serial_link
from ...links.serial import Line, SerialLink
from .adapter import Ad5
from .bus import BAUD, SeiBus
from .device import Encoder
from .protocol import EVERY_ADAPTER, RESET_TIME, WAKE_BAUD
from .track import Track

#: How often a temporary mode is checked, since its loss shows a restart.
_MODE_INTERVAL = 0.25

#: When they were read, the counts, and the angles.
_Positions = tuple[float, list[int], list[float]]


class Ad5Driver(PollingDriver[SerialLink, Encoder]):
    def __init__(self, config: BusConfig) -> None:
        config.require_distinct("encoder", "address")
        link = serial_link(config.options, Line(config.options["baud"]))
        self._bus = SeiBus(link, busy_line=config.options["busy_line"] == "cts")
        adapters = {sensor.options["address"]: Ad5(self._bus, sensor.options["address"]) for sensor in config.sensors}
        if EVERY_ADAPTER in adapters and len(adapters) > 1:
            raise InvalidValueError("every adapter answers address 15: with several, give each sensor its address")
        encoders = [Encoder(adapters[s.options["address"]], s.options["encoder"]) for s in config.sensors]
        super().__init__(config, link, encoders)
        self._members = {a: [s for s in self.sensors if s.device.adapter is a] for a in adapters.values()}
        self._tracks = {sensor: Track() for sensor in self.sensors}
        self._restarts_seen = dict.fromkeys(self._members, 0)
        self._mode_due = dict.fromkeys(self._members, 0.0)

    def reachable_rate(self) -> float:
        characters = sum(2.5 + (4 if len(members) == 1 else 16) for members in self._members.values())
        return 1 / self.link.line.seconds(characters)

    def details(self, sensor: Sensor[Encoder]) -> dict[str, str]:
        adapter = sensor.device.adapter
        return {"address": str(adapter.address), "encoder": str(sensor.device.port), "restarts": str(adapter.restarts)}

    def take_over(self, earlier: Driver[Any, Any]) -> None:
        super().take_over(earlier)
        for sensor, before in zip(self.sensors, earlier.sensors, strict=True):
            sensor.lost_its_zero |= not before.device.referenced

    def close(self) -> None:
        super().close()
        self._bus.raised_at = time.monotonic()  # Another program may do that now.

    def reset(self, sensor: Sensor[Encoder]) -> str:
        adapter = sensor.device.adapter
        with self.changing(sensor):
            try:
                adapter.reset()
            finally:
                self.link.configure(Line(self.options["baud"]))
                self._recheck_adapter(adapter)
            self.attach(sensor)
        return "the adapter has been reset, and its counts are lost: call set_zero or set_angle for each encoder"

    def save(self, sensor: Sensor[Encoder]) -> str:
        adapter = sensor.device.adapter
        with self.changing(sensor):
            adapter.write_power_up_mode(adapter.read_mode())
        return "the adapter's mode, which holds indexed, is now its power-up mode"

    def set_address(self, sensor: Sensor[Encoder], address: int) -> str:
        members = self._members[sensor.device.adapter]
        self._refuse_taken(address, *members)
        with self.changing(sensor):
            sensor.device.adapter.set_address(address)
            for member in members:
                member.options["address"] = address
        return f"the adapter is now at address {address}; put that in your config"

    def set_baud(self, baud: int, parity: str, stop_bits: int) -> str:
        if parity.lower() not in ("", "none", "n") or stop_bits > 1:
            raise InvalidValueError("give baud alone: an AD5 always has no parity and one stop bit")
        old, baud = self.options["baud"], BAUD.parse(baud or self.options["baud"])
        with self.changing(*self.sensors):
            self._bus.shift(baud)
            if not all(adapter.answers(3) for adapter in self._members):
                self._bus.negotiate(old)
                lost = [str(adapter.address) for adapter in self._members if not adapter.answers(3)]
                where = f"no answer from address {', '.join(lost)}" if lost else "all answer there"
                raise DeviceError(f"not every adapter answers at {baud} baud; the bus is back at {old}, and {where}")
            self.options["baud"] = baud
        return f"every adapter answers at {baud} baud; put that in your config, since they do not store it"

    def change_settings(self, changes: Mapping[Sensor[Encoder], Values]) -> None:
        super().change_settings(changes)
        for sensor in changes:
            self._tracks[sensor].clear()  # Another resolution makes the angle jump.

    def _move_zero(self, sensor: Sensor[Encoder], move: Callable[[], None], angle: float) -> None:
        super()._move_zero(sensor, move, angle)
        self._tracks[sensor].clear()

    def _identify(self, sensor: Sensor[Encoder]) -> Identity:
        adapter = sensor.device.adapter
        # Until someone has answered, even a request at our own speed could be misheard as a reset.
        if not any(other.info for other in self._members):
            self._bus.negotiate(self.options["baud"])
        elif self.options["baud"] != WAKE_BAUD and not self._answers(adapter):
            self._fetch_woken(adapter)
        return sensor.device.identify()

    def _answers(self, adapter: Ad5) -> bool:
        """An adapter at another speed can mishear our bytes as half a command, and hold the bus at each request."""
        if adapter.answers():
            return True
        self._bus.end_command()
        return adapter.answers(2)

    def _fetch_woken(self, missing: Ad5) -> None:
        """Only a restart takes an adapter back to 9600 baud."""
        if self._bus.may_have_woken(missing.answers):
            silent = [a for a in self._members if a.info and (a is missing or not self._answers(a))]
            self._bus.shift(self.options["baud"])
            for adapter in silent:
                if adapter.answers(2):
                    adapter.note_restart()

    def _groups(self) -> list[list[Sensor[Encoder]]]:
        return [group for members in self._members.values() if (group := [s for s in members if s.attached])]

    def _read(self, group: list[Sensor[Encoder]]) -> None:
        adapter, tracks = group[0].device.adapter, [self._tracks[sensor] for sensor in group]
        if adapter.mode_is_temporary and time.monotonic() >= self._mode_due[adapter]:
            self._mode_due[adapter] = time.monotonic() + _MODE_INTERVAL
            adapter.read_mode(1)
        now, counts, angles = self._ask(group)
        if not _all_expected(tracks, now, angles):
            first_at = now
            now, counts, angles = self._confirm(group, first_at, angles)
            # An index pulse zeroes a count too.
            plain = [(t, a) for s, t, a in zip(group, tracks, angles, strict=True) if not s.actual.get("indexed")]
            votes = {track.vote(now, angle) for track, angle in plain if self._could_hide_restart(track, first_at)}
            if True in votes and False not in votes:
                adapter.note_restart()
        if adapter.restarts != self._restarts_seen[adapter]:
            self._restarts_seen[adapter] = adapter.restarts
            self._recheck_adapter(adapter)
            return
        for sensor, track, count, angle in zip(group, tracks, counts, angles, strict=True):
            track.note(now, angle)
            self.deliver(sensor, sensor.device.reading(count, self.link.stamp_ns))

    def _confirm(self, group: list[Sensor[Encoder]], first_at: float, firsts: list[float]) -> _Positions:
        """Ask again after a surprise; more often on a bad line, where two replies can be damaged alike."""
        adapter, tracks = group[0].device.adapter, [self._tracks[sensor] for sensor in group]
        for _ in range(3 if self._bus.wary else 1):
            now, counts, angles = self._ask(group)
            # Not all(): every track must see the reading, since an empty one learns from it.
            if False in [t.confirms(first_at, a, now, b) for t, a, b in zip(tracks, firsts, angles, strict=True)]:
                adapter.counts.bad_frames += 1
                self._bus.be_wary()
                raise BadReplyError(f"positions from address {adapter.address} contradict each other: check the cable")
            if _all_expected(tracks, now, angles):
                break  # The surprise is refuted, so nothing later may bear it out.
        return now, counts, angles

    def _could_hide_restart(self, track: Track, now: float) -> bool:
        """An adapter that has stayed off 9600 baud has not restarted, even if its encoder is now near zero."""
        gap = track.gap(now)
        return gap > RESET_TIME and (self.options["baud"] == WAKE_BAUD or self._bus.raised_at > now - gap)

    def _ask(self, group: list[Sensor[Encoder]]) -> _Positions:
        adapter, encoders = group[0].device.adapter, [sensor.device for sensor in group]
        counts = adapter.counts.attempt(lambda: adapter.read_positions([encoder.port for encoder in encoders]), 1)
        return time.monotonic(), counts, [e.degrees(count) for e, count in zip(encoders, counts, strict=True)]

    def _recheck_adapter(self, adapter: Ad5) -> None:
        for member in self._members[adapter]:
            self._tracks[member].clear()
            self.recheck(member)


def _all_expected(tracks: list[Track], now: float, angles: list[float]) -> bool:
    return all(track.expects(now, angle) for track, angle in zip(tracks, angles, strict=True))
