"""Mode `listen`: takes the PDOs that another master has started, and sends nothing at all."""

import functools
import math
import time
from collections.abc import Callable

from ...bus.config import BusConfig, SensorConfig
from ...bus.receiver import WRONG_LENGTH, Dropped, Outcome
from ...bus.sensor import Sensor
from ...bus.streaming import StreamingDriver
from ...core.errors import DeviceError, InvalidValueError, NoReplyError
from ...core.findings import Finding
from ...core.kept_zero import KeptZeroDevice
from ...core.readings import Identity, Reading
from ...links.can.link import CanLink, Frame
from ...links.options import can_link
from .cia410.layout import Definition
from .cia410.makers import PRESETS
from .cia410.objects import OFFSETS
from .cia410.sdo_monitor import GivenPdo
from .receiver import PassiveReceiver
from .stack.protocol import LOAD_DEFAULTS, Entry
from .stack.sdo import REPLY_TIMEOUT, wait

#: How late a PDO may be, and how soon after each other frames come that were held up together, in seconds.
_LATE, _BUNCH_TIME = 0.15, 0.02
_HELD_UP = Dropped("held up")


class ListenedSensor(KeptZeroDevice):
    def __init__(self, link: CanLink, config: SensorConfig) -> None:
        super().__init__()
        self._link, self.receiver = link, PassiveReceiver(GivenPdo.among(config.options), self.counts)
        if self.receiver.layout is None:
            raise InvalidValueError(
                f"mode listen cannot ask the sensor: set {config.label('resolution_deg')}, and "
                f"{config.label('axes')} or {config.label('pdo_mapping')}. `inclinometer info canopen` shows them"
            )
        self.node, self.pdo_id, self.layout = self.receiver.node, self.receiver.pdo_id, self.receiver.layout
        self.tells_side = self.layout.definition is not Definition.PERPENDICULAR
        #: The expected seconds between two PDOs.
        self.period = 1.0
        self.on_outcome: Callable[[Outcome, float], None] = lambda outcome, now: None
        #: Gets the cause, when the master moves the zero that the sensor holds.
        self.on_rezeroed: Callable[[str], None] = lambda cause: None
        self._latest: Reading | None = None
        self._heard_at = self._bunch_until = -math.inf
        #: The longest of the last few gaps. The master sets the rate, and need not keep it even.
        self._usual_gap = 0.0
        self._wrong_length: int | None = None
        self._offsets: dict[int, bytes] = {}
        #: The node's count of boot-ups at its last PDO. Until the next PDO, a master is setting the node up.
        self._boots_at_pdo = -1
        self.node.on_value, self.node.on_write = self._note_value, self._note_write
        for can_id in (self.pdo_id, *self.receiver.services):
            link.listen(can_id, self._take)

    @property
    def axes(self) -> int:
        return self.layout.axes

    @property
    def patience(self) -> float:
        return max(1.0, 3.5 * self.period)

    def identify(self) -> Identity:
        self._link.drain()
        since = time.monotonic() - self.patience
        is_heard = wait(self._link, lambda: self._heard_at > since, REPLY_TIMEOUT + min(self.period, 0.5))
        self.node.refuse_twins(time.monotonic())
        if contradiction := self._contradiction():
            raise DeviceError(contradiction)
        self.receiver.refuse_conflict(f"the ID {self.pdo_id}", time.monotonic())
        if not is_heard:
            raise self._silence()
        return Identity("CANopen inclinometer")

    def read(self) -> Reading:
        """The next PDO."""
        self._link.drain()
        self._latest = None
        wait(self._link, lambda: self._latest, self.patience)
        if self._latest is None:
            raise self._silence()
        return self._latest

    def _silence(self) -> NoReplyError:
        if self._wrong_length is not None:
            return NoReplyError(
                f"the frames on {self.pdo_id} have {self._wrong_length} bytes, but '{self.layout}' takes "
                f"{self.layout.length}: correct axes or pdo_mapping"
            )
        return NoReplyError(
            f"no PDO on {self.pdo_id}: check the sensor's power, the bit rate, node_id and pdo_id, and that the "
            "master has started the node"
        )

    def _take(self, frame: Frame) -> None:
        if frame.stale and frame.id == self.pdo_id:
            return
        now = time.monotonic()
        outcome = self.receiver.take(frame, now)
        if outcome is None or frame.stale:
            return
        if outcome is WRONG_LENGTH:
            self._wrong_length = len(frame.data)
        else:
            was_held_up = self._was_held_up(now)
            self._heard_at, self._wrong_length, self._boots_at_pdo = now, None, self.node.boots
            if was_held_up and isinstance(outcome, Reading):
                outcome = _HELD_UP
        if isinstance(outcome, Reading):
            self._latest = outcome
        self.on_outcome(outcome, now)

    def _was_held_up(self, now: float) -> bool:
        """Whether a PDO is in the bunch that ends an unusual gap. It may then be as old as that gap."""
        gap = now - self._heard_at
        if _LATE + self._link.latency + 2.5 * max(self._usual_gap, self.period) < gap < math.inf:
            self._bunch_until = now + _BUNCH_TIME
        self._usual_gap = max(gap if gap < math.inf else self.patience, self._usual_gap / 2)
        return now <= self._bunch_until

    def _contradiction(self) -> str:
        shown = self.receiver.layout
        if shown and not shown.reads_like(self.layout):
            return (
                f"the master's traffic shows that the PDO has '{shown}', and that its angles are "
                f"{shown.definition.value}: correct pdo_mapping and angle_definition"
            )
        return self.receiver.problem

    def _note_value(self, entry: Entry, data: bytes | None) -> None:
        if entry.number in OFFSETS and data is not None:
            if self._offsets.get(entry.number, data) != data:
                self.on_rezeroed(f"object {entry} has changed, which moves the sensor's zero")
            self._offsets[entry.number] = data
        self.receiver.take_value(entry, data)
        if self._contradiction():
            self.node.on_doubt()

    def _note_write(self, entry: Entry) -> None:
        """A master writes its settings again at each boot-up. That is no change, unless a value is seen to differ."""
        if entry.number == LOAD_DEFAULTS.number:
            self.node.on_boot = self._note_defaults
        is_running = self._boots_at_pdo == self.node.boots
        is_unknown_offset = entry.number in OFFSETS and entry.number not in self._offsets
        moves_zero = entry.number in PRESETS or entry.number == LOAD_DEFAULTS.number
        if (moves_zero and self._boots_at_pdo >= 0) or (is_unknown_offset and is_running):
            self.on_rezeroed(f"the master has written to object {entry}, which moves the sensor's zero")

    def _note_defaults(self) -> None:
        self.node.on_boot = lambda: None
        if self._boots_at_pdo >= 0:
            self.on_rezeroed("the sensor has rebooted with its defaults, which moves its zero")


