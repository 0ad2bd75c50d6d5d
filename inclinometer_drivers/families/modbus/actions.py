"""The two things that are ever written to a sensor: its profile's zero sequence, and its save sequence."""

import dataclasses
import time

from ...bus import zeroing
from ...bus.changes import changing, require_link
from ...bus.sensor import Sensor
from ...core.errors import CommunicationError, DeviceError, LinkError
from .. import actions
from .device import ModbusSensor
from .driver import ModbusDriver


def set_zero(driver: ModbusDriver, sensor: Sensor[ModbusSensor], *, mention_unsaved: bool = True) -> str:
    require_link(driver)
    if not sensor.attached:
        driver.attach(sensor)
    if not sensor.device.can_zero_itself:
        return zeroing.set_zero(driver, sensor, mention_unsaved=mention_unsaved)
    with changing(driver, sensor, zeroing=True):
        _zero_the_sensor_itself(driver, sensor)
    unsaved = [zeroing.NOT_STORED] if sensor.device.own_zero.is_unsaved and mention_unsaved else []
    return "; ".join(
        ["the present position reads zero", *unsaved, *zeroing.notices(sensor, mention_unsaved=mention_unsaved)]
    )


def _zero_the_sensor_itself(driver: ModbusDriver, sensor: Sensor[ModbusSensor]) -> None:
    """If the line fails, the gate finds the sensor's zero moved, and has the node keep the earlier one."""
    device, settings = sensor.device, sensor.settings
    measured = driver.measure(sensor)
    device.require_valid(measured)
    sensor.mounting.offsets_for(measured, [0.0] * device.axes)  # It refuses a sensor that lies on the wrong side.
    try:
        device.set_zero()
    except (CommunicationError, LinkError):
        if not device.own_zero.is_readable:
            sensor.zero.lose("the line failed while the zero was being set")
        raise
    except DeviceError:
        sensor.zero.lose("the sensor's new zero could not be confirmed")
        raise
    settings.commit(device.read_settings(), [setting.name for setting in settings.zero])
    settings.note_saved()  # The node keeps nothing now. Whether the sensor has saved it is in `own_zero`.
    settings.stop_wanting_zero()
    sensor.zero.note_set(time.monotonic())
    sensor.mounting.continue_from(0.0)


def save(driver: ModbusDriver, sensor: Sensor[ModbusSensor]) -> str:
    with changing(driver, sensor):
        sensor.device.save()
    return "; ".join(["the sensor has stored its own settings", *zeroing.notices(sensor)])


_SET_ZERO, _SET_ANGLE = actions.ZERO_ACTIONS
ACTIONS = (dataclasses.replace(_SET_ZERO, run=set_zero), _SET_ANGLE, actions.save(save))
