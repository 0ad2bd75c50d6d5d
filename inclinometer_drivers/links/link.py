"""What the bus loop needs from a transport."""

import contextlib
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

from ..core.findings import Finding
from ..core.options import Option, Use
from .waiting import wait_until_ready

#: Input that may have waited longer than this is stale: its arrival time is no longer known.
MAX_INPUT_AGE = 0.25
#: A link that expects a stream looks at least this often, so that it can tell a wait from a stall.
WATCH_INTERVAL = 0.1

LATENCY_MS = Option(
    "latency_ms",
    int,
    "What a slow adapter or network may add to a reply. The wait for each reply is that much longer.",
    0,
    "ms",
    (0, 2000),
    uses=Use.CONNECT | Use.SCAN,
)

#: Gets "tx" or "rx", and the bytes in hexadecimal.
Trace = Callable[[str, str], None]

_Link = TypeVar("_Link", bound="Link")


class Waker:
    """A descriptor that another thread makes readable, to end a blocking wait."""

    def __init__(self) -> None:
        self._read, self._write = os.pipe()
        os.set_blocking(self._read, False)
        os.set_blocking(self._write, False)

    def wake(self) -> None:
        with contextlib.suppress(BlockingIOError):  # A full pipe wakes just as well.
            os.write(self._write, b"!")

    def clear(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.read(self._read, 4096)

    def wait(self, timeout: float) -> bool:
        """Sleep until woken, or for `timeout` seconds. True if woken."""
        woken = bool(wait_until_ready([self._read], timeout))
        if woken:
            self.clear()
        return woken

    def wait_for(self, descriptor: int, timeout: float) -> bool:
        """As `wait`, but it also ends when `descriptor` has input. True if it has."""
        ready = wait_until_ready([descriptor, self._read], timeout)
        if self._read in ready:
            self.clear()
        return descriptor in ready

    def close(self) -> None:
        os.close(self._read)
        os.close(self._write)


class Link(ABC):
    """A transport that can be opened again after it is lost. One thread uses it at a time."""

    #: False where the readings come from a ROS topic instead.
    carries_readings = True
    #: Seconds that whoever waits for input adds to the device's own time.
    latency: float = 0.0

    def __init__(self, name: str) -> None:
        self.name = name
        self.trace: Trace | None = None
        #: Called when `trouble` has something new to say.
        self.on_trouble: Callable[[], None] = lambda: None
        #: Frames too damaged to belong to any one sensor.
        self.bad_frames = 0

    @abstractmethod
    def open(self) -> None:
        """Open the link, or raise a LinkError that says what to do."""

    @abstractmethod
    def close(self) -> None:
        """Release the link. Never raises, and does nothing if it is closed."""

    @abstractmethod
    def idle(self, timeout: float, waker: Waker) -> None:
        """Block for at most `timeout` seconds, until woken, or until unasked input has been handled."""

    def drain(self) -> None:  # noqa: B027 - not every link has such input
        """Handle the unasked input that is waiting."""

    def trouble(self) -> Finding | None:
        """What is wrong with a link that is open."""
        return None

    def details(self) -> dict[str, str]:
        return {}

    def __enter__(self: _Link) -> _Link:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
