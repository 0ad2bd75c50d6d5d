"""What every simulator has: units, faults, and a thread that sends things when they are due."""

import heapq
import itertools
import math
import random
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ..core.options import Values
from ..links.link import Waker
from .filters import Filter
from .motion import MOTIONS, Motion
from .physics import Senses

#: How soon a change that another thread made to a unit or a fault is noticed.
_LONGEST_WAIT = 0.05


@dataclass
class Faults:
    """What is wrong with the line. Change these at any time."""

    #: The chance that a reply is lost, and that it is damaged.
    drop: float = 0.0
    corrupt: float = 0.0
    #: Seconds by which every reply is late.
    delay: float = 0.0
    #: Random bytes, or foreign CAN frames, a second.
    noise: float = 0.0
    #: Serial: the adapter hands the host's bytes back.
    echo: bool = False
    #: Serial: 00 or FF before and after each reply.
    stray: bool = False
    #: Serial: bytes are passed on in bursts this many seconds apart, or else one by one.
    burst: float = 0.0
    trickle: bool = False
    #: Lose this many of the next replies, or hold the next one back for this long.
    drop_next: int = 0
    delay_next: float = 0.0


class SimulatedUnit(ABC):
    """One simulated device. It does no I/O."""

    def __init__(self, motion: Motion | None) -> None:
        #: The truth, and what it measures of that.
        self.motion = motion or MOTIONS["still"]
        self.senses = Senses(lambda: self.motion, self.low_pass)
        self.powered = True
        #: Which of its family's quirks it has. Change these at any time.
        self.quirks: set[str] = set()
        #: Writes to its flash or EEPROM.
        self.stored_writes = 0
        #: The monotonic time at which it next speaks unasked.
        self.speaks_at = math.inf

    def low_pass(self) -> Filter | None:
        """The filter that its settings name now."""
        return None

    def power_off(self) -> None:
        self.powered = False

    def power_on(self) -> None:
        self.boot()
        self.powered = True

    def power_cycle(self) -> None:
        self.power_off()
        self.power_on()

    @abstractmethod
    def boot(self) -> None:
        """Forget all that is not stored."""


U = TypeVar("U", bound=SimulatedUnit)
_Simulator = TypeVar("_Simulator", bound="Simulator[Any]")


class Simulator(ABC, Generic[U]):
    """Units on one bus. Use it as a context manager, and connect with `options`."""

    def __init__(self, units: Sequence[U], seed: int = 0) -> None:
        self.units = list(units)
        self.faults = Faults()
        self.random = random.Random(seed)
        #: Clear it before entering to do without a thread, and then call `step`.
        self.threaded = True
        self._due: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._last_reply: dict[U, float] = {}
        self._jobs: deque[tuple[Callable[[], object], Future[object]]] = deque()
        self._noise_at = 0.0
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="simulator", daemon=True)

    @property
    @abstractmethod
    def options(self) -> Values:
        """The link options that reach this simulator."""

    def __enter__(self: _Simulator) -> _Simulator:
        self._waker = Waker()
        self._plug()
        if self.threaded:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping = True
        self._waker.wake()
        if self.threaded:
            self._thread.join()
        self._release()
        self._waker.close()

    def call(self, job: Callable[[], object]) -> object:
        """Run `job` between two exchanges, on the simulator's thread."""
        if not self.threaded:
            return job()
        future: Future[object] = Future()
        self._jobs.append((job, future))
        self._waker.wake()
        return future.result()

    def step(self) -> float:
        """Without a thread: hear the host, and send what is due. Returns the monotonic time at which more is."""
        self._listen(0.0)
        return self._send_what_is_due()

    def add_quirks(self, names: Iterable[str]) -> None:
        for unit in self.units:
            unit.quirks.update(names)

    def unplug(self) -> None:
        """Pull the host's adapter. The units keep their power."""
        self.call(self._unplug)

    def plug(self) -> None:
        self.call(self._plug)

    @abstractmethod
    def _plug(self) -> None: ...

    @abstractmethod
    def _unplug(self) -> None: ...

    @abstractmethod
    def _release(self) -> None: ...

    @abstractmethod
    def _listen(self, timeout: float) -> None:
        """Wait for the host, and let the units answer it."""

    @abstractmethod
    def _speak(self, unit: U, now: float) -> None:
        """Send what a unit says unasked."""

    @abstractmethod
    def _make_noise(self, count: int) -> None: ...

    def _schedule(self, when: float, send: Callable[[], None]) -> None:
        heapq.heappush(self._due, (when, next(self._order), send))

    def _arrival(self, unit: U, when: float) -> float | None:
        """When a reply gets through the faults, if at all. A unit's replies stay in order."""
        faults = self.faults
        if faults.drop_next > 0:
            faults.drop_next -= 1
            return None
        if self._happens(faults.drop):
            return None
        when = max(when + faults.delay + faults.delay_next, self._last_reply.get(unit, 0.0))
        self._last_reply[unit], faults.delay_next = when, 0.0
        return when

    def _happens(self, chance: float) -> bool:
        return chance > 0 and self.random.random() < chance

    def _run(self) -> None:
        while not self._stopping:
            while self._jobs:
                job, future = self._jobs.popleft()
                try:
                    future.set_result(job())
                except Exception as error:  # noqa: BLE001 - it is the caller's to handle
                    future.set_exception(error)
            self._listen(max(self._send_what_is_due() - time.monotonic(), 0.0))

    def _send_what_is_due(self) -> float:
        now = time.monotonic()
        next_at = now + _LONGEST_WAIT
        for unit in self.units:
            if unit.powered:
                if unit.speaks_at <= now:
                    self._speak(unit, now)
                next_at = min(next_at, unit.speaks_at)
        if (rate := self.faults.noise) > 0:
            if now >= self._noise_at:
                count = math.ceil(rate / 500)
                self._make_noise(count)
                self._noise_at = now + self.random.expovariate(rate / count)
            next_at = min(next_at, self._noise_at)
        while self._due and self._due[0][0] <= now:
            heapq.heappop(self._due)[2]()
        return min(next_at, self._due[0][0]) if self._due else next_at
