"""A configured sensor, and what the driver knows about it at run time."""

import math
import time
from typing import Any, Generic, TypeVar

from ..core.device import Device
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
        self.reconnects = 0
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
        self.unit.accept()
        self.start_afresh()

    def start_afresh(self) -> None:
        """Take the unit as it is at the next look, as at the first."""
        self.settings.start_afresh()
        if not self.device.holds_zero:
            self.settings.owed = {setting.name: 0.0 for setting in self.settings.zero}
        self.zero = Zero()
        self.mounting.continue_from(None)

    def take_over(self, earlier: "Sensor[Any]") -> None:
        """Go on from what the driver before this one knew of the sensor."""
        if type(earlier.device) is not type(self.device):  # Another mode, whose zero is kept in another place.
            if not earlier.device.holds_zero and any(earlier.settings.offsets):
                self.zero.lose("the zero that the node kept does not apply in this mode")
            return
        self._other_master = earlier._other_master
        self.unit, self.zero, self.mounting = earlier.unit, earlier.zero, earlier.mounting
        self.mounting.configure(self.options)
        self.settings.take_over(earlier.settings)
