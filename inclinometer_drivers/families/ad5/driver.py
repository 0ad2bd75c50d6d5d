"""Polls the encoders of an SEI bus, keeps its adapters at one speed, and notices restarts."""

import time
from collections.abc import Callable

from ...core.errors import CommunicationError, DeviceError, InvalidValueError
from ...core.polling import PollingDriver
from ...core.readings import Identity
from ...core.sensor import BusConfig, Sensor
from ...links.serial import Line, SerialLink
from .adapter import Ad5
from .bus import BAUD, SeiBus
from .device import Encoder
from .protocol import EVERY_ADAPTER, WAKE_BAUD
from .restarts import Track

#: At rates too low for a restart to cost a reply, the mode is read this often.
_MODE_INTERVAL = 0.25


class Ad5Driver(PollingDriver[SerialLink, Encoder]):
    def __init__(self, config: BusConfig) -> None:
        config.require_distinct("encoder", "address")
        link = SerialLink(config.options["port"], config.options["baud"])
        self._bus = SeiBus(link, busy_line=config.options["busy_line"] == "cts")
        adapters = {sensor.options["address"]: Ad5(self._bus, sensor.options["address"]) for sensor in config.sensors}
        if EVERY_ADAPTER in adapters and len(adapters) > 1:
            raise InvalidValueError("every adapter answers address 15: with several, give each sensor its address")
        encoders = [Encoder(adapters[s.options["address"]], s.options["encoder"]) for s in config.sensors]
        super().__init__(config, link, encoders)
        self._members = {a: [s for s in self.sensors if s.device.adapter is a] for a in adapters.values()}
        self._tracks = {sensor: Track() for sensor in self.sensors}
        #: The adapters that have been silent since their last reading.
        self._doubted: set[Ad5] = set()

    def reachable_rate(self) -> float:
        characters = sum(2.5 + (4 if len(members) == 1 else 16) for members in self._members.values())
        return 1 / self.link.line.seconds(characters)

    def details(self, sensor: Sensor[Encoder]) -> dict[str, str]:
        adapter = sensor.device.adapter
        return {"address": str(adapter.address), "encoder": str(sensor.device.port), "restarts": str(adapter.restarts)}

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
            self._bus.negotiate(baud, thorough=False)
            if not all(adapter.answers(3) for adapter in self._members):
                self._bus.negotiate(old)
                lost = [str(adapter.address) for adapter in self._members if not adapter.answers(3)]
                where = f"no answer from address {', '.join(lost)}" if lost else "all answer there"
                raise DeviceError(f"not every adapter answers at {baud} baud; the bus is back at {old}, and {where}")
            self.options["baud"] = baud
        return f"every adapter answers at {baud} baud; put that in your config, since they do not store it"

    def _move_zero(self, sensor: Sensor[Encoder], move: Callable[[], None], angle: float) -> None:
        self._tracks[sensor].clear()
        super()._move_zero(sensor, move, angle)

    def _identify(self, sensor: Sensor[Encoder]) -> Identity:
        adapter = sensor.device.adapter
        self._doubted.add(adapter)
        # Until someone has answered, even a first request at our own speed could be misheard as a reset.
        known = [other for other in self._members if other.info]
        if not (known and adapter.answers(2 if adapter.info else 1)):
            self._find(adapter, known)
        return sensor.device.identify()

    def _find(self, adapter: Ad5, known: list[Ad5]) -> None:
        baud = self.options["baud"]
        silent = [other for other in known if other is adapter or not other.answers()]
        alone = len(silent) == len(known)
        if not alone and baud == WAKE_BAUD:
            return
        heard_at = self._bus.negotiate(baud, thorough=alone)
        # Only a restart takes an adapter back to 9600 baud. One that was merely out of reach is still at ours.
        if baud != WAKE_BAUD and (len(silent) > 1 or baud not in heard_at):
            for other in silent:
                if other.answers():
                    other.note_restart()
                    self._recheck_adapter(other)

    def _groups(self) -> list[list[Sensor[Encoder]]]:
        return [group for members in self._members.values() if (group := [s for s in members if s.attached])]

    def _read(self, group: list[Sensor[Encoder]]) -> None:
        adapter, now = group[0].device.adapter, time.monotonic()
        restarts = adapter.restarts
        try:
            if now - group[0].heard_at > _MODE_INTERVAL:
                adapter.read_mode(1)
            counts = adapter.counts.attempt(lambda: adapter.read_positions([s.device.port for s in group]), 1)
        except CommunicationError:
            self._doubted.add(adapter)
            raise
        stamp_ns = self.link.stamp_ns
        if adapter in self._doubted:
            self._doubted.remove(adapter)
            self._judge(adapter, group, counts, now)
        if adapter.restarts != restarts:
            self._recheck_adapter(adapter)
            return
        for sensor, count in zip(group, counts, strict=True):
            self._tracks[sensor].note(now, 360 * count / (sensor.device.resolution or 1))
            self.deliver(sensor, sensor.device.reading(count, stamp_ns))

    def _judge(self, adapter: Ad5, group: list[Sensor[Encoder]], counts: list[int], now: float) -> None:
        votes = {
            self._tracks[sensor].vote(now, 360 * count / (sensor.device.resolution or 1))
            for sensor, count in zip(group, counts, strict=True)
            if not sensor.actual.get("indexed")  # Its index zeroes it too.
        }
        if True in votes and False not in votes:
            adapter.note_restart()

    def _recheck_adapter(self, adapter: Ad5) -> None:
        for member in self._members[adapter]:
            self._tracks[member].clear()
            self.recheck(member)
