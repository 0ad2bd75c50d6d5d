"""The text that an owner can attach to a bug report."""

import dataclasses
import itertools
import platform
import re
import statistics
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ... import __version__
from ...bus.driver import Driver
from ...bus.health import link_health, sensor_health
from ...bus.info import describe
from ...bus.sensor import Sensor
from ...core.errors import InclinometerError, LinkError
from ...core.options import Values
from ...core.readings import Identity, Reading
from ...core.text import printable
from ...families.checking import Evidence, Verdict
from ...families.family import Family
from ..output import name_width, show_setting
from .recorder import mean_angles, noise, series
from .signs import Sign

VERSION = 1

_VERDICTS = {True: "confirmed", False: "contradicted", None: "not tested"}
#: Lines of the trace that are kept of each stage, and the characters of each.
_TRACE_LINES, _TRACE_WIDTH = 30, 120
_PATH_OR_URL = re.compile(r"\b[a-z][\w+-]*://[^\s,)]+|(?<![\w°)])~?/[^\s,:;)`'\"]+")


class Report:
    """Sections of named rows. It is filled as the check goes on, so that one that fails still has a report."""

    def __init__(self, family: Family, given: Values) -> None:
        self._family = family
        self._private = sorted(_private_texts(given), key=len, reverse=True)
        self._sections: dict[str, Mapping[str, str]] = {}
        self._trace: list[str] = []
        self._trace_room, self._started = 0, time.monotonic()
        versions = f"inclinometer_drivers {__version__}, Python {platform.python_version()}"
        options = " ".join(f"{name}={value}" for name, value in given.items())
        self.add("Check", {"family": family.name, "report version": str(VERSION), "with": versions, "options": options})

    def add(self, title: str, rows: Mapping[str, str]) -> None:
        self._sections[title] = rows

    def begin_trace(self, stage: str) -> None:
        self._trace.append(f"# {stage}")
        self._trace_room = _TRACE_LINES

    def trace(self, direction: str, data: str) -> None:
        if self._trace_room:
            self._trace_room -= 1
            self._trace.append(f"{time.monotonic() - self._started:9.4f} {direction} {data}"[:_TRACE_WIDTH])

    def add_sensor(self, driver: Driver[Any, Any], sensor: Sensor[Any]) -> None:
        self.add("Sensor", dataclasses.asdict(sensor.identity or Identity("")) | driver.details(sensor))
        rows = {s.name: show_setting(s, sensor.settings.held.get(s.name)) for s in sensor.device.settings}
        self.add("Settings", rows | {"lag": f"{info.lag:.3g} s" if (info := describe(sensor)) and info.lag else ""})

    def add_readings(self, driver: Driver[Any, Any], sensor: Sensor[Any], readings: Sequence[Reading]) -> None:
        valid = [reading for reading in readings if reading.valid]
        rows = {"status": sensor_health(driver, sensor).message, "valid": f"{len(valid)} of {len(readings)}"}
        self.add("Readings at rest", rows | _timing(readings) | (_angles(valid) if valid else {}))

    def add_line(self, driver: Driver[Any, Any]) -> None:
        health = link_health(driver)
        self.add("Line", {"status": health.message} | health.values)

    def add_signs(self, signs: Sequence[Sign]) -> None:
        rows = {}
        for axis, option, sign in zip(_axis_names(len(signs)), ("invert", "invert_y"), signs, strict=False):
            if sign.rise_deg is None:
                rows[axis] = f"not tested: {sign.seen}"
            else:
                rows[axis] = f"{sign.seen}, so put `{option}: {str(sign.rise_deg < 0).lower()}` in your file"
        self.add("Signs", rows)

    def add_inferences(self, evidence: Evidence) -> None:
        rows = {}
        for point, look in self._family.inferences:
            try:
                verdict = look(evidence)
            except LinkError:
                raise
            except InclinometerError as error:
                verdict = Verdict(None, str(error))
            rows[point] = f"{_VERDICTS[verdict.holds]}: {verdict.seen}"
        self.add("Inferred points", rows)

    def summary(self) -> str:
        blocks = []
        for title, rows in self._sections.items():
            width = name_width(rows)
            if lines := [printable(f"  {name:{width}}{self._anonymous(text)}") for name, text in rows.items() if text]:
                blocks.append("\n".join([title, *lines]))
        return "\n\n".join(blocks)

    def text(self) -> str:
        return "\n".join([self.summary(), "", "Trace", *self._trace, ""])

    def _anonymous(self, text: str) -> str:
        for private in self._private:
            text = re.sub(rf"(?<!\w){re.escape(private)}(?!\w)", "(hidden)", text)
        return _PATH_OR_URL.sub("(hidden)", text)


def _private_texts(given: Values) -> Iterable[str]:
    """Those that name a host, a user or a file, in a form that `_PATH_OR_URL` could miss."""
    if len(home := str(Path("~").expanduser())) > 1:
        yield home
    for name, value in given.items():
        if name == "can_options":
            yield value
            yield from re.findall(r"=\s*['\"]?([^\s,'\"]+)", value)
        elif isinstance(value, str) and value and (name == "port" or "/" in value or Path(value).is_file()):
            yield value


def _timing(readings: Sequence[Reading]) -> dict[str, str]:
    gaps = [(later.stamp_ns - earlier.stamp_ns) / 1e6 for earlier, later in itertools.pairwise(readings)]
    if sum(gaps) <= 0:
        return {}
    return {
        "rate": f"{1000 / statistics.fmean(gaps):.2f} Hz",
        "jitter": f"{statistics.pstdev(gaps):.2f} ms RMS; the longest gap is {max(gaps):.1f} ms",
    }


def _angles(readings: Sequence[Reading]) -> dict[str, str]:
    axes = series(readings)
    rows = {
        name: f"{mean:+.3f} deg; noise {rms:.3f} deg RMS, {max(angles) - min(angles):.3f} from peak to peak"
        for name, angles, mean, rms in zip(
            _axis_names(len(axes)), axes, mean_angles(readings), noise(readings), strict=False
        )
    }
    for name, unit, vector in (
        ("acceleration", "m/s^2", readings[-1].acceleration_m_s2),
        ("rates", "deg/s", readings[-1].angular_velocity_deg_s),
    ):
        rows[name] = f"{', '.join(f'{part:+.3f}' for part in vector)} {unit}" if vector else ""
    return rows


def _axis_names(count: int) -> Sequence[str]:
    return "XY" if count == 2 else ["angle"]
