"""Mode `listen`: takes the PDOs that another master has started, and sends nothing at all."""

import functools
import math
import time
from collections import deque
from collections.abc import Callable

from ...bus.config import BusConfig, SensorConfig
from ...bus.driver import Driver
from ...bus.sensor import Sensor
from ...core.errors import DeviceError, InclinometerError, InvalidValueError, NoReplyError, TwinError
from ...core.findings import Finding
from ...core.kept_zero import KeptZeroDevice
from ...core.readings import Identity, Reading
from ...links.can.link import CanLink, Frame
from ...links.options import can_link
from .cia410.layout import Definition, largest_step
from .cia410.makers import MAKES
from .cia410.objects import axis_entries
from .cia410.sdo_monitor import GivenPdo, SdoMonitor
from .report import node_details, node_findings
from .stack import protocol
from .stack.node import Node
from .stack.protocol import Entry
from .stack.sdo import REPLY_TIMEOUT, wait

_WATCH_INTERVAL = 0.1
#: A step that is this much more than `max_speed_deg_s` allows is a jump. So many in a short time mean twins.
_JUMP_DEG, _JUMPS_OF_TWINS = 2.0, 6

_AXES = [axis_entries(axis, bits) for axis in (0, 1) for bits in (16, 32)]
_OFFSETS = frozenset(entry.number for axis in _AXES for entry in (axis.operating, axis.offset, axis.differential))
#: What a write to one of these does depends on the angle at that moment.
_PRESETS = frozenset(
    [axis.preset.number for axis in _AXES] + [own.number for make in MAKES for own in make.own_zeros + make.own_presets]
)


class ListenedSensor(KeptZeroDevice):
    def __init__(self, link: CanLink, config: SensorConfig) -> None:
        super().__init__()
        given = GivenPdo.among(config.options)
        self.node, self._monitor = Node(link, given.node_id, self.counts), SdoMonitor(given)
        self.pdo_id = self._monitor.pdo_id
        layout = self._monitor.layout(self.pdo_id)
        if layout is None:
            raise InvalidValueError(
                f"mode listen cannot ask the sensor: set {config.label('resolution_deg')}, and "
                f"{config.label('axes')} or {config.label('pdo_mapping')}. `inclinometer info canopen` shows them"
            )
        self.layout, self.tells_side = layout, layout.definition is not Definition.PERPENDICULAR
        #: The driver sets these: the expected seconds between two PDOs, and the fastest that the sensor can turn.
        self.period, self.max_speed_deg_s = 1.0, math.inf
        self.on_reading: Callable[[Reading], None] = lambda reading: None
        #: Gets the cause, when the master moves the zero that the sensor holds.
        self.on_rezeroed: Callable[[str], None] = lambda cause: None
        self._latest: Reading | None = None
        self._angles: tuple[float, ...] = ()
        self._heard_at = -math.inf
        self._jumps: deque[float] = deque(maxlen=_JUMPS_OF_TWINS)
        self._wrong_length: int | None = None
        self._contradiction = ""
        self._offsets: dict[int, bytes] = {}
        #: The node's count of boot-ups at its last PDO. Until the next PDO, a master is setting the node up.
        self._boots_at_pdo = -1
        self.node.on_overheard, self.node.on_foreign_write = self._overhear, self._note_write
        link.listen(self.pdo_id, self._take)

    @property
    def axes(self) -> int:
        return self.layout.axes

    @property
    def patience(self) -> float:
        return max(1.0, 3.5 * self.period)

    def is_silent(self, now: float) -> bool:
        return now - self._heard_at > self.patience

    def identify(self) -> Identity:
        link = self.node.link
        link.drain()
        is_heard = wait(link, lambda: not self.is_silent(time.monotonic()), REPLY_TIMEOUT + min(self.period, 0.5))
        self.node.refuse_twins()
        if self._contradiction:
            raise DeviceError(self._contradiction)
        if self._has_twin(time.monotonic()):
            raise DeviceError(
                f"the angle jumps to and fro faster than max_speed_deg_s, so probably {TwinError(str(self.pdo_id))}"
            )
        if not is_heard:
            raise self._silence()
        return Identity("CANopen inclinometer")

    def read(self) -> Reading:
        """The next PDO."""
        self.node.link.drain()
        self._latest = None
        wait(self.node.link, lambda: self._latest, self.patience)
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

    def _has_twin(self, now: float) -> bool:
        return len(self._jumps) == _JUMPS_OF_TWINS and now - self._jumps[0] < 2 * self.patience

    def _take(self, frame: Frame) -> None:
        if frame.stale:
            return
        if len(frame.data) != self.layout.length:
            self.counts.bad_frames += 1
            self._wrong_length = len(frame.data)
            return
        now, errors = time.monotonic(), self.node.errors
        angles, status, temperature = self.layout.decode(frame.data)
        possible_step = _JUMP_DEG + self.max_speed_deg_s * max(now - self._heard_at, self.period)
        has_jumped = largest_step(self._angles, angles) > possible_step
        self._angles, self._heard_at, self._wrong_length, self._boots_at_pdo = angles, now, None, self.node.boots
        if has_jumped:
            self._jumps.append(now)
            if self._has_twin(now):
                self.node.on_doubt()
            return
        if errors.register or errors.status:
            status |= errors.status
        self._latest = Reading(frame.stamp_ns, angles, status, errors.register, temperature)
        self.on_reading(self._latest)

    def _overhear(self, entry: Entry, data: bytes) -> None:
        if entry.number == protocol.ERROR_REGISTER.number:
            self.node.errors.take_register(data[0])
            self.node.on_news()
        elif entry.number in _OFFSETS:
            if self._offsets.get(entry.number, data) != data:
                self.on_rezeroed(f"object {entry} has changed, which moves the sensor's zero")
            self._offsets[entry.number] = data
        elif self._monitor.take(entry, data):
            self._contradiction = self._find_contradiction()
            if self._contradiction:
                self.node.on_doubt()

    def _find_contradiction(self) -> str:
        try:
            shown = self._monitor.layout(self.pdo_id)
        except InclinometerError as error:
            return str(error)
        if shown and not shown.reads_like(self.layout):
            return (
                f"the master's traffic shows that the PDO has '{shown}', and that its angles are "
                f"{shown.definition.value}: correct pdo_mapping and angle_definition"
            )
        return ""

    def _note_write(self, entry: Entry) -> None:
        """A master writes its settings again at each boot-up. That is no change, unless a value is seen to differ."""
        is_running = self._boots_at_pdo == self.node.boots
        is_unknown_offset = entry.number in _OFFSETS and entry.number not in self._offsets
        if (entry.number in _PRESETS and self._angles) or (is_unknown_offset and is_running):
            self.on_rezeroed(f"the master has written to object {entry}, which moves the sensor's zero")


