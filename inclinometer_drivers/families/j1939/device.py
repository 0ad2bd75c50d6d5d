"""The typed API of a J1939 slope sensor. The sensor streams, and is only listened to."""

import time

from ...bus.receiver import Outcome
from ...core.errors import InvalidValueError, NoReplyError
from ...core.kept_zero import KeptZeroDevice
from ...core.readings import Identity, Reading
from ...links.can.link import CanLink
from .faults import Fault
from .locate import Wanted, locate
from .name import identity_of
from .network import Network
from .protocol import GLOBAL_ADDRESS, NULL_ADDRESS, show_address
from .receiver import Follower, SlopeReceiver, with_degraded_accepted

#: DM1 comes each second, and a long one takes some more to arrive.
_DM1_WAIT = 2.0


class J1939Bus:
    """What the sensors on one link share. With `listen_only` it sends nothing, and so cannot ask for their NAMEs."""

    def __init__(self, link: CanLink, *, listen_only: bool = False) -> None:
        self.network = Network(link, listen_only=listen_only)


class SlopeSensor(KeptZeroDevice):
    """The sensor at `address`. With 255, it is the only slope sensor on the bus.

    With `accept_degraded`, an angle that the sensor calls degraded is valid.
    With `accept_own_zero`, so is one that its accelerations contradict, as they do after a zero with the maker's tool.
    """

    tells_side = True

    def __init__(
        self,
        bus: J1939Bus,
        address: int = GLOBAL_ADDRESS,
        *,
        accept_degraded: bool = False,
        accept_own_zero: bool = False,
    ) -> None:
        if not (0 <= address < NULL_ADDRESS or address == GLOBAL_ADDRESS):
            raise InvalidValueError(f"address must be from 0 to 253, or 255 for the only slope sensor, not {address}")
        super().__init__()
        #: Where it was last found. It changes when the sensor moves.
        self.address = address
        self._given_address, self._accept_degraded = address, accept_degraded
        self._accept_own_zero = accept_own_zero
        self._network = bus.network
        self._source: SlopeReceiver | None = None
        self._name: int | None = None

    @property
    def axes(self) -> int:
        return 2

    def identify(self) -> Identity:
        """Find the sensor. It is followed by its NAME from then on, and a new unit is taken only if it has gone."""
        self._use(self._locate())
        return identity_of(self._name)

    def measure(self) -> Reading:
        """The next reading that the sensor sends, without the zero."""
        source = self._present_source()
        readings: list[Reading] = []
        earlier = source.follower

        def take(outcome: Outcome, now: float) -> None:
            outcome = with_degraded_accepted(outcome) if self._accept_degraded else outcome
            if isinstance(outcome, Reading):
                readings.append(outcome)

        source.follower = earlier._replace(on_outcome=take)
        try:
            self._network.wait(max(source.settled_at - time.monotonic(), 0) + source.patience, lambda: readings)
        finally:
            source.follower = earlier
        source.refuse_twins(time.monotonic())
        if not readings or source.name != self._name:
            raise NoReplyError(f"no angles come from address {show_address(source.address)}: check the sensor's power")
        return readings[0]

    def read_faults(self) -> list[Fault]:
        """The active faults in the sensor's DM1. If it has sent none of late, this waits up to two seconds for one."""
        source = self._present_source()
        self._network.wait(_DM1_WAIT, lambda: source.fault_report(time.monotonic()))
        report = source.fault_report(time.monotonic())
        return list(report.faults) if report else []

    def _present_source(self) -> SlopeReceiver:
        self._network.link.drain()
        may_have_moved = sum(self._name in source.claims.times for source in self._network.sources) > 1
        if self._source is not None and self._source.name == self._name and not may_have_moved:
            return self._source
        source = self._locate()
        if self._name is not None and source.name != self._name:
            raise NoReplyError(f"{identity_of(self._name)} has gone: call identify to take {identity_of(source.name)}")
        self._use(source)
        return source

    def _locate(self) -> SlopeReceiver:
        return locate(self._network, Wanted(self._name, self._given_address, self.address))

    def _use(self, source: SlopeReceiver) -> None:
        self._source, self._name, self.address = source, source.name, source.address
        self.compensated, source.has_own_zero = source.is_compensated, self._accept_own_zero


class DrivenSensor(SlopeSensor):
    """A slope sensor as its driver needs it. The driver decides which unit it is."""

    @property
    def source(self) -> SlopeReceiver | None:
        return self._source

    def follow(self, source: SlopeReceiver, follower: Follower) -> None:
        self._use(source)
        source.follower = follower

    def let_go(self) -> None:
        if self._source is not None:
            self._source.follower = Follower()
        self._source = None
