"""The settings of a CiA 410 sensor, in the order in which they are written."""

from typing import Any

from ....core.options import Setting


def _direction(name: str, description: str, axis: int) -> Setting:
    return Setting(
        name,
        bool,
        description,
        stored=False,
        scales_angle=True,
        reverses=("zero_offset_deg", "zero_offset_y_deg")[axis],
        read=lambda sensor: axis < sensor.axes and sensor.read_reversed(axis),
        write=lambda sensor, values: sensor.write_reversed(values[name], axis),
    )


def _offset(name: str, description: str, axis: int, limit: float) -> Setting:
    return Setting(
        name,
        float,
        description,
        unit="deg",
        limits=(-limit, limit),
        step=0.001,
        period=360,
        stored=False,
        zero_sign=1,
        read=lambda sensor: sensor.read_offset(axis) if axis < sensor.axes else 0.0,
        write=lambda sensor, values: sensor.write_offset(values[name], axis),
    )


def _filter(name: str, kind: type, description: str, **more: Any) -> Setting:
    return Setting(
        name,
        kind,
        f"{description} Always 0 on other makes.",
        stored=False,
        read=lambda sensor: kind(sensor.read_filter().get(name, 0)),
        write=lambda sensor, values: sensor.write_filter(name, values[name]),
        **more,
    )


FILTERS = (
    _filter(
        "filter_cutoff_hz",
        float,
        "The low-pass filter of an ifm JN210x or a Baumer GIM700DR.",
        unit="Hz",
        limits=(0, 100),
        step=0.01,
    ),
    _filter("filter_samples", int, "The length of an ifm JD's moving average.", limits=(0, 250)),
    _filter("filter_time_constant_ms", int, "The filter of a DIS QG65D.", unit="ms", limits=(0, 0xFFFF)),
)

SETTINGS = (
    _direction("reversed", "The sensor itself negates the angle, or X.", 0),
    _direction("reversed_y", "The sensor itself negates Y. Always false on a one-axis sensor.", 1),
    _offset("zero_offset_deg", "Added to the angle, or to X. A two-axis sensor takes -90 to 90.", 0, 360),
    _offset("zero_offset_y_deg", "Added to Y. Always 0 on a one-axis sensor.", 1, 90),
    *FILTERS,
)
