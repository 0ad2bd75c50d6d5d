"""The US Digital AD5 adapter for four incremental encoders, on the SEI bus."""

from ...links.serial import SerialLink
from .adapter import Ad5
from .bus import SeiBus
from .device import Encoder
from .protocol import FactoryInfo

__all__ = ["Ad5", "Encoder", "FactoryInfo", "SeiBus", "SerialLink"]
