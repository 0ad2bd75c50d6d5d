"""Takes one sensor's readings on the caller's thread, and sums them up."""

import statistics
import time
from collections.abc import Sequence
from typing import Any

from ...bus.driver import Driver
from ...core.geometry import wrap
from ...core.readings import Reading
from ...links.link import Waker

_LONGEST_WAIT = 0.1


class Recorder:
    def __init__(self, driver: Driver[Any, Any], waker: Waker) -> None:
        self._driver, self._waker = driver, waker
        self._readings: list[Reading] = []
        driver.on_reading = lambda sensor, reading: self._readings.append(reading)
        driver.longest_wait = _LONGEST_WAIT
        driver.activate()

    @property
    def period(self) -> float:
        return 1 / min(self._driver.rate, self._driver.reachable_rate())

    def record(self, seconds: float) -> list[Reading]:
        """All that come in that time, valid or not."""
        self._readings, end_at = [], time.monotonic() + seconds
        while time.monotonic() < end_at:
            self._driver.step(self._waker)
        return self._readings


def series(readings: Sequence[Reading]) -> list[list[float]]:
    """Each axis's angles, with no step where they wrap."""
    axes = zip(*(reading.angles_deg for reading in readings), strict=False)
    return [[angles[0] + wrap(angle - angles[0]) for angle in angles] for angles in axes]


def mean_angles(readings: Sequence[Reading]) -> list[float]:
    return [statistics.fmean(angles) for angles in series(readings)]


def noise(readings: Sequence[Reading]) -> list[float]:
    """Each axis's standard deviation."""
    return [statistics.pstdev(angles) for angles in series(readings)]
