"""Keeps calibrated mounts between runs, each with the configured mount that it corrects."""

import contextlib
import errno
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ..core.errors import InvalidValueError
from ..core.geometry import wrap
from ..core.options import Option
from ..core.readings import Vector
from ..links import files, plain_yaml
from .calibration import LARGEST_CORRECTION_DEG, CalibrationError, Placements, Setup
from .mount import Mount
from .observations import Placement

VERSION = 2
#: Version 1 has no setups.
_VERSIONS = ("1", "2")
_SETUP_KEYS = {"serial_number", "zero_deg", "inverted"}
_ANGLE = Option("angle", float, "", limits=(-360, 360))
_LARGEST_KIB = 64
_DECIMALS = 4
#: Well above what rounding to those decimals can do.
_SAME_MOUNT_DEG = 0.002
_HEADING = "# Written by tilt_node. Calibrate again to change it, or delete it to go back to the configured mounts.\n"
_CURE = "delete the file and calibrate again"


class Calibration(NamedTuple):
    placements: Placements
    #: Of the inputs that had an `info` topic.
    setups: Mapping[str, Setup]


def rounded_rpy(placement: Placement) -> list[float]:
    """Always floats, since ROS refuses a list that mixes them with whole numbers. Adding 0.0 turns -0.0 into 0.0."""
    return [round(angle, _DECIMALS) + 0.0 for angle in placement.mount.rpy_deg]


def write(path: Path, configured: Placements, calibration: Calibration) -> None:
    """Whatever happens, the file is either the old one or the whole new one."""
    inputs = {
        name: {
            **_setup_entry(calibration.setups.get(name)),
            "axis": placement.axis,
            "configured_rpy_deg": rounded_rpy(placement),
            "calibrated_rpy_deg": rounded_rpy(calibration.placements[name]),
        }
        for name, placement in configured.items()
    }
    text = _HEADING + yaml.safe_dump({"version": VERSION, "inputs": inputs}, sort_keys=False, default_flow_style=None)
    target = Path(os.path.realpath(path))  # A symbolic link stays one.
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        files.replace(target, text)
    except OSError as error:
        cure = "make room there, or set calibration_file to a place that can be written"
        if error.errno == errno.EBUSY or (error.errno != errno.ENOSPC and os.access(target, os.W_OK)):
            cure = (
                "it is replaced whole, so in a container mount its folder, not the file, and let the node write there"
            )
        raise CalibrationError(f"cannot write {path} ({error.strerror}), so nothing has changed: {cure}") from error
    with contextlib.suppress(OSError):  # The new file is in place, and some file systems cannot sync a folder.
        files.sync_folder(target.parent)


def read(path: Path, configured: Placements) -> Calibration | None:
    """None if there is no file yet."""
    try:
        if not _exists(path):
            return None
        record = plain_yaml.read(path, _LARGEST_KIB, starts_with=("version", "inputs"))
        if record["version"] not in _VERSIONS:
            raise CalibrationError(
                f"{path} has a version that is not known here: use the release that wrote it, or {_CURE}"
            )
        entries = record["inputs"]
        stored = {name: _parse_mounts(entry) for name, entry in entries.items()}
        setups = {name: _parse_setup(entry) for name, entry in entries.items() if entry.keys() & _SETUP_KEYS}
    except OSError as error:
        raise CalibrationError(f"cannot read {path} ({error.strerror}): check calibration_file") from error
    except KeyError as error:
        raise CalibrationError(f"{path} is damaged ({error.args[0]} is missing): {_CURE}") from error
    except (TypeError, AttributeError) as error:
        raise CalibrationError(f"{path} is damaged (it is not the YAML that tilt_node writes): {_CURE}") from error
    except (ValueError, InvalidValueError) as error:
        raise CalibrationError(f"{path} is damaged ({error}): {_CURE}") from error
    difference = _difference({name: original for name, (original, _) in stored.items()}, configured)
    if difference:
        raise CalibrationError(f"{path} was made for other mounts ({difference}): put them back, or {_CURE}")
    return Calibration({name: stored[name][1] for name in configured}, setups)


def _setup_entry(setup: Setup | None) -> dict[str, Any]:
    if setup is None:
        return {}
    zero_deg = [round(wrap(offset), _DECIMALS) + 0.0 for offset in setup.zero_deg]
    return {"serial_number": setup.serial_number, "zero_deg": zero_deg, "inverted": list(setup.inverted)}


def _exists(path: Path) -> bool:
    try:
        path.stat()
    except FileNotFoundError:
        return False
    if not path.is_file():
        raise CalibrationError(f"{path} is not a file: give calibration_file a file's name")
    path.open().close()  # A file that may not be read is not damaged.
    return True


def _parse_mounts(entry: Any) -> tuple[Placement, Placement]:
    """As it was configured, and as it was calibrated."""
    if entry["axis"] not in ("roll", "pitch"):
        raise ValueError("an axis is neither roll nor pitch")
    original = Placement(Mount.from_rpy(_parse_rpy(entry["configured_rpy_deg"])), entry["axis"])
    calibrated = replace(original, mount=Mount.from_rpy(_parse_rpy(entry["calibrated_rpy_deg"])))
    if calibrated.mount.degrees_from(original.mount) > LARGEST_CORRECTION_DEG + _SAME_MOUNT_DEG:
        raise ValueError("a correction is larger than any calibration makes")
    return original, calibrated


def _parse_setup(entry: Any) -> Setup:
    zero_deg, inverted = _parse_angles(entry["zero_deg"]), entry["inverted"]
    if zero_deg is None or not isinstance(inverted, list) or not {"true", "false"}.issuperset(inverted):
        raise ValueError("a zero_deg or an inverted is not as tilt_node writes it")
    return Setup(str(entry["serial_number"]), zero_deg, tuple(each == "true" for each in inverted))


def _parse_rpy(raw: Any) -> Vector:
    angles = _parse_angles(raw)
    if angles is None or len(angles) != 3:
        raise ValueError("a mount is not three angles")
    return angles[0], angles[1], angles[2]


def _parse_angles(raw: Any) -> tuple[float, ...] | None:
    with contextlib.suppress(InvalidValueError):
        return tuple(map(_ANGLE.parse, raw)) if isinstance(raw, list) else None
    return None


def _difference(stored: Placements, configured: Placements) -> str:
    if stored.keys() != configured.keys():
        return f"its inputs are {', '.join(stored) or 'none'}, not {', '.join(configured)}"
    for name, placement in stored.items():
        if placement.axis != configured[name].axis:
            return f"{name}.axis was {placement.axis}"
        if placement.mount.degrees_from(configured[name].mount) > _SAME_MOUNT_DEG:
            return f"{name}.mount_rpy_deg was {rounded_rpy(placement)}"
    return ""
