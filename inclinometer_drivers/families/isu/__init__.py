"""STT ISU inclinometer modules, on a serial line."""

from ...links.serial import SerialLink
from .device import Isu
from .journal import JournalError
from .protocol import AsciiParser, HardStateError, RejectedError, duty_to_degrees

__all__ = ["AsciiParser", "HardStateError", "Isu", "JournalError", "RejectedError", "SerialLink", "duty_to_degrees"]
