"""The one way into the state that delivers.

A reading is valid only while it comes from the expected unit, holding the expected settings, with an unbroken
history. Connecting, activating, a reboot, a gap and every change all end here.
"""

import contextlib
import math
import time
from typing import Any, Protocol

from ..core.errors import DeviceError
from ..core.readings import Identity
from .pause import Pause
from .sensor import Sensor
from .state import Event, State

_MOST_PASSES = 3


class Hooks(Protocol):
    """What the gate needs of a `Driver`."""

    active: bool
    look_only: bool
    pause: Pause

    def identify(self, sensor: Sensor[Any]) -> Identity: ...
    def start(self, sensor: Sensor[Any]) -> None: ...
    def stop(self, sensor: Sensor[Any]) -> None: ...


def admit(driver: Hooks, sensor: Sensor[Any]) -> None:
    """Check a sensor, put its settings right and, if the driver is active, start its readings. Or raise why not."""
    reconnecting = sensor.state is State.LOST and sensor.identity is not None
    sensor.state_machine.on(Event.DOUBTED)
    for _ in range(_MOST_PASSES):
        doubts = sensor.state_machine.doubts
        _check(driver, sensor)
        if sensor.state_machine.doubts == doubts:
            break
    else:
        raise DeviceError(
            "the sensor keeps rebooting or being changed: check its power, and that no other program writes to it"
        )
    if sensor.state is State.LOST or sensor.heard_at == math.inf:
        sensor.expect_readings(time.monotonic())
    if reconnecting:
        sensor.reconnects += 1
    sensor.retry.reset()
    sensor.update_flags()
    sensor.state_machine.on(Event.ADMITTED if driver.active else Event.VERIFIED)


def _check(driver: Hooks, sensor: Sensor[Any]) -> None:
    pinned = sensor.options["serial_number"]
    sensor.unit.meet(driver.identify(sensor), pinned)
    if sensor.unit.is_replaced and pinned:
        sensor.accept_unit()
    if not sensor.unit.is_replaced:
        _check_settings(driver, sensor)
    if driver.active:
        driver.start(sensor)
    else:
        driver.stop(sensor)  # It may have been silent when the others were stopped.


def _check_settings(driver: Hooks, sensor: Sensor[Any]) -> None:
    device, settings = sensor.device, sensor.settings
    found = device.read_settings()
    if not sensor.unit.expected and (differences := settings.stored_changes(found)):
        sensor.unit.differences = differences
        return
    if changed := settings.compare(found, look_only=driver.look_only):
        sensor.zero.lose(f"{' and '.join(changed)} changed in the sensor, and not through this driver")
    with driver.pause.writing() if settings.are_missing else contextlib.nullcontext():
        settings.put_back(device)
    sensor.mounting.use_zero(
        settings.offsets[: device.axes],
        settings.zero[0].step if settings.zero else 0.0,
        added_by_device=device.holds_zero,
        tells_side=device.tells_side,
    )
