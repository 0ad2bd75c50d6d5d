"""GEMAC IS1 and IS2 inclination sensors, on CAN."""

from ...links.can.link import CanId, CanLink
from .device import Gemac
from .protocol import StatusBits

__all__ = ["CanId", "CanLink", "Gemac", "StatusBits"]
