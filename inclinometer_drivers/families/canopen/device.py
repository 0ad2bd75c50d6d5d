"""The typed API of a CiA 410 inclinometer."""

import contextlib
import time
from collections.abc import Sequence

from ...core import offset_limits
from ...core.device import Device
from ...core.errors import (
    CommunicationError,
    DeviceError,
    InclinometerError,
    InvalidValueError,
    NoReplyError,
    UnsupportedError,
)
from ...core.geometry import wrap
from ...core.options import Values
from ...core.readings import Identity, Reading
from ...links.can.link import CanId, CanLink
from .cia410.layout import Definition
from .cia410.objects import REVERSED, AxisEntries
from .cia410.offsets import Offsets
from .cia410.profile import Expected, Profile, read_profile
from .cia410.settings import FILTERS, SETTINGS
from .receiver import SlopeReceiver
from .stack import protocol, sdo_frames
from .stack.identity import NodeIdentity, read_identity
from .stack.lss import LssClient
from .stack.nmt import NmtCommand, NmtState
from .stack.node import Node, check_node_id, is_in_use
from .stack.protocol import Entry
from .stack.sdo import STORE_TIMEOUT, NoSuchObjectError, SdoAbortError, wait

BOOT_TIMEOUT = 5.0
_ZERO_NAMES = ("zero_offset_deg", "zero_offset_y_deg")


