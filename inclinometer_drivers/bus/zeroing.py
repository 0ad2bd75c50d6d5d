"""Making the present position read zero, or the angles that the user gives."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from typing import Any

from ..core.device import fit_for_a_zero
from ..core.errors import CommunicationError, LinkError
from ..core.levelling import STEEP_DEG
from .changes import changing, require_link
from .driver import Driver
from .sensor import Sensor

NOT_STORED = "the zero is not stored, so the sensor forgets it when it loses power: call save"


def set_zero(driver: Driver[Any, Any], sensor: Sensor[Any], *, mention_unsaved: bool = True) -> str:
    with moving_zero(driver, sensor):
        _write_zero(driver, sensor, None)
    return _reply(driver, sensor, "zero", mention_unsaved)


def set_angle(
    driver: Driver[Any, Any], sensor: Sensor[Any], angles_deg: Sequence[float], *, mention_unsaved: bool = True
) -> str:
    require_link(driver)
    if not sensor.attached:
        driver.attach(sensor)
    sensor.mounting.to_device(angles_deg, sensor.device.axes)  # Bad angles are refused before anything is sent.
    with moving_zero(driver, sensor, angles_deg=angles_deg):
        _write_zero(driver, sensor, angles_deg)
    shown = ", ".join(f"{angle:g}" for angle in angles_deg)
    return _reply(driver, sensor, f"{shown} degrees", mention_unsaved)


@contextlib.contextmanager
def moving_zero(
    driver: Driver[Any, Any], *sensors: Sensor[Any], angles_deg: Sequence[float] | None = None
) -> Iterator[None]:
    """Around the writes that make these sensors read zero, or `angles_deg`."""
    with changing(driver, *sensors, zeroing=True):
        names = {sensor: [setting.name for setting in sensor.settings.zero] for sensor in sensors}
        for sensor in sensors:
            sensor.settings.owe(names[sensor])
            sensor.settings.allow_writes()
        try:
            yield
        except (CommunicationError, LinkError):
            for sensor in sensors:
                if not names[sensor]:  # No setting shows how far it got, and none can undo it.
                    sensor.zero.lose("the line failed while the zero was being set")
            raise
        held = {sensor: sensor.device.read_settings() for sensor in sensors if names[sensor]}
        for sensor in sensors:
            sensor.settings.commit(held.get(sensor, sensor.settings.held), names[sensor])
            sensor.settings.stop_wanting_zero()  # A measured zero belongs to this unit, and no other may get it.
            sensor.zero.note_set(time.monotonic())
            sensor.mounting.continue_from(angles_deg[0] if angles_deg else 0.0)


def notices(sensor: Sensor[Any], *, mention_unsaved: bool = True) -> list[str]:
    """What a reply says about a sensor's zero."""
    return [*warnings(sensor, mention_unsaved=mention_unsaved), *file_reminder(sensor)]


def warnings(sensor: Sensor[Any], *, mention_unsaved: bool = True) -> list[str]:
    found, settings = [], sensor.settings
    if settings.unsaved and sensor.device.holds_zero:
        found += [NOT_STORED] if mention_unsaved else []
    elif settings.unsaved:
        found.append(
            f"the sensor cannot hold a zero, so it lasts only while the node runs: put {_lines(sensor)} in your file"
        )
    if (slope := sensor.mounting.slope_deg) > STEEP_DEG and not sensor.device.tells_side:
        found.append(
            f"the zero is {slope:.0f} degrees from level, so a lean of {90 - slope:.0f} more takes the sensor past "
            "the vertical, where its angles fold back unseen: mount it flatter"
        )
    return found


def file_reminder(sensor: Sensor[Any]) -> list[str]:
    """For a zero that the sensor holds, and that the user's parameters would overwrite."""
    is_kept_by_node = sensor.settings.unsaved and not sensor.device.holds_zero
    if not sensor.settings.outdates_file or is_kept_by_node or sensor.zero.lost:
        return []
    return [f"your parameters have an older zero, which the next start would write: put {_lines(sensor)} in your file"]


def _lines(sensor: Sensor[Any]) -> str:
    """All that a parameter file needs to give the present angles again."""
    settings, options = sensor.settings, sensor.options
    zero = settings.zero[: sensor.device.axes]
    directions = [s for s in sensor.device.settings if s.reverses in settings.held and s.name in settings.wanted]
    values = {setting.name: setting.show(settings.held.get(setting.name)) for setting in (*zero, *directions)}
    for name in ("upside_down", "invert", "invert_y"):
        if options.get(name) or sensor.options_at_start.get(name):
            values[name] = str(options[name]).lower()
    label = f"{sensor.name}." if sensor.name else ""
    return " and ".join(f"`{label}{name}: {value}`" for name, value in values.items())


def _reply(driver: Driver[Any, Any], sensor: Sensor[Any], reads: str, mention_unsaved: bool) -> str:
    found = notices(sensor, mention_unsaved=mention_unsaved)
    return "; ".join([f"the present position reads {reads}", *found, *driver.remarks(sensor)])


def _write_zero(driver: Driver[Any, Any], sensor: Sensor[Any], angles_deg: Sequence[float] | None) -> None:
    device = sensor.device
    if device.holds_zero and angles_deg is None:
        device.set_zero()
        return
    target = sensor.mounting.to_device(angles_deg or [0.0] * device.axes, device.axes)
    if device.holds_zero and (device.axes == 1 or not sensor.settings.zero):
        device.set_angles(target)
    else:
        _write_offsets(driver, sensor, target)


def _write_offsets(driver: Driver[Any, Any], sensor: Sensor[Any], target: Sequence[float]) -> None:
    """For a zero that the node keeps, and for two axes, whose zero is a rotation that no device works out."""
    offsets = sensor.mounting.offsets_for(fit_for_a_zero(driver.measure(sensor)), target)
    pairs = zip(sensor.settings.zero, offsets, strict=False)  # A one-axis unit has no use for a Y setting.
    sensor.device.apply_settings({setting.name: setting.zero_sign * offset for setting, offset in pairs})
