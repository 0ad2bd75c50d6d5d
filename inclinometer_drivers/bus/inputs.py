"""Readings that reach a driver as numbers on a ROS topic, not over its link."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Input:
    #: Below the node's name.
    topic: str
    #: Gets each number, and when it came in nanoseconds. It runs on the bus thread.
    take: Callable[[float, int], None]
    #: For `simulate`: the number at a time on the system clock, and the seconds between two numbers.
    simulate: Callable[[float], float]
    period: float
