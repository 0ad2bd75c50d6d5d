"""What the typed APIs of all families have in common."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from .errors import BadReplyError, CommunicationError, DeviceError, InvalidValueError, NoReplyError
from .options import Setting, Values, zero_keeping_offsets
from .readings import HARMLESS, Identity, Reading, Status

_T = TypeVar("_T")

#: How often a request that is safe to repeat is tried.
ATTEMPTS = 3


@dataclass
class Counts:
    """Failures on the line, for diagnostics."""

    timeouts: int = 0
    bad_frames: int = 0
    lost_frames: int = 0

    def attempt(self, exchange: Callable[[], _T], attempts: int = ATTEMPTS) -> _T:
        """Run an exchange up to `attempts` times, counting each failure."""
        while True:
            attempts -= 1
            try:
                return exchange()
            except CommunicationError as error:
                self.timeouts += isinstance(error, NoReplyError)
                self.bad_frames += isinstance(error, BadReplyError)
                if attempts <= 0:
                    raise


class Device(ABC):
    """One sensor. Angles are in degrees, as the device measures them."""

    #: The table of settings, in the order in which they are written.
    settings: ClassVar[tuple[Setting, ...]]
    #: Whether its angle goes on past a full turn.
    counts_turns: ClassVar[bool] = False
    #: False if the node keeps its zero for it. Its readings then do not include the zero: see `kept_zero.py`.
    holds_zero = True
    #: For such a device: what the zero's settings show while the node keeps none.
    own_offsets: Sequence[float] = ()
    #: Whether it can tell which way up it is, and so sets FACE_DOWN itself.
    tells_side = False
    #: Whether it takes the machine's acceleration out by itself, with its own gyro.
    compensated = False

    def __init__(self) -> None:
        self.counts = Counts()

    @property
    def axes(self) -> int:
        return 1

    @abstractmethod
    def identify(self) -> Identity:
        """Ask who is there. Gives up after one timeout if nobody is."""

    @abstractmethod
    def read(self) -> Reading:
        """Ask for one reading, once."""

    def measure(self) -> Reading:
        """As `read`, but without a zero that is kept outside the device."""
        return self.read()

    @abstractmethod
    def set_angles(self, angles_deg: Sequence[float]) -> None:
        """Make the present position read these angles, one for each axis."""

    def set_zero(self) -> None:
        """Make the present position read zero."""
        self.set_angles([0.0] * self.axes)

    def filter_lag(self, settings: Values) -> float:
        """Seconds by which a slow motion shows late with these settings, or 0 if that is unknown. It does no I/O."""
        return 0.0

    def read_settings(self) -> Values:
        return {setting.name: setting.read(self) for setting in self.settings}

    @classmethod
    def parse_settings(cls, given: Mapping[str, Any]) -> Values:
        """Check values as far as that is possible without the device."""
        table = {setting.name: setting for setting in cls.settings}
        if unknown := [name for name in given if name not in table]:
            raise InvalidValueError(f"there is no setting {str(unknown[0])[:60]!r}; choose from {', '.join(table)}")
        values = {name: table[name].parse(raw) for name, raw in given.items()}
        cls._check_together(values)
        return values

    def check_settings(self, values: Values) -> None:
        """Refuse values that do not suit each other, or this very device."""
        self._check_together(values)

    def narrowed_limits(self) -> dict[str, tuple[float, float]]:
        """The settings of which this very device takes less than the table allows. It must not ask the device."""
        return {}

    def apply_settings(
        self, given: Mapping[str, Any], *, before_write: Callable[[Setting], None] = lambda setting: None
    ) -> Values:
        """Write the values that differ, and read them back. Returns every setting's value.

        One bad value means that nothing is written. `before_write` is told of each write, and may raise.
        """
        wanted = self.parse_settings(given)
        current = self.read_settings()
        wanted |= zero_keeping_offsets(self.settings, current, wanted)
        target = current | {s.name: s.rounded(wanted[s.name]) for s in self.settings if s.name in wanted}
        if wanted:
            self.check_settings(target)
        for setting in self.settings:
            if setting.name in wanted and not setting.same(current[setting.name], target[setting.name]):
                self._write_setting(setting, target, before_write)
                current = self.read_settings()  # One command may have carried two settings.
        return current

    @classmethod  # noqa: B027 - most families have no such rule
    def _check_together(cls, values: Values) -> None:
        """Refuse a combination of settings. Any of them may be missing."""

    def _write_setting(self, setting: Setting, target: Values, before_write: Callable[[Setting], None]) -> None:
        wanted = target[setting.name]
        for _ in range(2):
            before_write(setting)
            acknowledged = False
            # Perhaps only the acknowledgement is lost, so it looks before it writes again.
            with contextlib.suppress(CommunicationError):
                setting.write(self, target)
                acknowledged = True
            actual = setting.read(self)
            if setting.same(actual, wanted):
                return
            if acknowledged:
                break
        raise DeviceError(
            f"the sensor holds {setting.name} {setting.show(actual)} after a write of {setting.show(wanted)}: "
            "check the line; its memory may be worn out"
        )

    def _check_angles(self, angles_deg: Sequence[float], limit: float) -> None:
        if len(angles_deg) != self.axes or not all(abs(angle) <= limit for angle in angles_deg):
            raise InvalidValueError(f"give {self.axes} angle(s), each from {-limit:g} to {limit:g} degrees")

    def _read_trusted(self, but: Status = Status.OK) -> Reading:
        return fit_for_a_zero(self.counts.attempt(self.read), but)


def fit_for_a_zero(reading: Reading, but: Status = Status.OK) -> Reading:
    """Refuse a reading that no zero can be set by. `but` are flags that the new zero cures."""
    if not reading.valid and reading.status & ~(but | HARMLESS):
        raise DeviceError(f"the present reading is not valid ({reading.status.name}); clear that first")
    return reading
