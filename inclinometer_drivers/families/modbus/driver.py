"""Polls the sensors of one line, each by its own profile."""

import dataclasses
import time
from collections.abc import Iterator
from typing import Any

from ...bus import zeroing
from ...bus.config import BusConfig, SensorConfig
from ...bus.driver import Driver
from ...bus.sensor import Sensor
from ...bus.shared_line import SharedLineDriver
from ...bus.state import State
from ...core.errors import InvalidValueError
from ...core.findings import Finding, Level
from ...core.readings import Identity, Reading, Status
from ...links.modbus.options import modbus_link
from ...links.modbus.pacing import next_extra_read
from . import profile_file
from .device import ModbusSensor
from .line import line_for
from .profile import Profile

_MOST_SENSORS = 32


def profiles_of(config: BusConfig) -> list[Profile]:
    if len(config.sensors) > _MOST_SENSORS:
        raise InvalidValueError(f"sensors can name at most {_MOST_SENSORS}, which is all that RS-485 carries")
    return [profile_file.load(sensor.options["profile"]) for sensor in config.sensors]


class ModbusDriver(SharedLineDriver[ModbusSensor]):
    def __init__(self, config: BusConfig) -> None:
        profiles = profiles_of(config)
        link = modbus_link(config.options, line_for(config.options, profiles))
        pairs = list(zip(config.sensors, profiles, strict=True))
        devices = [ModbusSensor(link, profile, sensor.options["address"]) for sensor, profile in pairs]
        places = [SensorConfig(s.name, {"address": s.options["address"] or profile.address}) for s, profile in pairs]
        BusConfig({}, places).require_distinct("address")
        super().__init__(config, link, devices)
        self._temperature_at = dict.fromkeys(self.sensors, 0.0)
        self._surprised_at = dict.fromkeys(self.sensors, 0.0)

    def take_over(self, earlier: Driver[Any, Any]) -> None:
        for sensor, before in zip(self.sensors, earlier.sensors, strict=True):
            if sensor.device.profile == before.device.profile:
                sensor.take_over(before)
                sensor.device.take_over(before.device)
            elif before.settings.unsaved:
                sensor.zero.lose("the zero that the node kept was measured with another profile")

    def reachable_rate(self) -> float:
        return 1 / sum(sensor.device.registers.poll_time for sensor in self.sensors)

    def identify(self, sensor: Sensor[ModbusSensor]) -> Identity:
        device = sensor.device
        if sensor.state is State.LOST:  # Somebody may have changed the unit, or cut its power.
            device.profile_check.restart()
            device.registers.start_afresh()
            if device.own_zero.is_unsaved and not device.own_zero.is_readable:
                device.own_zero.is_unsaved = False
                sensor.zero.lose("the sensor fell silent before its zero was saved, and may have lost it")
        identity = device.identify()
        if device.unasked_change:
            sensor.zero.lose(f"{device.unasked_change} changed in the sensor, and not through this driver")
            device.unasked_change = ""
        return identity

    def read(self, group: list[Sensor[ModbusSensor]]) -> None:
        sensor, now = group[0], time.monotonic()
        device, due = sensor.device, self._temperature_at[sensor]
        if not due:  # The first readings have no course to be judged by.
            device.registers.client.beware_of_swaps()
        reading = device.counts.attempt(lambda: device.measure(temperature=now >= due), 1)
        if now >= due:
            self._temperature_at[sensor] = next_extra_read(due, now, self.rate, self.reachable_rate())
        if sign := device.registers.client.traffic.other_master:
            self.note_other_master(sensor, sign)
        self.deliver_checked(sensor, _flagged(sensor, reading))

    def confirm(self, sensor: Sensor[ModbusSensor], measured: Reading) -> Reading:
        self._surprised_at[sensor] = time.monotonic()
        sensor.device.registers.client.beware_of_swaps()
        return _flagged(sensor, self.measure(sensor))

    def checks(self, sensor: Sensor[ModbusSensor]) -> Iterator[bool]:
        yield from sensor.device.registers.are_as_noted()
        yield from sensor.device.registers.client.stays_alone(self._surprised_at[sensor])

    def details(self, sensor: Sensor[ModbusSensor]) -> dict[str, str]:
        return {"address": str(sensor.device.address), "profile": sensor.device.profile.name}

    def findings(self, sensor: Sensor[ModbusSensor]) -> list[Finding]:
        device = sensor.device
        found = [Finding(Level.WARN, doubt) for doubt in device.profile.doubts]
        status = sensor.reading.status if sensor.reading and sensor.attached else Status.OK
        if device.own_zero.is_unsaved and len(device.kept_zero) < device.axes:
            found.append(Finding(Level.WARN, zeroing.NOT_STORED))
        if problem := device.problem(status):
            found.append(Finding(Level.ERROR, problem))
        if _zeroed_on_the_other_side(sensor):
            side, cure = ("down", "true") if device.own_zero.face_down else ("up", "false")
            found.append(Finding(Level.ERROR, f"the sensor was zeroed face {side}: set upside_down to {cure}"))
        return found


def _flagged(sensor: Sensor[ModbusSensor], reading: Reading) -> Reading:
    if _zeroed_on_the_other_side(sensor):
        return dataclasses.replace(reading, status=reading.status | Status.SETTINGS_ERROR)
    return reading


def _zeroed_on_the_other_side(sensor: Sensor[ModbusSensor]) -> bool:
    """Offsets do not say on which side their zero lies. The driver takes that from `upside_down`."""
    device = sensor.device
    if not device.tells_side or device.kept_zero or not any(device.own_zero.offsets):
        return False
    return bool(device.own_zero.face_down != sensor.options["upside_down"])
