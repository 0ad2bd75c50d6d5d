"""The table of a GEMAC's settings."""

from typing import Any

from ...core.options import Setting, Values
from .protocol import FILTER_TYPES, HIGHEST_CUTOFF_HZ, LOWEST_CUTOFF_HZ


def _write_filter(sensor: Any, values: Values) -> None:
    sensor.write_filter(values["filter_type"], values["filter_cutoff_hz"])


SETTINGS = (
    Setting(
        "zero_offset_deg",
        float,
        "Added to the angle, or to X. A two-axis sensor takes -90 to 90.",
        unit="deg",
        limits=(-360, 360),
        step=0.01,
        period=360,
        stored=False,
        zero_sign=1,
        read=lambda sensor: sensor.read_offset(),
        write=lambda sensor, values: sensor.write_offset(values["zero_offset_deg"]),
    ),
    Setting(
        "zero_offset_y_deg",
        float,
        "Added to Y. Always 0 on a one-axis sensor.",
        unit="deg",
        limits=(-90, 90),
        step=0.01,
        stored=False,
        zero_sign=1,
        read=lambda sensor: sensor.read_offset(1) if sensor.axes == 2 else 0.0,
        write=lambda sensor, values: sensor.write_offset(values["zero_offset_y_deg"], 1),
    ),
    Setting(
        "filter_type",
        str,
        "The low-pass filter against vibration.",
        choices=FILTER_TYPES,
        aliases={False: "none", "off": "none"},
        stored=False,
        read=lambda sensor: sensor.read_filter()[0],
        write=_write_filter,
    ),
    Setting(
        "filter_cutoff_hz",
        float,
        "The filter's cutoff; at most 8 when critically damped.",
        unit="Hz",
        limits=(LOWEST_CUTOFF_HZ, HIGHEST_CUTOFF_HZ["butterworth"]),
        step=0.001,
        stored=False,
        read=lambda sensor: sensor.read_filter()[1],
        write=_write_filter,
    ),
    Setting(
        "bus_off_recovery",
        bool,
        "Whether the sensor comes back by itself from bus-off.",
        stored=False,
        read=lambda sensor: sensor.read_bus_off_recovery(),
        write=lambda sensor, values: sensor.write_bus_off_recovery(values["bus_off_recovery"]),
    ),
    Setting(
        "cycle_time_ms",
        int,
        "Above 0, the sensor sends by itself at this interval, also without the node. 0 turns that off.",
        unit="ms",
        limits=(0, 0xFFFF),
        stored=False,
        read=lambda sensor: sensor.read_cycle(),
        write=lambda sensor, values: sensor.write_cycle(values["cycle_time_ms"]),
    ),
)