class ListeningDriver(Driver[CanLink, ListenedSensor]):
    wake_time = 2.5

    def __init__(self, config: BusConfig) -> None:
        link = can_link(config.options)
        devices = [ListenedSensor(link, sensor) for sensor in config.sensors]
        if len({device.pdo_id for device in devices}) < len(devices):
            raise InvalidValueError("two sensors have the same pdo_id: each needs its own")
        super().__init__(config, link, devices)
        self._watch_at = 0.0
        for sensor in self.sensors:
            device = sensor.device
            device.on_reading = functools.partial(self.deliver, sensor)
            device.on_rezeroed = functools.partial(self._note_rezeroed, sensor)
            device.node.on_doubt = functools.partial(self.recheck, sensor)
            device.node.on_news = lambda: self.on_change()

    def identify(self, sensor: Sensor[ListenedSensor]) -> Identity:
        self._pass_options_on(sensor)
        return sensor.device.identify()

    def poll(self, now: float) -> float:
        if now >= self._watch_at:
            self._watch_at = now + _WATCH_INTERVAL
            for sensor in self.sensors:
                self._pass_options_on(sensor)
                if sensor.attached and sensor.device.is_silent(now):
                    sensor.device.counts.timeouts += 1
                    self.recheck(sensor)
        return self._watch_at

    def findings(self, sensor: Sensor[ListenedSensor]) -> list[Finding]:
        return node_findings(sensor.device.node, should_send=True)

    def details(self, sensor: Sensor[ListenedSensor]) -> dict[str, str]:
        return node_details(sensor.device.node) | {"PDO": f"{sensor.device.pdo_id}: {sensor.device.layout}"}

    def _pass_options_on(self, sensor: Sensor[ListenedSensor]) -> None:
        sensor.device.period, sensor.device.max_speed_deg_s = 1 / self.rate, sensor.options["max_speed_deg_s"]

    def _note_rezeroed(self, sensor: Sensor[ListenedSensor], cause: str) -> None:
        sensor.zero.lose(cause)
        self.recheck(sensor)
