"""What scripted motions are made of."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..core.readings import Vector

#: From the system clock to X and Y, in degrees.
Motion = Callable[[float], tuple[float, float]]

GRAVITY = 9.81


@dataclass(frozen=True)
class Dynamic:
    """A motion that also says what is felt on it. Vectors are in the sensor's frame.

    A one-axis sensor turns about its y axis: at rest, its specific force is GRAVITY × (sin X, 0, cos X).
    """

    attitude: Motion
    #: In m/s², gravity included.
    specific_force: Callable[[float], Vector]
    #: In degrees a second.
    rates: Callable[[float], Vector]

    def __call__(self, time: float) -> tuple[float, float]:
        return self.attitude(time)


def wave(time: float, period: float, phase: float = 0.0) -> float:
    return math.sin(math.tau * (time % period / period + phase))