class Cia410(Device):
    """One inclinometer on a CANopen bus. Writes go to its RAM, and last past a reboot only after `save`.

    An `axis` argument is 0 for the only angle or X, and 1 for Y. The sensor is asked for its axes and its resolution.
    If you give them too, a sensor that has others is refused.
    """

    settings = SETTINGS

    def __init__(
        self,
        link: CanLink,
        node_id: int = protocol.DEFAULT_NODE_ID,
        *,
        axes: int = 0,
        resolution_deg: float = 0.0,
        angle_definition: str = "auto",
    ) -> None:
        super().__init__()
        self._expected = Expected(axes, resolution_deg, angle_definition).checked()
        self._node = Node(link, node_id, self.counts)
        self._sdo, self._offsets = self._node.sdo, Offsets(self._node)
        self._receiver = SlopeReceiver(self._node)
        self._receiver.added = self._offsets.remainders
        self._kept_zero = [0.0, 0.0]
        #: Whether the profile's objects tell all that the sensor adds to its angles.
        self._shows_zero = False
        self._node_identity: NodeIdentity | None = None
        self._profile: Profile | None = None

    @property
    def axes(self) -> int:
        return len(self._known()[1].axes)

    def identify(self) -> Identity:
        """It also asks how the sensor gives its angles, so call it again if another program has changed that."""
        if self._node.state is NmtState.STOPPED:  # It would answer nothing.
            self._node.command(NmtCommand.ENTER_PRE_OPERATIONAL)
        return self._identify(may_hold_zero=True)

    def _identify(self, *, may_hold_zero: bool) -> Identity:
        node_identity = read_identity(self._node, self._node_identity)
        profile = read_profile(self._sdo, node_identity, self._expected)
        is_euler = profile.definition is not Definition.PERPENDICULAR
        if is_euler and any(self._offsets.in_sensor(profile, axis) for axis in (0, 1)):
            raise UnsupportedError(
                "Euler angles with offsets in them cannot be converted: clear the sensor's zero with "
                "`inclinometer set canopen zero_offset_deg=0 zero_offset_y_deg=0 --save`, and let the node keep one"
            )
        shows_zero = not is_euler and self._offsets.exist(profile)
        holds_zero = shows_zero and may_hold_zero
        self._node.read_emergency_id()
        self._node.refuse_twins(time.monotonic())
        if not holds_zero or node_identity != self._node_identity:
            self._offsets.forget_remainders()
        self._node_identity, self._profile, self._shows_zero = node_identity, profile, shows_zero
        self.holds_zero, self.tells_side, self.compensated = holds_zero, profile.tells_side, profile.make.compensated
        return node_identity.identity

    def read(self) -> Reading:
        """By SDO, which works whether or not the sensor sends PDOs."""
        profile = self._known()[1]
        slopes = [self._sdo.upload(axis.slope, 1) for axis in profile.axes]
        stamp_ns = time.time_ns()
        self._node.read_errors()
        self._node.refuse_twins(time.monotonic())
        return self._receiver.polled(profile.layout(), slopes, stamp_ns)

    # The zero and the direction

    def read_offset(self, axis: int = 0) -> float:
        """The degrees that are added to an axis."""
        self._axis_entries(axis)
        return self._offsets.read(self._known()[1], axis) if self.holds_zero else self._kept_zero[axis]

    def write_offset(self, degrees: float, axis: int = 0) -> None:
        """Where `holds_zero` is false, this only notes the offset, for a driver to apply."""
        self._axis_entries(axis)
        self._check_offset(degrees)
        if self.holds_zero:
            self._offsets.write(self._known()[1], axis, degrees)
        else:
            self._kept_zero[axis] = degrees

    def set_angles(self, angles_deg: Sequence[float]) -> None:
        self._check_angles(angles_deg, 360 if self.axes == 1 else 90)
        if not self.holds_zero:
            raise UnsupportedError("this sensor cannot hold a zero: a node keeps one for it")
        before = [self.read_offset(axis) for axis in range(self.axes)]
        present = self._read_trusted().angles_deg
        offsets = [wrap(before[axis] + angle - present[axis]) for axis, angle in enumerate(angles_deg)]
        try:
            self.apply_settings(dict(zip(_ZERO_NAMES, offsets, strict=False)))
        except (CommunicationError, DeviceError):
            with contextlib.suppress(InclinometerError):  # X must not stay zeroed alone.
                self.write_offset(before[0])
            raise

    def read_reversed(self, axis: int = 0) -> bool:
        return bool((self._sdo.find(self._axis_entries(axis).operating) or 0) & REVERSED)

    def write_reversed(self, reverse: bool, axis: int = 0) -> None:
        operating = self._axis_entries(axis).operating
        self._sdo.write(operating, self._sdo.read(operating) & ~REVERSED | (REVERSED if reverse else 0))

    # The maker's objects

    def read_filter(self) -> dict[str, float]:
        """The one filter setting that this make has, by its name. Empty if none is known."""
        known = self._known()[1].make.filter
        if known is None or (raw := self._sdo.find(known.entry)) is None:
            return {}
        if not known.choices:
            return {known.setting: raw / known.steps}
        return {known.setting: known.choices[raw]} if raw < len(known.choices) else {}

    def write_filter(self, setting: str, value: float) -> None:
        value = self.parse_settings({setting: value})[setting]
        self._sdo.write(*self._filter_write(setting, value))

    def filter_lag(self, settings: Values) -> float:
        known = self._profile and self._profile.make.filter
        return known.lag(settings[known.setting]) if known and settings.get(known.setting) else 0.0

    def read_object(self, index: int, sub_index: int = 0) -> bytes:
        return self._sdo.upload(_checked_entry(index, sub_index))

    def write_object(self, index: int, sub_index: int, data: bytes) -> None:
        """Write any object, once. Nothing checks what it means on this make."""
        self._sdo.download(_checked_entry(index, sub_index), data, 1)
        self._profile = None

    # Memory

    def save(self) -> None:
        """Store every parameter. It is sent once, so an error may mean a lost acknowledgement."""
        self._sdo.download(protocol.SAVE_ALL, b"save", 1, STORE_TIMEOUT)

    def load_defaults(self) -> None:
        """Go back to the factory's parameters, at the next reboot. That may include the node ID and the bit rate."""
        if (factory_node_id := self._profile.make.factory_node_id if self._profile else 0) not in (0, self._node.id):
            self._refuse_used(factory_node_id, "the defaults would move this sensor there: disconnect the other first")
        self._sdo.download(protocol.LOAD_DEFAULTS, b"load", 1, STORE_TIMEOUT)

    def reset(self) -> None:
        """Reboot, and wait for the boot-up message."""
        self._reboot_as(self._node.id)

    # LSS

    def check_lss(self) -> None:
        """Raise an UnsupportedError if the sensor has no LSS."""
        self._lss().check()

    def set_node_id(self, node_id: int) -> None:
        """Store a node ID that is free, and the other parameters. Then reboot the sensor, and follow it."""
        old_id, node_identity = self._node.id, self._known()[0]
        if check_node_id(node_id) == old_id:
            return
        self._refuse_used(node_id, "choose another")
        self._lss().store_node_id(node_id)
        with contextlib.suppress(CommunicationError, SdoAbortError):  # The reboot shows what was stored.
            self.save()  # SICK's sensors need it.
        with contextlib.suppress(NoReplyError):
            self._reboot_as(node_id)
        with contextlib.suppress(CommunicationError):
            if read_identity(self._node) == node_identity:
                self._profile = None  # Its PDO has moved too.
                return
        self._node.move(old_id)
        raise DeviceError(
            f"the sensor took node ID {node_id}, but does not answer there: switch it off and on, "
            "then find it with `inclinometer scan canopen`"
        )

    def store_bit_rate(self, bit_rate: int) -> None:
        """Store a bit rate for the next power-up, and the other parameters."""
        self._lss().store_bit_rate(bit_rate, self.reset)
        with contextlib.suppress(NoSuchObjectError):
            self.save()  # SICK's sensors need it.

    def narrowed_limits(self) -> dict[str, tuple[float, float]]:
        if (profile := self._profile) is None:
            return offset_limits.for_axes(0)
        limits = offset_limits.for_axes(len(profile.axes)) | {setting.name: (0.0, 0.0) for setting in FILTERS}
        if known := profile.make.filter:
            del limits[known.setting]
            if known.choices:
                limits[known.setting] = min(known.choices), max(known.choices)
        return limits

    def check_settings(self, values: Values) -> None:
        super().check_settings(values)
        offset_limits.check(values, self.axes)
        if self.axes == 1 and values["reversed_y"]:
            raise InvalidValueError("reversed_y must be false: this sensor has one axis")
        for setting in FILTERS:
            if values[setting.name]:
                self._filter_write(setting.name, values[setting.name])

    def _known(self) -> tuple[NodeIdentity, Profile]:
        while self._node_identity is None or self._profile is None:
            self.identify()
        return self._node_identity, self._profile

    def _lss(self) -> LssClient:
        return LssClient(self._node.link, self._node.id, self._known()[0])

    def _refuse_used(self, node_id: int, cure: str) -> None:
        if is_in_use(self._node.link, node_id):
            raise InvalidValueError(f"node ID {node_id} is in use on this bus; {cure}")

    def _reboot_as(self, node_id: int) -> None:
        node = self._node
        node.link.drain()
        boots, give_up_at = node.boots, time.monotonic() + BOOT_TIMEOUT
        node.command(NmtCommand.RESET_NODE)
        if node_id != node.id:
            node.move(node_id)
        while not wait(node.link, lambda: node.boots != boots, 0.1):
            if time.monotonic() > give_up_at:
                raise NoReplyError(f"no boot-up message from node {node.id}: check its bit rate and its node ID")
            with contextlib.suppress(NoReplyError):  # Bit rate detection needs traffic.
                request = sdo_frames.sdo_frame(sdo_frames.UPLOAD, protocol.DEVICE_TYPE)
                node.link.send(CanId(protocol.SDO_REQUEST_BASE + node.id), request)

    def _axis_entries(self, axis: int) -> AxisEntries:
        if axis not in range(self.axes):
            raise InvalidValueError(f"this sensor has no axis {axis}")
        return self._known()[1].axes[axis]

    def _check_offset(self, degrees: float) -> None:
        if not abs(degrees) <= (limit := 360 if self.axes == 1 else 90):
            raise InvalidValueError(f"this sensor's zero offset must be from -{limit} to {limit} deg, not {degrees:g}")

    def _filter_write(self, setting: str, value: float) -> tuple[Entry, int]:
        node_identity, profile = self._known()
        known = profile.make.filter
        if known is None or known.setting != setting:
            cure = f"use {known.setting}" if known else "no filter is known for it, so use its maker's tool"
            raise InvalidValueError(f"{setting} must be 0 for this sensor, {node_identity.identity.model}: {cure}")
        if not known.choices:
            return known.entry, round(value * known.steps)
        if value not in known.choices:
            choices = ", ".join(f"{choice:g}" for choice in sorted(known.choices))
            raise InvalidValueError(f"{setting} must be one of {choices} for this sensor, not {value:g}")
        return known.entry, known.choices.index(value)


def _checked_entry(index: int, sub_index: int) -> Entry:
    if index not in range(0x10000) or sub_index not in range(0x100):
        raise InvalidValueError("an index must be from 0 to 0xFFFF, and a sub-index from 0 to 0xFF")
    return Entry(index, sub_index)
