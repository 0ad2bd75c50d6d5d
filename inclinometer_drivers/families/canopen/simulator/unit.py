"""A simulated CiA 410 inclinometer. Its PDOs share the first one's timing. Its bit rate has no effect."""

import math
import time
from collections.abc import Sequence

from ....bus.config import BusConfig
from ....core.geometry import up_vector
from ....links.can.link import CanId, Frame
from ....simulation.can import CanUnit
from ....simulation.filters import Filter, MovingAverage
from ....simulation.motion import Motion
from ...family import motion_of
from ..cia410.makers import JD_SAMPLE_TIME
from ..cia410.sdo_monitor import GivenPdo
from ..stack import protocol
from ..stack.lss import LSS_REPLY_ID, LSS_REQUEST_ID
from ..stack.nmt import BOOT_UP, NmtCommand, NmtState
from ..stack.protocol import Entry
from ..stack.sdo_frames import AbortCode, has_more_segments, reply_length
from .objects import FILTER, PDO, Y_PDO, AbortError, Design, Mapped, Objects
from .servers import LssServer, SdoServer

_BOOT_TIME, _DETECTION_TIME = 0.2, 0.02
_IDENTITY = (protocol.VENDOR, protocol.PRODUCT, protocol.REVISION, protocol.SERIAL)
_STATE_AFTER: dict[int, NmtState] = {
    NmtCommand.START: NmtState.OPERATIONAL,
    NmtCommand.STOP: NmtState.STOPPED,
    NmtCommand.ENTER_PRE_OPERATIONAL: NmtState.PRE_OPERATIONAL,
}


