"""Slope sensors that send the standard PGNs of SAE J1939."""

from ...links.can.link import CanLink
from .device import J1939Bus, SlopeSensor
from .faults import Fault

__all__ = ["CanLink", "Fault", "J1939Bus", "SlopeSensor"]
