"""Writes that every MI on the line carries out at the same moment. None answers, so each listed one is read back."""

from ...bus import zeroing
from ...bus.actions import Action, Argument
from ...bus.changes import change_settings, require_link
from ...core.errors import DeviceError, InvalidValueError
from ...core.options import Option
from ...links.modbus.requests import BROADCAST
from .device import Mi
from .driver import MiDriver

_ANGLE = Option("angle_deg", float, "")
_SETTINGS = {setting.name: setting for setting in Mi.settings}
_NAME = Option("name", str, f"{_ANGLE.name}, or a setting.", choices=(_ANGLE.name, *_SETTINGS))
_VALUE = Option("value", str, "The setting's value, or the degrees that the present position is to read.")


def broadcast(driver: MiDriver, name: str, value: str) -> str:
    name, everybody = _NAME.parse(name), Mi(driver.link, BROADCAST)
    parsed = _SETTINGS.get(name, _ANGLE).parse(value)
    require_link(driver)
    for sensor in driver.sensors:  # Unlike a zero for one sensor, this accepts no replacement.
        driver.attach(sensor)
        sensor.unit.refuse_replacement()
    given = {sensor: sensor.settings.wanted for sensor in driver.sensors}
    if name == _ANGLE.name:
        _set_angle(driver, everybody, parsed)
    else:
        values = {name: parsed}
        change_settings(
            driver, dict.fromkeys(driver.sensors, values), first=lambda: _SETTINGS[name].write(everybody, values)
        )
    lines = [
        f"`{sensor.name}{'.' * bool(sensor.name)}{each}: {_SETTINGS[each].show(sensor.settings.held[each])}`"
        for sensor, wanted in given.items()
        for each in sensor.settings.differences(sensor.settings.held, wanted)
    ]
    reply = f"every MI on the line was sent {name} {parsed}, and the {len(driver.sensors)} listed have taken it"
    return f"{reply}; put {' and '.join(lines)} in your file" if lines else reply


def _set_angle(driver: MiDriver, everybody: Mi, angle_deg: float) -> None:
    targets = {sensor.mounting.to_device([angle_deg], 1) for sensor in driver.sensors}
    if len(targets) > 1:
        raise InvalidValueError("the sensors differ in invert, so one write cannot suit them all: call set_angle")
    ((target,),) = targets
    with zeroing.moving_zero(driver, *driver.sensors, angles_deg=[angle_deg]):
        before = {sensor: sensor.device.read_position() for sensor in driver.sensors}
        everybody.set_angles([target])
        for sensor in driver.sensors:
            if not sensor.device.read_position().was_set_to(target, before[sensor]):
                raise DeviceError(f"{sensor.name or 'the sensor'} missed the broadcast: check the line, and try again")


ACTION = Action(
    "broadcast",
    "Write one setting, or one angle, to every device on the line at once.",
    broadcast,
    "inclinometer_drivers/Broadcast",
    (Argument(_NAME, "NAME"), Argument(_VALUE, "VALUE")),
    example="damping_ms 200 --address 1,2",
    per_bus=True,
)