class CanopenUnit(CanUnit):
    """It is made as a unit that booted some time ago."""

    def __init__(
        self,
        node_id: int = protocol.DEFAULT_NODE_ID,
        design: Design | None = None,
        motion: Motion | None = None,
        serial_number: int = 200001,
    ) -> None:
        super().__init__(motion)
        self.serial_number = serial_number
        self.objects = Objects(design or Design(), self._measure)
        self.senses.compensated = self.objects.design.compensated
        self.lss = LssServer(node_id, self._store_by_lss)
        self._sdo = SdoServer(self.objects.read, self._write)
        #: When it sends its boot-up message. None once it has.
        self._boots_at: float | None = None
        #: The state that NMT has asked for since the boot-up.
        self._commanded: NmtState | None = None
        self._unsent: list[Frame] = []
        self._pdo_timer, self._heartbeat_timer, self._syncs = _Timer(), _Timer(), 0
        self.boot()
        self._boots_at, self._detecting = None, False
        self._plan(time.monotonic())

    def boot(self) -> None:
        self.lss.boot()
        self.objects.ram = dict(self.objects.stored)
        self._restart(_BOOT_TIME)
        self._detecting = "autobaud" in self.quirks
        if self._detecting:
            self.speaks_at = math.inf

    @property
    def state(self) -> NmtState:
        if self.objects.errors[0] and "stops_on_error" in self.quirks:
            return NmtState.PRE_OPERATIONAL
        return self._commanded or (NmtState.OPERATIONAL if "starts_itself" in self.quirks else NmtState.PRE_OPERATIONAL)

    def low_pass(self) -> Filter | None:
        samples = self.objects[FILTER]
        return MovingAverage((samples - 1) * JD_SAMPLE_TIME) if samples > 1 else None

    def set_error(self, code: int, register: int, *, announce: bool = True) -> None:
        """Code 0 with register 0 ends it."""
        self.objects.errors = register, code
        if announce:
            data = code.to_bytes(2, "little") + bytes([register]) + bytes(5)
            self._unsent.append(Frame(CanId(protocol.EMERGENCY_BASE + self.node_id), data))
        self._plan(time.monotonic())

    def hear(self, frame: Frame, now: float) -> list[Frame]:
        if self._boots_at is not None:
            if self._detecting:
                self._detecting, self.speaks_at = False, max(self._boots_at, now + _DETECTION_TIME)
            return []
        if self.quirks != self._built_for:
            self._build(now)
        can_id, data = frame.id, frame.data
        if can_id == self._request_id:
            reply = self._sdo.answer(data) if len(data) == 8 and self.state is not NmtState.STOPPED else None
            if reply and "short_replies" in self.quirks:
                reply = reply[: max(reply_length(reply), 8 * has_more_segments(reply))]
            return [Frame(CanId(protocol.SDO_REPLY_BASE + self.node_id), reply)] if reply else []
        if can_id == self._sync_id and self._syncs_per_pdo and len(data) == self._sync_length:
            self._syncs += 1
            return [] if self._syncs % self._syncs_per_pdo else self._pdos()
        if can_id == protocol.NMT_ID and len(data) == 2 and data[1] in (0, self.node_id):
            self._obey(data[0], now)
        elif can_id == LSS_REQUEST_ID and len(data) == 8 and "no_lss" not in self.quirks:
            reply = self.lss.answer(data, [self.objects[entry] for entry in _IDENTITY], self.node_id)
            return [Frame(LSS_REPLY_ID, reply)] if reply else []
        return []

    def speak(self, now: float) -> list[Frame]:
        if self._boots_at is not None:
            self._boots_at = None
            self._build(now)
            return [self._heartbeat(BOOT_UP)]
        if self.quirks != self._built_for:
            self._build(now)
        frames, self._unsent = self._unsent, []
        if self._pdo_timer.is_due(now):
            frames += self._pdos()
        if self._heartbeat_timer.is_due(now):
            frames.append(self._heartbeat(bytes([self.state])))
        self.speaks_at = min(self._pdo_timer.at, self._heartbeat_timer.at)
        return frames

    def _restart(self, delay: float) -> None:
        self.node_id = self.lss.pending[0]
        self._request_id = CanId(protocol.SDO_REQUEST_BASE + self.node_id)
        self._commanded, self._unsent = None, []
        self._pdo_timer, self._heartbeat_timer, self._syncs = _Timer(), _Timer(), 0
        self._boots_at = time.monotonic() + delay
        self._build(time.monotonic())
        self.speaks_at = self._boots_at

    def _build(self, now: float) -> None:
        self._built_for = set(self.quirks)
        self.objects.build(self.node_id, self.serial_number, self._built_for)
        self._plan(now)

    def _plan(self, now: float) -> None:
        """Work out all that a PDO needs, so that sending one is cheap."""
        objects = self.objects
        cob_id, kind = objects[PDO.cob_id], objects[PDO.transmission_type]
        self._mappings = [(protocol.can_id_of(cob_id), objects.mapping(PDO))]
        if objects[Y_PDO.cob_id] and "pdo_per_axis" in self.quirks:
            self._mappings.append((protocol.can_id_of(objects[Y_PDO.cob_id]), objects.mapping(Y_PDO)))
        fits = sum(bits for _, _, bits in self._mappings[0][1]) <= 64
        is_on = self.state is NmtState.OPERATIONAL and not cob_id & protocol.PDO_DISABLED and fits
        self._scalings, self._sync_id = objects.scalings(), protocol.can_id_of(objects[protocol.SYNC_COB_ID])
        self._sync_length = int(objects[protocol.SYNC_COUNTER_OVERFLOW] > 0)
        self._syncs_per_pdo = kind if is_on and kind <= 240 else 0
        period = objects[PDO.event_timer] / 1000 if is_on and kind in protocol.ON_EVENT else 0.0
        self._pdo_timer.set(period and max(period, objects[PDO.inhibit_time] / 10_000), now)
        self._heartbeat_timer.set(objects[protocol.HEARTBEAT_TIME] / 1000, now)
        if self._boots_at is None:
            self.speaks_at = now if self._unsent else min(self._pdo_timer.at, self._heartbeat_timer.at)

    def _obey(self, command: int, now: float) -> None:
        if command == NmtCommand.RESET_NODE:
            self.boot()
        elif command == NmtCommand.RESET_COMMUNICATION:
            kept = {key: value for key, value in self.objects.ram.items() if key[0] >= 0x2000}
            self.objects.ram = self.objects.stored | kept
            self._restart(0.0)
        elif command in _STATE_AFTER:
            self._commanded = _STATE_AFTER[command]
            self._plan(now)

    def _write(self, entry: Entry, data: bytes, sized: bool) -> None:
        if sized and "writes_without_size" in self.quirks:
            raise AbortError(AbortCode.UNKNOWN_COMMAND)
        if entry[:2] == protocol.SAVE_ALL[:2] and data == b"save":
            self.objects.stored, self.lss.stored = dict(self.objects.ram), self.lss.pending
            self.stored_writes += 1
        elif entry[:2] == protocol.LOAD_DEFAULTS[:2] and data == b"load":
            self.objects.stored = {}
            self.stored_writes += 1
        elif entry[:2] in (protocol.SAVE_ALL[:2], protocol.LOAD_DEFAULTS[:2]):
            raise AbortError(AbortCode.CANNOT_STORE)
        else:
            self.objects.write(entry, data, sized=sized)
            if "stores_each_write" in self.quirks:
                self.objects.stored = dict(self.objects.ram)
                self.stored_writes += 1
            self._plan(time.monotonic())

    def _store_by_lss(self) -> None:
        if "lss_needs_save" not in self.quirks:
            self.lss.stored = self.lss.pending
            self.stored_writes += 1

    def _measure(self) -> Sequence[float]:
        design = self.objects.design
        if design.axes == 1:
            return (self.senses.angle(time.time()),)
        x, y = (max(-90.0, min(angle, 90.0)) for angle in self.senses.angles(time.time()))
        if design.gives_euler_angles:
            _, up_y, up_z = up_vector(x, y)
            return x, math.degrees(math.atan2(up_y, up_z))
        return x, y

    def _pdos(self) -> list[Frame]:
        slopes = self.objects.slopes(self._scalings)
        return [Frame(can_id, self._pack(mapping, slopes)) for can_id, mapping in self._mappings]

    def _pack(self, mapping: Mapped, slopes: list[int]) -> bytes:
        packed = shift = 0
        for axis, value, bits in mapping:
            part = (slopes[axis] if axis is not None and axis < len(slopes) else value) % (1 << bits)
            if "big_endian_pdo" in self.quirks and axis is not None:
                part = int.from_bytes(part.to_bytes((bits + 7) // 8, "little"), "big")
            packed |= part << shift
            shift += bits
        return packed.to_bytes(8 if "padded_pdo" in self.quirks else (shift + 7) // 8, "little")

    def _heartbeat(self, data: bytes) -> Frame:
        return Frame(CanId(protocol.HEARTBEAT_BASE + self.node_id), data)


class _Timer:
    def __init__(self) -> None:
        self.at, self._period = math.inf, 0.0

    def set(self, period: float, now: float) -> None:
        """A period of 0 stops it, and the one that it has already changes nothing."""
        if period != self._period:
            self.at, self._period = now + period if period else math.inf, period

    def is_due(self, now: float) -> bool:
        if now < self.at:
            return False
        # A busy host makes the simulator late. It catches up, unless the whole process was stopped.
        self.at = (now if now - self.at > 0.2 else self.at) + self._period
        return True


def units_for(config: BusConfig) -> list[CanopenUnit]:
    """A unit for each sensor, as its options describe it."""
    units = []
    for index, sensor in enumerate(config.sensors):
        given = GivenPdo.among(sensor.options)
        design = Design(
            axes=given.axes or 2,
            resolution=given.expected.resolution or 10,
            fields=given.fields,
            gives_euler_angles=given.expected.angle_definition == "euler",
        )
        if given.pdo_id:
            design.extras[PDO.cob_id] = protocol.cob_id_of(given.pdo_id)
        if config.options["mode"] == "listen":
            design.extras[PDO.event_timer] = round(1000 / config.options["rate_hz"])
        unit = CanopenUnit(given.node_id, design, motion_of(sensor), 200001 + index)
        if config.options["mode"] == "listen":  # There is no master to start it.
            unit.quirks.add("starts_itself")
            unit.speaks_at = 0.0
        units.append(unit)
    return units
