"""A configured sensor, and what the driver knows about it at run time."""

import contextlib
import copy
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

from ..core.device import Device
from ..core.errors import InclinometerError
from ..core.mounting import Mounting
from ..core.rate import RateMeter
from ..core.readings import Identity, Reading, Status
from .budget import WriteBudget
from .config import SensorConfig
from .retry import Retry
from .settings import Settings
from .state import State, StateMachine
from .unit import ExpectedUnit
from .zero import Zero

D = TypeVar("D", bound=Device)


class Sensor(Generic[D]):
    """The bus thread writes these attributes. Other threads only read them, one at a time."""

    def __init__(self, config: SensorConfig, device: D) -> None:
        self.name = config.name
        self.device = device
        self.options = dict(config.options)
        self.options_at_start = config.options
        self.mounting = Mounting(self.options, device_counts_turns=device.counts_turns)

        self.state_machine = StateMachine()
        self.retry = Retry()
        self.unit = ExpectedUnit()
        self.budget = WriteBudget()
        self.settings = Settings(device.settings, config.settings, self.budget)
        self.zero = Zero()
        #: What the driver adds to each reading. The gate keeps it up to date.
        self.flags = Status.OK

        self._other_master = ("", -math.inf)
        self._acceptances = self.reconnects = 0
        self.expect_readings(math.inf)

    @property
    def state(self) -> State:
        return self.state_machine.state

    @property
    def attached(self) -> bool:
        """Whether it has passed the gate, and nothing has been in doubt since."""
        return self.state in (State.READY, State.DELIVERING)

    @property
    def identity(self) -> Identity | None:
        return self.unit.identity

    @property
    def other_master(self) -> str:
        """The sign of another master that is in sight. Empty if none is."""
        sign, until = self._other_master
        return sign if time.monotonic() < until else ""

    def note_other_master(self, sign: str, seconds: float) -> None:
        self._other_master = sign, max(self._other_master[1], time.monotonic() + seconds)

    def expect_readings(self, since: float) -> None:
        self.reading: Reading | None = None
        #: When the last reading came, or when readings were started. Infinite until they are.
        self.heard_at = since
        self.rate = RateMeter()
        #: Requests for a reading that failed in a row.
        self.misses = 0

    def update_flags(self) -> None:
        self.flags = Status.SETTINGS_ERROR if self.settings.error else Status.OK
        if self.zero.lost or self.unit.is_replaced:
            self.flags |= Status.UNREFERENCED

    def accept_unit(self) -> None:
        """Make the unit that answers now the expected one. Nothing that was measured on the old one carries over."""
        self._acceptances += 1
        self.unit.accept()
        self.start_afresh()

    @contextlib.contextmanager
    def accepting_on_success(self, on_undone: Callable[["Sensor[D]"], None]) -> Iterator[None]:
        """Around a request that may accept a replacement. If it fails, the earlier unit is the expected one again."""
        acceptances = self._acceptances
        before = copy.copy(self.unit), copy.copy(self.settings), copy.copy(self.zero), copy.copy(self.mounting)
        try:
            yield
        except InclinometerError:
            # What is still owed to the new unit must not be forgotten. Its readings stay invalid until that is in.
            if self._acceptances != acceptances and not self.settings.owed:
                self.unit, self.settings, self.zero, self.mounting = before
                on_undone(self)
            raise

    def start_afresh(self) -> None:
        """Take the unit as it is at the next look, as at the first."""
        self.settings.start_afresh(holds_zero=self.device.holds_zero)
        if not self.device.holds_zero:
            names = [setting.name for setting in self.settings.zero]
            self.settings.owed = dict(zip(names, (*self.device.own_offsets, 0.0, 0.0), strict=False))
        self.zero = Zero()
        self.mounting.continue_from(None)

    def is_like(self, other: "Sensor[Any]") -> bool:
        """False for another mode, whose settings have other meanings and whose zero is kept in another place."""
        return type(other.device) is type(self.device)

    def take_over(self, earlier: "Sensor[Any]") -> None:
        """Go on from what the driver before this one knew of the sensor."""
        self.zero, self.mounting, self.options_at_start = earlier.zero, earlier.mounting, earlier.options_at_start
        self.mounting.configure(self.options)
        self._other_master = earlier._other_master
        if self.options["angle_range"] != earlier.options["angle_range"]:
            self.zero.forget_turns()
        if not self.is_like(earlier):
            known = earlier.settings.held | earlier.settings.goal
            if not earlier.device.holds_zero and any(known.get(setting.name) for setting in earlier.settings.zero):
                self.zero.lose("the zero that the node kept does not apply in this mode")
            return
        self.unit = earlier.unit
        self.settings.take_over(earlier.settings)
