"""Mistakes in a tilt file that ROS lets pass."""

import contextlib
import difflib
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...core.errors import InvalidValueError
from ...core.text import nearest, printable
from ...machine.alarm import BOUNDS
from ..shared import rclpy_private, startup
from ..shared.parameter_file import ParameterFile

#: How like a limit's name another must be, from 0 to 1, to be a slip for it. A shared file has other nodes' too.
_LIKENESS = 0.7
_ROUNDING = 0.005


def lost_limits(node: Any) -> dict[str, str]:
    """By alarm limit: the parameter that was meant to set it, and the cure. Call it once everything is declared."""
    declared, lost = rclpy_private.declared(node), {}
    for name in rclpy_private.overrides(node):
        last = name.rpartition(".")[2].lower()
        limit = nearest(last, BOUNDS)
        is_slip = difflib.SequenceMatcher(None, last, limit).ratio() >= _LIKENESS
        if is_slip and name not in declared and limit != "warn_deg":
            lost[limit] = printable(
                f"{name}{_place(node, name)} is no parameter, so a limit is lost: "
                f"write it as {limit}, at the level of inputs"
            )
    return lost


def looks_like_radians(angles_deg: Sequence[float]) -> bool:
    """Nobody mounts a sensor at 1.5708 degrees."""
    eighths = [angle / (math.pi / 4) for angle in angles_deg if angle]
    return bool(eighths) and all(1 <= abs(round(n)) <= 8 and abs(n - round(n)) < _ROUNDING for n in eighths)


def _place(node: Any, name: str) -> str:
    for path in filter(Path.is_file, startup.parameter_files(sys.argv)):
        with contextlib.suppress(InvalidValueError):
            for entry in ParameterFile(path).entries_for(node.get_fully_qualified_name()):
                if entry.name == name:
                    return f" ({path}, line {entry.line})"
    return ""