class ListeningDriver(StreamingDriver[CanLink, ListenedSensor]):
    wake_time = 2.5

    def __init__(self, config: BusConfig) -> None:
        link = can_link(config.options)
        devices = [ListenedSensor(link, sensor) for sensor in config.sensors]
        if len({device.pdo_id for device in devices}) < len(devices):
            raise InvalidValueError("two sensors have the same pdo_id: each needs its own")
        super().__init__(config, link, devices)
        for sensor in self.sensors:
            device = sensor.device
            device.on_outcome = functools.partial(self.hand_over, sensor)
            device.on_rezeroed = functools.partial(self._note_rezeroed, sensor)
            device.node.on_doubt = functools.partial(self.recheck, sensor)
            device.node.on_news = lambda: self.on_change()

    def identify(self, sensor: Sensor[ListenedSensor]) -> Identity:
        sensor.device.period = 1 / self.rate
        return sensor.device.identify()

    def is_silent(self, sensor: Sensor[ListenedSensor], now: float) -> bool:
        """The master sets the rate, which may be lower than `rate_hz`."""
        return now - self.streams[sensor].heard_at > sensor.device.patience

    def findings(self, sensor: Sensor[ListenedSensor]) -> list[Finding]:
        return sensor.device.node.findings(should_send=True)

    def details(self, sensor: Sensor[ListenedSensor]) -> dict[str, str]:
        return sensor.device.node.details(time.monotonic()) | {"PDO": f"{sensor.device.pdo_id}: {sensor.device.layout}"}

    def _note_rezeroed(self, sensor: Sensor[ListenedSensor], cause: str) -> None:
        sensor.zero.lose(cause)
        self.recheck(sensor)
