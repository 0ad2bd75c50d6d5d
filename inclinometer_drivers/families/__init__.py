"""One package for each family of sensors."""

import importlib
from typing import TYPE_CHECKING

from ..core.errors import InvalidValueError

if TYPE_CHECKING:
    from .family import Family

#: The registry. A family is imported when it is asked for, so a serial node never loads python-can.
NAMES = (
    "gemac",
    "mi",
    "isu",
    "ad5",
    "canopen",
    "j1939",
    "modbus",
    "witmotion",
)


def load(name: str) -> "Family":
    if name not in NAMES:
        raise InvalidValueError(f"there is no family {name!r}; choose from {', '.join(NAMES)}")
    family: Family = importlib.import_module(f"{__name__}.{name}.family").FAMILY
    return family
