"""Changes that the user asks for. Each is whole or undone, and reaches only the expected unit."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from ..core.errors import InclinometerError, InvalidValueError, LinkError
from ..core.options import Values
from .driver import Driver
from .sensor import Sensor
from .zero import Zero

_UNDONE_LATER = "a running node undoes it once the sensor answers; after the command, check the settings with `get`"


def require_link(driver: Driver[Any, Any]) -> None:
    if not driver.connected:
        raise LinkError(driver.link_problem or "the link is closed; configure the node first")


@contextlib.contextmanager
def changing(driver: Driver[Any, Any], *sensors: Sensor[Any], zeroing: bool = False) -> Iterator[None]:
    """Around a change to sensors. They pass the gate before and after it, and deliver nothing in between.

    A unit that has replaced the expected one is refused. With `zeroing`, it is accepted instead.
    """
    require_link(driver)
    with driver.pause.writing(), _accepting_on_success(driver, sensors):
        for sensor in sensors:
            driver.attach(sensor)
            if zeroing and sensor.unit.is_replaced:
                _accept_for_zeroing(driver, sensor)
            sensor.unit.refuse_replacement()
        for sensor in sensors:
            driver.recheck(sensor)
        try:
            yield
        except InclinometerError as error:
            _attach_all(driver, sensors)
            if any(sensor.settings.owed for sensor in sensors):
                error.args = (f"{error}. The change may be half made: {_UNDONE_LATER}",)
            raise
        else:
            _attach_all(driver, sensors)
        finally:
            driver.on_change()


def change_settings(
    driver: Driver[Any, Any], changes: Mapping[Sensor[Any], Values], *, first: Callable[[], object] = lambda: None
) -> None:
    """One bad value, or one silent sensor, means that nothing is written to any. A later failure is undone in all.

    `first` is for a write that reaches all of them at once.
    """
    require_link(driver)
    parsed = {sensor: sensor.device.parse_settings(values) for sensor, values in changes.items()}
    parsed = {sensor: values for sensor, values in parsed.items() if _vet(driver, sensor, values)}
    for sensor in parsed:
        if not sensor.attached:
            driver.attach(sensor)
    zeroed = {sensor for sensor, values in parsed.items() if sensor.settings.sets_zero(values)}
    with changing(driver, *parsed, zeroing=zeroed == parsed.keys()):
        whole = {sensor: sensor.settings.offsets_for(values) | values for sensor, values in parsed.items()}
        for sensor, values in whole.items():
            sensor.settings.owe(values)
            sensor.settings.allow_writes()
        first()
        results = {sensor: sensor.device.apply_settings(values) for sensor, values in whole.items()}
        for sensor, values in parsed.items():
            _want(sensor, values, sets_zero=sensor in zeroed)
            sensor.settings.commit(results[sensor], whole[sensor])


def want_settings(sensor: Sensor[Any], values: Values) -> None:
    """While the link is closed: note settings for the gate to write."""
    offsets = sensor.settings.offsets_for(values)
    _want(sensor, values, sets_zero=sensor.settings.sets_zero(values))
    sensor.settings.owed = sensor.settings.owed | offsets
    sensor.settings.allow_writes()


def change_options(sensor: Sensor[Any], values: Values) -> None:
    if values.get("angle_range", sensor.options["angle_range"]) != sensor.options["angle_range"]:
        sensor.zero.forget_turns()
    sensor.options |= values
    sensor.mounting.configure(sensor.options)
    sensor.update_flags()


@contextlib.contextmanager
def pinning(driver: Driver[Any, Any], pins: Mapping[Sensor[Any], str]) -> Iterator[None]:
    """Set sensors' `serial_number` before settings that come with it, and take it back if those are refused."""
    before = {sensor: sensor.options["serial_number"] for sensor in pins}
    _pin(driver, pins)
    try:
        with _accepting_on_success(driver, pins):
            yield
    except InclinometerError:
        _pin(driver, before)
        raise


def refuse_taken(driver: Driver[Any, Any], option: str, value: Any, movers: Iterable[Sensor[Any]]) -> None:
    """Refuse to move sensors to an address that another configured sensor has."""
    for other in set(driver.sensors).difference(movers):
        if other.options[option] == value:
            raise InvalidValueError(f"{option} {value} is in use by {other.name}; choose another")


def _vet(driver: Driver[Any, Any], sensor: Sensor[Any], values: Values) -> bool:
    """Refuse values that the unit cannot take, before it is accepted or written to. False if they ask nothing."""
    settings, pinned = sensor.settings, sensor.options["serial_number"]
    is_newly_pinned = pinned.casefold() not in ("", sensor.unit.expected.casefold())
    if not (sensor.attached or is_newly_pinned):
        driver.attach(sensor)
    held = settings.held
    if is_newly_pinned or sensor.unit.is_replaced:
        if not (is_newly_pinned or settings.sets_zero(values) or settings.differences(held, values)):
            return False  # A dump that is loaded back asks nothing of a replacement.
        with driver.pause.taken():
            driver.recheck(sensor)
            driver.identify(sensor)
            held = sensor.device.read_settings()
    sensor.device.check_settings(held | values)
    return True


@contextlib.contextmanager
def _accepting_on_success(driver: Driver[Any, Any], sensors: Iterable[Sensor[Any]]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for sensor in sensors:
            stack.enter_context(sensor.accepting_on_success(on_undone=driver.recheck))
        yield


def _pin(driver: Driver[Any, Any], pins: Mapping[Sensor[Any], str]) -> None:
    for sensor, serial_number in pins.items():
        if serial_number != sensor.options["serial_number"]:
            sensor.options["serial_number"] = serial_number
            driver.recheck(sensor)


def _attach_all(driver: Driver[Any, Any], sensors: Iterable[Sensor[Any]]) -> None:
    with contextlib.suppress(LinkError):  # The loop will notice that. It does not alter how the change ended.
        for sensor in sensors:
            if not sensor.attached:
                driver.try_attach(sensor)


def _accept_for_zeroing(driver: Driver[Any, Any], sensor: Sensor[Any]) -> None:
    """The user's other settings go in first, since a direction bears on the zero."""
    sensor.settings.stop_wanting_zero()
    sensor.accept_unit()
    sensor.zero.lose("the sensor was replaced, and its zero has not been set")
    driver.attach(sensor)


def _want(sensor: Sensor[Any], values: Values, *, sets_zero: bool) -> None:
    settings = sensor.settings
    changed = settings.differences(settings.held | settings.wanted, values)
    for setting in sensor.device.settings:
        if setting.name in changed and setting.reverses:
            sensor.mounting.reverse()
        elif setting.name in changed and setting.scales_angle:
            sensor.mounting.continue_from(None)
    settings.want(values, sets_zero=sets_zero)
    if sets_zero and sensor.zero.lost:
        sensor.zero = Zero()
        sensor.mounting.continue_from(None)
