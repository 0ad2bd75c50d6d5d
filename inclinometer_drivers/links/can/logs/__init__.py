"""Frames from captured CAN logs, one at a time. `CanLog` is what a family's decoder reads."""

from .frame import NO_TIME, LoggedFrame
from .log import CanLog

__all__ = ["NO_TIME", "CanLog", "LoggedFrame"]
