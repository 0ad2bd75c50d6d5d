"""Drivers for industrial tilt sensors.

The public API is what this module and each `families.<name>` package list in `__all__`.
"""

import pkgutil

from .core.device import Device
from .core.errors import (
    BadReplyError,
    CommunicationError,
    DeviceError,
    InclinometerError,
    InvalidValueError,
    LinkError,
    NoReplyError,
    RefusedError,
    UnsupportedError,
)
from .core.readings import Identity, Reading, Status

# The generated `msg` and `srv` packages live in the build's copy of this package.
__path__ = pkgutil.extend_path(__path__, __name__)

__version__ = "0.3.0"

__all__ = [
    "BadReplyError",
    "CommunicationError",
    "Device",
    "DeviceError",
    "Identity",
    "InclinometerError",
    "InvalidValueError",
    "LinkError",
    "NoReplyError",
    "Reading",
    "RefusedError",
    "Status",
    "UnsupportedError",
]
