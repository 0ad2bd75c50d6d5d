"""WitMotion's TTL, USB and RS-232 units, which stream 11-byte frames."""

from ...links.serial import SerialLink
from .device import WitMotion

__all__ = ["SerialLink", "WitMotion"]
