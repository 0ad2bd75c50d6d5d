"""How far the machine has turned between two poses at rest, by its gyro or else its odometry."""

import math
from typing import NamedTuple

from .aids import Aid, Aids


class Heading(NamedTuple):
    aid: Aid
    run: int
    time: float
    yaw: float


class Standstill(NamedTuple):
    heading: Heading
    #: The rate of yaw that the aid gave while the machine stood.
    bias: float


def headings(aids: Aids) -> list[Heading]:
    """Of each aid that runs, the better first."""
    running = [(aid, total) for aid in (aids.gyro, aids.odometry) if aid and (total := aid.total)]
    return [Heading(aid, aid.run, time, integral[2]) for aid, (time, integral) in running]


def standstills(before: list[Heading], after: list[Heading]) -> list[Standstill]:
    """From the headings at the start and the end of a rest."""
    return [
        Standstill(last, (last.yaw - first.yaw) / (last.time - first.time))
        for first in before
        for last in after
        if _follows(last, first)
    ]


def degrees_turned(before: list[Standstill], after: list[Standstill]) -> float | None:
    """From 0 to 360. None unless an aid has run without a break."""
    for first in before:
        for last in after:
            if _follows(last.heading, first.heading):
                drift = (first.bias + last.bias) / 2 * (last.heading.time - first.heading.time)
                return abs(math.degrees(last.heading.yaw - first.heading.yaw - drift)) % 360
    return None


def _follows(later: Heading, earlier: Heading) -> bool:
    return later.aid is earlier.aid and later.run == earlier.run and later.time > earlier.time
