"""What scripted motions are made of."""

import math
from collections.abc import Callable

#: From the system clock to X and Y, in degrees.
Motion = Callable[[float], tuple[float, float]]


def wave(time: float, period: float, phase: float = 0.0) -> float:
    return math.sin(math.tau * (time % period / period + phase))
