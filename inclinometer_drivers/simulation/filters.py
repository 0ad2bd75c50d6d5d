"""The low-pass filters that sensors' manuals describe. They take evenly spaced samples, and know no clock."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

#: Takes the next sample, and gives the next output.
Step = Callable[[float], float]


class Filter(ABC):
    @property
    @abstractmethod
    def lag(self) -> float:
        """Seconds by which a slow motion comes out late."""

    @abstractmethod
    def start(self, period: float, settled_at: float) -> Step:
        """One running filter, for samples that are `period` seconds apart."""

    def apply(self, samples: Sequence[float], period: float) -> list[float]:
        """Filter a whole recording, as if its first sample had lasted for ever."""
        return list(map(self.start(period, samples[0]), samples)) if samples else []


@dataclass(frozen=True)
class MovingAverage(Filter):
    seconds: float

    @property
    def lag(self) -> float:
        return self.seconds / 2

    def start(self, period: float, settled_at: float) -> Step:
        size = round(self.seconds / period) + 1
        window, total = deque([settled_at] * size), settled_at * size

        def step(sample: float) -> float:
            nonlocal total
            window.append(sample)
            total += sample - window.popleft()
            return total / size

        return step


@dataclass(frozen=True)
class LowPass(Filter):
    """Sections in a row. Each (a, b) is 1 / (1 + a s + b s²)."""

    sections: tuple[tuple[float, float], ...]

    @property
    def lag(self) -> float:
        return sum(a for a, _ in self.sections)

    def start(self, period: float, settled_at: float) -> Step:
        coefficients = [_bilinear(a, b, period) for a, b in self.sections]
        states = [[0.0, 0.0] for _ in coefficients]

        def step(sample: float) -> float:
            value = sample - settled_at
            for (b0, b1, b2, a1, a2), state in zip(coefficients, states, strict=True):
                out = b0 * value + state[0]
                state[0], state[1] = b1 * value - a1 * out + state[1], b2 * value - a2 * out
                value = out
            return value + settled_at

        return step


def first_order(time_constant: float) -> LowPass:
    return LowPass(((time_constant, 0.0),))


def critically_damped(cutoff_hz: float, order: int = 8) -> LowPass:
    """Equal poles, placed so that the whole filter is 3 dB down at the cut-off."""
    time_constant = math.sqrt(2 ** (1 / order) - 1) / (math.tau * cutoff_hz)
    pairs = ((2 * time_constant, time_constant**2),) * (order // 2)
    return LowPass(pairs + ((time_constant, 0.0),) * (order % 2))


def butterworth(cutoff_hz: float, order: int = 8) -> LowPass:
    time_constant = 1 / (math.tau * cutoff_hz)
    dampings = (math.sin((2 * pair + 1) * math.pi / (2 * order)) for pair in range(order // 2))
    pairs = tuple((2 * damping * time_constant, time_constant**2) for damping in dampings)
    return LowPass(pairs + ((time_constant, 0.0),) * (order % 2))


def _bilinear(a: float, b: float, period: float) -> tuple[float, float, float, float, float]:
    """A section's b0, b1, b2, a1 and a2. It is not prewarped, so that the lag is the same at any period."""
    a, b = 2 * a / period, 4 * b / period**2
    gain = 1 / (1 + a + b)
    if not b:
        return gain, gain, 0.0, (1 - a) * gain, 0.0
    return gain, 2 * gain, gain, (2 - 2 * b) * gain, (1 - a + b) * gain
