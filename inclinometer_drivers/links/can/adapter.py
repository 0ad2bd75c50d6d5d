"""What a CanLink needs from the hardware that joins it to a bus."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from ...core.options import Values
from .frames import CanId
from .listeners import Filter

#: A frame's key, its data, and its time of arrival on the system clock.
Received = tuple[int, bytes, float]
#: Stands for input that is no whole, classic data frame. More may be waiting behind it.
NOT_DATA: Received = (0, b"", 0.0)


class QueueFullError(Exception):
    """The adapter takes no more frames, which is what happens when nobody acknowledges them."""


@dataclass(frozen=True)
class Setup:
    """What it takes to open an adapter."""

    interface: str
    channel: str
    bitrate: int
    #: The parsed `can_options`.
    arguments: Values
    latency: float
    on_bad_frame: Callable[[], None]
    on_queue_full: Callable[[], None]


class Adapter(ABC):
    """Making one opens it, or raises a LinkError. Its methods raise OSError once it has gone."""

    #: Becomes readable when there is input. None for an adapter that `receive` has to wait for.
    descriptor: int | None = None
    #: Whether `receive` has frames in hand, which the descriptor no longer shows.
    has_frames = False
    #: A monotonic time after which the frames in hand are known to have come.
    came_after = 0.0
    #: Whether a frame's time is when it arrived, however long it has waited since.
    stamps_on_arrival = False

    @property
    def cure(self) -> str:
        """What to do when it has gone."""
        return "check the adapter's cable"

    @abstractmethod
    def receive(self, timeout: float) -> Received | None:
        """A classic data frame or an error frame. With a descriptor, call it only when there is input."""

    @abstractmethod
    def send(self, can_id: CanId, data: bytes) -> None:
        """May raise QueueFullError."""

    @abstractmethod
    def set_filters(self, filters: list[Filter]) -> None:
        """From now on it may drop the data frames that pass none of these."""

    @abstractmethod
    def close(self) -> None:
        """Never raises."""

    def has_carrier(self) -> bool:
        """False if the controller is known to be bus-off."""
        return True

    def check(self, quiet_at: float) -> None:  # noqa: B027 - most adapters fail by themselves
        """No input was waiting at this monotonic time. Raises if that shows the adapter to have stopped."""
