"""Turns one sensor's frames into readings, for the node, `listen`, `decode` and the API. It has no I/O and no clock."""

import math
from collections.abc import Callable, Sequence

from ...bus.receiver import CONFLICT, WRONG_LENGTH, Dropped, Outcome, Receiver
from ...core.device import Counts
from ...core.errors import InclinometerError
from ...core.geometry import possible_pair
from ...core.readings import Reading, Status
from ...links.can.link import CanId, Frame
from ...links.can.logs import LoggedFrame
from .cia410.layout import Layout, slopes_alone
from .cia410.objects import SLOPES
from .cia410.sdo_monitor import GivenPdo, SdoMonitor
from .stack import protocol
from .stack.monitor import NodeMonitor
from .stack.protocol import Entry

_NO_LAYOUT = Dropped("layout not known")
_PDO_MEMORY = 1.0


class SlopeReceiver(Receiver[Frame | LoggedFrame]):
    """Takes a sensor's PDOs. Its other frames go to `node`."""

    def __init__(self, node: NodeMonitor, *, knows_zero: bool = True) -> None:
        """Where the zero in the sensor is not known, its two angles must be possible as they are."""
        super().__init__()
        self.node, self._knows_zero = node, knows_zero
        self.layout: Layout | None = None
        #: What the last PDO said, even if it was dropped.
        self.latest: Reading | None = None
        #: Thousandths of a degree that are added to X and to Y.
        self.added: Sequence[int] = (0, 0)

    def take(self, frame: Frame | LoggedFrame, now: float) -> Outcome:
        if self.layout is None:
            return _NO_LAYOUT
        if len(frame.data) not in (self.layout.length, 8):  # A PDO may be padded.
            return WRONG_LENGTH
        self.latest = self.reading(self.layout, frame.data, frame.stamp_ns)
        return self.judge(self.latest, now)

    def judge(self, reading: Reading, now: float) -> Reading | Dropped:
        outcome = self.screen(reading, now)
        return CONFLICT if self.node.has_twin(now) else outcome

    def polled(self, layout: Layout, slopes: Sequence[bytes], stamp_ns: int) -> Reading:
        """From the replies to an SDO read of each slope."""
        size = layout.length // layout.axes
        return self.reading(layout, b"".join(slope[:size].ljust(size, b"\0") for slope in slopes), stamp_ns)

    def reading(self, layout: Layout, data: bytes, stamp_ns: int) -> Reading:
        angles, status, temperature = layout.decode(data, self.added)
        if not self._knows_zero and layout.axes == 2:
            x, y = angles
            if abs(x) + abs(y) > 90 and not possible_pair(x, y):  # The sum clears nearly all, and is quicker.
                status |= Status.OUT_OF_RANGE
        errors = self.node.errors
        return Reading(
            stamp_ns, angles, status | errors.status if errors.status else status, errors.register, temperature
        )


class PassiveReceiver(SlopeReceiver):
    """For `listen` and `decode`, which cannot ask. It takes all of a sensor's frames, and learns from its SDOs."""

    def __init__(self, given: GivenPdo, counts: Counts) -> None:
        super().__init__(node := NodeMonitor(given.node_id, counts), knows_zero=False)
        self.sdos, node.on_value = SdoMonitor(given), self.take_value
        self.services: dict[CanId, Callable[[bytes, float], None]] = {
            CanId(protocol.EMERGENCY_BASE + node.id): node.take_emergency,
            CanId(protocol.SDO_REPLY_BASE + node.id): node.take_reply,
            CanId(protocol.SDO_REQUEST_BASE + node.id): node.take_request,
            CanId(protocol.HEARTBEAT_BASE + node.id): node.take_heartbeat,
        }
        #: Called when `pdo_id`, `layout` or `problem` may have changed.
        self.on_learned: Callable[[], None] = lambda: None
        self._slopes: list[bytes] = []
        self._bits, self._pdo_at = 16, -math.inf
        self._learn()

    def take(self, frame: Frame | LoggedFrame, now: float) -> Outcome:
        if service := self.services.get(frame.id):
            service(frame.data, now)
            return self._take_slopes(frame, now)
        self._pdo_at = now
        return super().take(frame, now)

    def take_value(self, entry: Entry, data: bytes | None) -> None:
        if data and (slope := SLOPES.get(entry.number)):
            axis, self._bits = slope
            self._slopes = [*self._slopes[:axis], data] if len(self._slopes) >= axis else []
        elif self.sdos.take(entry, data):
            self._learn()
            self.on_learned()

    def _take_slopes(self, frame: Frame | LoggedFrame, now: float) -> Outcome:
        """A master that polls. Beside a PDO, its reads only check that."""
        layout = self.layout
        if layout is None or len(self._slopes) < layout.axes:
            return None
        slopes, self._slopes = self._slopes[: layout.axes], []
        if abs(now - self._pdo_at) < _PDO_MEMORY:
            return None
        layout = Layout(slopes_alone(layout.axes, self._bits), layout.resolution, layout.definition)
        return self.judge(self.polled(layout, slopes, frame.stamp_ns), now)

    def _learn(self) -> None:
        #: How the traffic shows the user to be wrong. It may pass, since a master changes a mapping step by step.
        self.problem = ""
        self.pdo_id, self.layout = self.sdos.pdo_id, None
        try:
            self.layout = self.sdos.layout(self.pdo_id)
        except InclinometerError as error:
            self.problem = str(error)
