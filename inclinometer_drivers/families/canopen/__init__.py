"""Inclinometers of any make that follow CANopen's profile CiA 410."""

from ...links.can.link import CanLink
from .device import Cia410
from .stack.sdo import NoSuchObjectError, SdoAbortError

__all__ = ["CanLink", "Cia410", "NoSuchObjectError", "SdoAbortError"]
