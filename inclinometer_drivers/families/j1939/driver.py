"""Follows J1939 slope sensors by their NAMEs, and passes their angle frames on."""

import functools
import time
from dataclasses import dataclass
from typing import Any

from ...bus.config import BusConfig
from ...bus.driver import Driver
from ...bus.receiver import Outcome
from ...bus.sensor import Sensor
from ...bus.streaming import KEEP_ALL_HZ, StreamingDriver
from ...core.errors import DeviceError, InvalidValueError
from ...core.findings import Finding, Level
from ...core.readings import Identity, Status
from ...links.can.link import CanLink
from ...links.options import can_link
from .device import DrivenSensor, J1939Bus
from .locate import LONGEST_WAIT, Wanted, locate
from .name import identity_of, name_from
from .protocol import GLOBAL_ADDRESS, describe_compensation, show_address
from .receiver import Follower, SlopeReceiver, with_degraded_accepted

#: How long the gate waits for a sensor that it has looked for before. A change of address fits in.
_SHORT_WAIT = 0.4

_Sensor = Sensor[DrivenSensor]


@dataclass
class _Search:
    was_looked_for: bool = False
    #: The serial number of a unit that is not followed, since the user has given another address.
    abandoned: str = ""


class J1939Driver(StreamingDriver[CanLink, DrivenSensor]):
    thins = True

    def __init__(self, config: BusConfig) -> None:
        _check_addresses(config)
        link = can_link(config.options)
        bus = J1939Bus(link, listen_only=config.options["listen_only"])
        devices = [
            DrivenSensor(bus, sensor.options["address"], accept_own_zero=sensor.options["accept_own_zero"])
            for sensor in config.sensors
        ]
        super().__init__(config, link, devices)
        self._network = bus.network
        self._network.on_new_run = self._look_for_missing_sensors
        self._searches = {sensor: _Search() for sensor in self.sensors}

    def take_over(self, earlier: Driver[Any, Any]) -> None:
        super().take_over(earlier)
        for sensor, before in zip(self.sensors, earlier.sensors, strict=True):
            if sensor.options["address"] == before.options["address"]:
                sensor.device.address = before.device.address
            else:
                self._searches[sensor].abandoned = sensor.unit.expected

    def open(self) -> None:
        self._network.forget()
        super().open()

    @property
    def rate(self) -> float:
        """The sensors choose their own rates, and `rate_hz` only thins them. This is the slowest of them."""
        sources = [sensor.device.source for sensor in self.sensors]
        return 1 / max([1 / super().rate, *(source.period for source in sources if source)])

    def is_silent(self, sensor: _Sensor, now: float) -> bool:
        source = sensor.device.source
        return source is not None and not source.is_sending(now)

    # Finding each sensor's unit

    def identify(self, sensor: _Sensor) -> Identity:
        device, search = sensor.device, self._searches[sensor]
        device.let_go()
        timeout = _SHORT_WAIT if search.was_looked_for else LONGEST_WAIT
        search.was_looked_for = True
        wanted = Wanted(self._name_meant_by(sensor), sensor.options["address"], device.address)
        source = locate(self._network, wanted, timeout)
        self._take_from_others(sensor, source)
        identity = self._identity(sensor, source)
        on_outcome = functools.partial(self._take, sensor)
        device.follow(source, Follower(on_outcome, lambda: self.recheck(sensor), lambda: self._note_news(sensor)))
        return identity

    def _name_meant_by(self, sensor: _Sensor) -> int | None:
        expected = "" if sensor.unit.expected == self._searches[sensor].abandoned else sensor.unit.expected
        return name_from(sensor.options["serial_number"] or expected)

    def _take_from_others(self, sensor: _Sensor, source: SlopeReceiver) -> None:
        """One unit never feeds two sensors. It belongs to the one that means its NAME, or else to the first."""
        has_own_name = source.name is not None and self._network.is_unique(source.name)
        is_ours = has_own_name and source.name == self._name_meant_by(sensor)
        for other in self.sensors:
            if other is sensor:
                continue
            is_theirs = has_own_name and source.name == self._name_meant_by(other)
            is_in_use = other.attached and other.device.source is source
            if (is_theirs and is_in_use) or (not is_ours and (is_theirs or is_in_use)):
                raise DeviceError(
                    f"the unit at address {show_address(source.address)} is the sensor {other.name}, and no angles "
                    "come from this one's own: check its power, its address and its serial_number"
                )
        for other in self.sensors:
            if other.device.source is source:
                other.device.let_go()
                self.recheck(other)

    def _identity(self, sensor: _Sensor, source: SlopeReceiver) -> Identity:
        has_lost_track, source.claims.has_lost_track = source.claims.has_lost_track and source.name is None, False
        if self._network.listen_only and not source.has_said_its_name:
            if pinned := sensor.options["serial_number"]:
                raise DeviceError(
                    f"serial_number is {pinned}, but with listen_only the node cannot ask for the sensor's NAME: "
                    "restart the sensor, which then announces it, or clear listen_only"
                )
            is_where_it_was = source.address == sensor.device.address and not has_lost_track
            if source.name is None and sensor.identity and is_where_it_was:
                return sensor.identity  # The link was closed, and no claim has been heard since.
        was_nameless = sensor.identity is not None and not sensor.unit.expected
        if was_nameless and (has_lost_track or (source.name is not None and source.name == source.claims.challenger)):
            sensor.zero.lose(f"another unit may have taken over address {show_address(source.address)}")
        return identity_of(source.name)

    def _look_for_missing_sensors(self) -> None:
        for sensor in self.sensors:
            if not sensor.attached or sensor.unit.is_replaced:
                self.recheck(sensor)

    def _take(self, sensor: _Sensor, outcome: Outcome, now: float) -> None:
        self.hand_over(sensor, with_degraded_accepted(outcome) if sensor.options["accept_degraded"] else outcome, now)

    def _note_news(self, sensor: _Sensor) -> None:
        if source := sensor.device.source:
            sensor.device.compensated = source.is_compensated
        self.on_change()

    # Diagnostics

    def findings(self, sensor: _Sensor) -> list[Finding]:
        source = sensor.device.source
        if source is None:
            return []
        findings = source.findings(time.monotonic())
        if source.slope and Status.DEGRADED in source.slope.status and not sensor.options["accept_degraded"]:
            message = "some sensors call their angles degraded in every turn: set accept_degraded to use them"
            findings.append(Finding(Level.ERROR, message))
        if problem := self._trouble_at_next_start(sensor, source):
            findings.append(Finding(Level.WARN, problem))
        return findings

    def _trouble_at_next_start(self, sensor: _Sensor, source: SlopeReceiver) -> str:
        """Only a running node knows which NAME to follow."""
        address = sensor.options["address"]
        if sensor.options["serial_number"] or sensor.unit.is_replaced:
            return ""
        if address == GLOBAL_ADDRESS and len(self._network.sending()) > 1:
            return f"there is now another slope sensor on the bus: set address to {show_address(source.address)}"
        if address not in (GLOBAL_ADDRESS, source.address):
            return (
                f"the sensor has moved from address {show_address(address)} to {show_address(source.address)}: "
                f'set serial_number to "{sensor.unit.expected}", so that a restarted node finds it too'
            )
        return ""

    def details(self, sensor: _Sensor) -> dict[str, str]:
        source = sensor.device.source
        rows = {"address": show_address(sensor.device.address)}
        if source is None or source.slope is None:
            return rows
        return rows | {
            "PGN": str(source.pgn),
            "sensor rate (Hz)": f"{1 / max(source.period, 1 / KEEP_ALL_HZ):.0f}",
            "compensation": describe_compensation(source.pgn, source.slope.merit_byte),
            "axes of rates and accelerations": source.measurements.axes.layout.description,
            "latency (ms)": f"{source.slope.latency_ns / 1e6:g}",
            "faults": str(source.fault_report(time.monotonic()) or "no DM1 heard"),
        }

    def await_details(self, sensor: _Sensor) -> None:
        sensor.device.read_faults()


def _check_addresses(config: BusConfig) -> None:
    """A sensor that has a serial_number is found by it, so it needs no address."""
    pinned = [sensor for sensor in config.sensors if sensor.options["serial_number"]]
    unpinned = [sensor for sensor in config.sensors if not sensor.options["serial_number"]]
    for sensor in unpinned:
        if len(config.sensors) > 1 and sensor.options["address"] == GLOBAL_ADDRESS:
            raise InvalidValueError(
                f"there are several sensors, so set {sensor.label('address')} or {sensor.label('serial_number')}: "
                "`inclinometer scan j1939` shows both"
            )
    BusConfig(config.options, unpinned).require_distinct("address")
    BusConfig(config.options, pinned).require_distinct("serial_number", "address")
