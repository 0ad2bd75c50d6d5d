"""How well something is doing, and the words that say why."""

import enum
from dataclasses import dataclass, field
from typing import NamedTuple


class Level(enum.IntEnum):
    """As in `diagnostic_msgs`."""

    OK = 0
    WARN = 1
    ERROR = 2


class Finding(NamedTuple):
    level: Level
    message: str


@dataclass(frozen=True)
class Health:
    level: Level
    message: str
    hardware_id: str = ""
    values: dict[str, str] = field(default_factory=dict)
    #: False for what is not worth a line in the log: a normal passing state, or another status's problem.
    news: bool = True
    #: The worst of the findings that make up `message`. Empty if all is well.
    problem: str = ""
