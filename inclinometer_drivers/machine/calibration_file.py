"""Keeps calibrated mounts between runs, each with the configured mount that it corrects."""

import contextlib
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from ..core.readings import Vector
from ..core.text import detect_encoding
from ..links import files
from .calibration import LARGEST_CORRECTION_DEG, CalibrationError, Placements
from .mount import Mount
from .observations import Placement

VERSION = 1
_LARGEST = 64 * 1024
_DECIMALS = 4
#: Well above what rounding to those decimals can do.
_SAME_MOUNT_DEG = 0.002
_HEADING = "# Written by tilt_node. Calibrate again to change it, or delete it to go back to the configured mounts.\n"
_CURE = "delete the file and calibrate again"


def rounded_rpy(placement: Placement) -> list[float]:
    """Always floats, since ROS refuses a list that mixes them with whole numbers. Adding 0.0 turns -0.0 into 0.0."""
    return [round(angle, _DECIMALS) + 0.0 for angle in placement.mount.rpy_deg]


def write(path: Path, configured: Placements, calibrated: Placements) -> None:
    """Whatever happens, the file is either the old one or the whole new one."""
    inputs = {
        name: {
            "axis": placement.axis,
            "configured_rpy_deg": rounded_rpy(placement),
            "calibrated_rpy_deg": rounded_rpy(calibrated[name]),
        }
        for name, placement in configured.items()
    }
    text = _HEADING + yaml.safe_dump({"version": VERSION, "inputs": inputs}, sort_keys=False, default_flow_style=None)
    target = Path(os.path.realpath(path))  # A symbolic link stays one.
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        files.replace(target, text)
    except OSError as error:
        raise CalibrationError(
            f"cannot write {path} ({error.strerror}), so nothing has changed: "
            "make room there, or set calibration_file to a place that can be written"
        ) from error
    with contextlib.suppress(OSError):  # The new file is in place, and some file systems cannot sync a folder.
        files.sync_folder(target.parent)


def read(path: Path, configured: Placements) -> dict[str, Placement] | None:
    """The calibrated mounts, or None if there is no file yet."""
    try:
        record = _load(path)
        if record is None:
            return None
        if record["version"] != VERSION:
            raise CalibrationError(f"{path} does not have version {VERSION}: use the release that wrote it, or {_CURE}")
        stored = {str(name): _parse_input(entry) for name, entry in record["inputs"].items()}
    except OSError as error:
        raise CalibrationError(f"cannot read {path} ({error.strerror}): check calibration_file") from error
    except KeyError as error:
        raise CalibrationError(f"{path} is damaged ({error.args[0]} is missing): {_CURE}") from error
    except (yaml.YAMLError, UnicodeError, RecursionError, TypeError, AttributeError) as error:
        raise CalibrationError(f"{path} is damaged (it is not the YAML that tilt_node writes): {_CURE}") from error
    except ValueError as error:
        raise CalibrationError(f"{path} is damaged ({error}): {_CURE}") from error
    difference = _difference({name: original for name, (original, _) in stored.items()}, configured)
    if difference:
        raise CalibrationError(f"{path} was made for other mounts ({difference}): put them back, or {_CURE}")
    return {name: stored[name][1] for name in configured}


def _load(path: Path) -> Any:
    try:
        path.stat()
    except FileNotFoundError:
        return None
    if not path.is_file():
        raise CalibrationError(f"{path} is not a file: give calibration_file a file's name")
    with path.open("rb") as file:
        raw = file.read(_LARGEST + 1)
    if len(raw) > _LARGEST:
        raise ValueError("it is too large")
    record = yaml.safe_load(raw.decode(detect_encoding(raw)))
    if record is None:
        raise ValueError("it is empty")
    return record


def _parse_input(entry: Any) -> tuple[Placement, Placement]:
    """As it was configured, and as it was calibrated."""
    if entry["axis"] not in ("roll", "pitch"):
        raise ValueError("an axis is neither roll nor pitch")
    original = Placement(Mount.from_rpy(_parse_rpy(entry["configured_rpy_deg"])), entry["axis"])
    calibrated = replace(original, mount=Mount.from_rpy(_parse_rpy(entry["calibrated_rpy_deg"])))
    if calibrated.mount.degrees_from(original.mount) > LARGEST_CORRECTION_DEG + _SAME_MOUNT_DEG:
        raise ValueError("a correction is larger than any calibration makes")
    return original, calibrated


def _parse_rpy(raw: Any) -> Vector:
    if not (isinstance(raw, list) and len(raw) == 3 and all(type(a) in (int, float) and abs(a) <= 360 for a in raw)):
        raise ValueError("a mount is not three angles")
    return raw[0], raw[1], raw[2]


def _difference(stored: Placements, configured: Placements) -> str:
    if stored.keys() != configured.keys():
        return f"its inputs are {', '.join(stored) or 'none'}, not {', '.join(configured)}"
    for name, placement in stored.items():
        if placement.axis != configured[name].axis:
            return f"{name}.axis was {placement.axis}"
        if placement.mount.degrees_from(configured[name].mount) > _SAME_MOUNT_DEG:
            return f"{name}.mount_rpy_deg was {rounded_rpy(placement)}"
    return ""
