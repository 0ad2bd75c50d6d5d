"""Readings and results on stdout, as text, JSON or CSV."""

import json
import math
from argparse import Namespace
from datetime import datetime
from typing import Any

from ..core.options import Setting
from ..core.readings import Reading, Status


def emit(arguments: Namespace, text: str, record: dict[str, Any]) -> None:
    print(json.dumps(record) if arguments.format == "json" else text, flush=True)


def report(arguments: Namespace, message: str) -> None:
    emit(arguments, message, {"success": True, "message": message})


def show_setting(setting: Setting, value: Any) -> str:
    return "unknown" if value is None else f"{setting.show(value)} {setting.unit}".strip()


class ReadingWriter:
    def __init__(self, form: str, *, flush: bool) -> None:
        self._form, self._flush = form, flush
        self._header_due = form == "csv"

    def write(self, sensor: str, reading: Reading) -> None:
        flags = [str(flag.name).lower() for flag in Status if flag & reading.status] if reading.status else []
        time = reading.stamp_ns // 1000 / 1e6 if reading.stamp_ns else None
        if self._form == "json":
            angles = [round(angle, 6) if math.isfinite(angle) else None for angle in reading.angles_deg]
            record = {"time": time, "angles_deg": angles, "valid": reading.valid, "status": flags}
            extras = {
                "device_status": reading.device_status,
                "sensor": sensor or None,
                "temperature_c": reading.temperature_c,
            }
            line = json.dumps(record | {key: value for key, value in extras.items() if value is not None})
        elif self._form == "csv":
            x, y = (*(f"{angle:.4f}" for angle in reading.angles_deg), "")[:2]
            line = ",".join((f"{time:.6f}" if time else "", x, y, str(reading.valid).lower(), " ".join(flags), sensor))
            if self._header_due:
                line, self._header_due = f"time,angle_deg,angle_y_deg,valid,status,sensor\n{line}", False
        else:
            words = [_clock(time), sensor, *(f"{angle:+9.3f}°" for angle in reading.angles_deg)]
            words += ["" if reading.valid else "INVALID", *flags]
            words += [] if reading.temperature_c is None else [f"{reading.temperature_c:.2f} °C"]
            line = "  ".join(filter(None, words))
        print(line, flush=self._flush)


def _clock(time: float | None) -> str:
    """A log can count from its own start."""
    if time is None:
        return ""
    return f"{datetime.fromtimestamp(time):%H:%M:%S.%f}"[:-3] if 1e9 < time < 1e10 else f"{time:12.3f}"
