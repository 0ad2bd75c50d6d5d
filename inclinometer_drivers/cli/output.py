"""Readings and results, as text, JSON or CSV, on stdout or in a file."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

from ..core.errors import InvalidValueError
from ..core.options import Setting
from ..core.readings import Reading, Status
from ..core.text import printable
from ..links import files
from ..links.can.logs import NO_TIME


def emit(arguments: Namespace, text: str, record: dict[str, Any]) -> None:
    print(json.dumps(record) if arguments.format == "json" else text, flush=True)


def report(arguments: Namespace, message: str) -> None:
    emit(arguments, message, {"success": True, "message": message})


def warn(message: str) -> None:
    print(printable(f"inclinometer: warning: {message}"), file=sys.stderr)


def refuse_to_replace(path: Path, *, force: bool) -> None:
    if path.is_file() and path.stat().st_size and not force:
        raise InvalidValueError(f"{path} exists: choose another name, or replace it with --force")


def write_file(path: Path, text: str) -> None:
    """An earlier file is replaced only by a whole new one."""
    try:
        if path.exists() and not path.is_file():
            path.write_text(text, "utf-8")  # A pipe or a terminal.
        else:
            files.replace(path.resolve(), text)
    except OSError as error:
        raise InvalidValueError(f"cannot write {path}: {error.strerror}; choose another place") from error


def name_width(names: Iterable[str]) -> int:
    """Of a first column, with the gap after it."""
    return max([20, *(len(name) + 2 for name in names)])


def show_setting(setting: Setting, value: Any) -> str:
    return "unknown" if value is None else f"{setting.show(value)} {setting.unit}".strip()


class ReadingWriter:
    """Prints one line for each reading."""

    def __init__(self, form: str, *, flush: bool) -> None:
        self._line = {"json": _json_line, "csv": _csv_line, "text": _text_line}[form]
        self._flush = flush
        self._header_due = form == "csv"

    def write(self, sensor: str, reading: Reading) -> None:
        if self._header_due:
            print("time,angle_deg,angle_y_deg,valid,status,sensor")
            self._header_due = False
        print(self._line(sensor, reading), flush=self._flush)


def _json_line(sensor: str, reading: Reading) -> str:
    record = {
        "time": _seconds(reading),
        "angles_deg": _json_numbers(reading.angles_deg),
        "valid": reading.valid,
        "status": _flag_names(reading),
    }
    extras = {
        "device_status": reading.device_status,
        "sensor": sensor or None,
        "temperature_c": reading.temperature_c,
        "angular_velocity_deg_s": _json_numbers(reading.angular_velocity_deg_s),
        "acceleration_m_s2": _json_numbers(reading.acceleration_m_s2),
    }
    return json.dumps(record | {key: value for key, value in extras.items() if value is not None})


def _json_numbers(values: tuple[float, ...] | None) -> list[float | None] | None:
    """JSON has no NaN."""
    return None if values is None else [round(value, 6) if math.isfinite(value) else None for value in values]


def _csv_line(sensor: str, reading: Reading) -> str:
    seconds = _seconds(reading)
    time = "" if seconds is None else f"{seconds:.6f}"
    x, y = (*(f"{angle:.4f}" for angle in reading.angles_deg), "")[:2]
    if "," in sensor or '"' in sensor:  # A channel's name comes from the log.
        sensor = '"' + sensor.replace('"', '""') + '"'
    return ",".join((time, x, y, str(reading.valid).lower(), " ".join(_flag_names(reading)), sensor))


def _text_line(sensor: str, reading: Reading) -> str:
    words = [_clock(_seconds(reading)), sensor, *(f"{angle:+9.3f}°" for angle in reading.angles_deg)]
    if not reading.valid:
        words.append("INVALID")
    words += _flag_names(reading)
    if reading.temperature_c is not None:
        words.append(f"{reading.temperature_c:.2f} °C")
    return "  ".join(filter(None, words))


def _flag_names(reading: Reading) -> list[str]:
    if not reading.status:  # The usual case, and enums are slow.
        return []
    return [str(flag.name).lower() for flag in Status if flag & reading.status]


def _seconds(reading: Reading) -> float | None:
    return None if reading.stamp_ns == NO_TIME else reading.stamp_ns // 1000 / 1e6


def _clock(time: float | None) -> str:
    """A log can count from its own start."""
    if time is None:
        return ""
    return f"{datetime.fromtimestamp(time):%H:%M:%S.%f}"[:-3] if 1e9 < time < 1e10 else f"{time:12.3f}"
