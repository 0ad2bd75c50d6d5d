"""Polls the encoders of an SEI bus, and keeps its adapters at one speed."""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any

from ...bus.budget import BudgetSpentError
from ...bus.config import BusConfig
from ...bus.driver import Driver
from ...bus.sensor import Sensor
from ...bus.shared_line import SharedLineDriver
from ...core.errors import CommunicationError, InvalidValueError
from ...core.findings import Finding, Level
from ...core.readings import Identity
from ...links.options import serial_link
from ...links.serial import Line
from .adapter import Ad5
from .bus import SeiBus
from .counters import Counters
from .device import Encoder, describe
from .marker import clear_marker, find_marker, set_marker
from .protocol import EVERY_ADAPTER, RESET_TIME, WAKE_BAUD, active_bit
from .speed import BusSpeed
from .twins import identify_alone

#: An adapter that is asked this often cannot restart without missing a request.
_WATCH_INTERVAL = 0.75 * RESET_TIME


class Ad5Driver(SharedLineDriver[Encoder]):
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
        self.speed = BusSpeed(self.bus, list(self.members), self.options)
        self._counters = {a: Counters(a, self.members[a], turn, len(adapters)) for turn, a in enumerate(self.members)}
        self._twins: dict[Ad5, list[int]] = {adapter: [] for adapter in self.members}
        self._restarts_seen = dict.fromkeys(self.members, 0)
        #: The adapters that are asked between two readings too, each with the sensors to ask for.
        self._watched: dict[Counters, list[Sensor[Encoder]]] = {}
        #: The serial number and the earlier address of each adapter whose change of address has to be undone.
        self.failed_moves: dict[Ad5, tuple[int, int]] = {}
        #: Those whose port was made active for a verb that only looks.
        self._borrowed: set[Sensor[Encoder]] = set()

    def reachable_rate(self) -> float:
        characters = sum(2.5 + (4 if len(members) == 1 else 16) for members in self.members.values())
        return 1 / self.link.configured_line.seconds(characters)  # A search tries other speeds for a moment.

    def details(self, sensor: Sensor[Encoder]) -> dict[str, str]:
        adapter, info = sensor.device.adapter, sensor.device.adapter.info
        return {
            "address": str(adapter.address),
            "encoder": str(sensor.device.port),
            "restarts": str(adapter.restarts),
            "restart shown by": "speed" if self.options["baud"] != WAKE_BAUD else "mode" if adapter.marker else "count",
            "made": f"{info.year:04}-{info.month:02}-{info.day:02}" if info else "",
            "configuration": f"0x{info.configuration:04X}" if info else "",
        }

    def findings(self, sensor: Sensor[Encoder]) -> list[Finding]:
        problems = []
        if not sensor.device.counts_in_quadrature:
            problems.append("the adapter's counter is not in a quadrature mode: set quadrature to 1, 2 or 4")
        if self.active and not sensor.device.active:
            problems.append("the port is inactive, so its count means nothing: set active to true")
        return [Finding(Level.ERROR, problem) for problem in problems]

    def take_over(self, earlier: Driver[Any, Any]) -> None:
        super().take_over(earlier)
        is_same_bus = all(self.options[name] == earlier.options[name] for name in ("port", "baud"))
        if is_same_bus and isinstance(earlier, Ad5Driver):
            self.speed.is_settled = earlier.speed.is_settled
        for sensor, before in zip(self.sensors, earlier.sensors, strict=True):
            adapter, known = sensor.device.adapter, before.device.adapter
            if adapter.address == known.address:
                adapter.info, adapter.mode, adapter.mode_is_temporary = known.info, known.mode, known.mode_is_temporary
                adapter.marker = known.marker
            if not before.device.referenced:
                sensor.zero.lose("a restart or a change lost the count")
            if sensor.device.port == before.device.port:
                sensor.device.take_over(before.device)
            elif before.device.preset is not None:
                sensor.zero.lose(f"the angle was set for encoder {before.device.port}, not for this one")

    def open(self) -> None:
        super().open()
        self.speed.note_opened()
        self._note_pause()

    def close(self) -> None:
        super().close()
        self.bus.raised_at = time.monotonic()  # Another program may do that now.

    def activate(self) -> None:
        self._note_pause()
        super().activate()

    def recheck_adapter(self, adapter: Ad5) -> None:
        for member in self.members[adapter]:
            self.recheck(member)

    # The gate

    def identify(self, sensor: Sensor[Encoder]) -> Identity:
        adapter = sensor.device.adapter
        self.speed.reach(adapter, look_only=self.look_only)
        if adapter in self.failed_moves:
            self._undo_move(sensor, *self.failed_moves[adapter])
        identity = describe(identify_alone(adapter, self._twins[adapter]))
        if not self.active:
            self._note_pause()
        # Once one count has been set, it could no longer show that all were lost.
        if known := [member for member in self.members[adapter] if member.device.track]:
            self._counters[adapter].read(known)
        return identity

    def start(self, sensor: Sensor[Encoder]) -> None:
        encoder = sensor.device
        if sensor.unit.is_replaced:
            encoder.read_resolution()
            return
        if not sensor.settings.held["active"] and sensor.settings.wanted.get("active", True):
            sensor.budget.spend("active", stored=False)
            if self.look_only:
                self._borrowed.add(sensor)
            self._set_active(sensor, True)
        if self.options["baud"] == WAKE_BAUD and not (self.look_only or encoder.adapter.marker):
            self._mark(sensor)

    def stop(self, sensor: Sensor[Encoder]) -> None:
        clear_marker(sensor.device.adapter)
        if sensor in self._borrowed:
            self._borrowed.remove(sensor)
            self._set_active(sensor, False)

    def _mark(self, sensor: Sensor[Encoder]) -> None:
        adapter = sensor.device.adapter
        if bit := find_marker(adapter, [member.device.port for member in self.members[adapter]]):
            with contextlib.suppress(BudgetSpentError):  # The counts must then show a restart.
                sensor.budget.spend("the mode", stored=False)
                set_marker(adapter, bit)

    def _set_active(self, sensor: Sensor[Encoder], active: bool) -> None:
        sensor.device.switch(active_bit(sensor.device.port), active)
        sensor.settings.held = sensor.settings.held | {"active": active}

    def _undo_move(self, sensor: Sensor[Encoder], serial_number: int, address: int) -> None:
        adapter, everyone = sensor.device.adapter, Ad5(self.bus)
        is_replaced = adapter.answers() and adapter.info and adapter.info.serial_number != serial_number
        if not is_replaced and everyone.get_address(serial_number) != address:
            sensor.budget.spend("address", stored=True)
            everyone.move_unit(serial_number, address)
        del self.failed_moves[adapter]

    def checks(self, sensor: Sensor[Encoder]) -> Iterator[bool]:
        """No other program can reach the bus. An adapter can be added to it, but that wakes at 9600 baud."""
        if self.options["baud"] == WAKE_BAUD:
            adapter, asked_at = sensor.device.adapter, time.monotonic()
            is_same = adapter.is_same_unit()
            self._counters[adapter].note_answer(asked_at)
            yield is_same

    def check_after_gap(self, sensor: Sensor[Encoder]) -> None:
        """No other program can have changed a setting, so it is enough that the unit is the same."""
        with contextlib.suppress(CommunicationError):
            if sensor.device.adapter.is_same_unit():
                return
        self.recheck(sensor)

    # Readings

    def groups(self) -> list[list[Sensor[Encoder]]]:
        return list(self.members.values())

    def read(self, group: list[Sensor[Encoder]]) -> None:
        adapter = group[0].device.adapter
        counters, period = self._counters[adapter], 1 / self.rate
        self._watched.pop(counters, None)
        sample = counters.read(group)
        if adapter.restarts != self._restarts_seen[adapter]:
            self._restarts_seen[adapter] = adapter.restarts
            for member in self.members[adapter]:
                member.budget.note_reboot()
            self.recheck_adapter(adapter)
            return
        for sensor in group:
            self.deliver_checked(sensor, sensor.device.last_reading(sample.stamp_ns))
        if self.options["baud"] == WAKE_BAUD and counters.could_miss_a_restart(period):
            self._watched[counters] = group

    def poll(self, now: float) -> float:
        due = super().poll(now)
        return min(due, self._watch(due)) if self._watched else due

    def _watch(self, round_due: float) -> float:
        """Ask between two rounds, where a restart could pass for motion. Returns when the next request is due."""
        counters, now = min(self._watched, key=lambda each: each.read_at), time.monotonic()
        if now < (due := counters.read_at + _WATCH_INTERVAL):
            return due
        if round_due - now < self.link.line.seconds(8):
            return math.inf
        group = self._watched.pop(counters)
        if all(sensor.attached for sensor in group):
            with contextlib.suppress(CommunicationError):  # The next reading takes that for a sign.
                counters.read(group)
                self._watched[counters] = group
        return now

    def _note_pause(self) -> None:
        for counters in self._counters.values():
            counters.note_pause()
