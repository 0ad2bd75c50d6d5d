"""The driver's side of a CiA 410 sensor: what the public API keeps to itself."""

from collections.abc import Callable, Mapping
from typing import Any

from ...core.errors import UnsupportedError
from ...core.options import Setting, Values
from ...core.readings import Identity
from .cia410.objects import RESOLUTION
from .cia410.profile import Profile
from .device import Cia410
from .receiver import SlopeReceiver
from .stack import protocol
from .stack.identity import NodeIdentity, read_identity
from .stack.node import Node
from .stack.protocol import Entry


class ManagedCia410(Cia410):
    @property
    def node(self) -> Node:
        return self._node

    @property
    def node_identity(self) -> NodeIdentity:
        return self._known()[0]

    @property
    def profile(self) -> Profile:
        return self._known()[1]

    @property
    def known_profile(self) -> Profile | None:
        """As `profile`, but it never asks the sensor."""
        return self._profile

    @property
    def receiver(self) -> SlopeReceiver:
        return self._receiver

    @property
    def shows_zero(self) -> bool:
        return self._shows_zero

    def identify(self) -> Identity:
        """Only the driver knows whether a stopped node may be woken."""
        return self._identify(may_hold_zero=True)

    def read_serial_number(self) -> str:
        """As `identify` gives it, but with fewer requests. Raises if two units answer."""
        return read_identity(self._node, self._node_identity).identity.serial_number

    def read_own_zero(self) -> tuple[int, ...]:
        """Signs of a zero in the sensor that the settings do not show. All are 0 if it has none."""
        signs = [int(self._sdo.find(entry) == 1) for entry in self.profile.make.own_zeros]
        if not self._shows_zero:
            signs += [self._offsets.in_sensor(self.profile, axis) for axis in range(self.axes)]
        return tuple(signs)

    def watched_objects(self) -> list[Entry]:
        """Those that tell which unit it is, and all that bear on its angles."""
        make = self.profile.make
        of_axes = [entry for axis in self.profile.axes for entry in (axis.operating, axis.offset, axis.differential)]
        return [protocol.SERIAL, RESOLUTION, *of_axes, *make.own_zeros, *filter(None, [make.definition])]


class PolledCia410(ManagedCia410):
    """For mode poll, which writes nothing. So the node keeps the zero, and starts with the one in the sensor."""

    _axes_met: tuple[int, ...] = ()

    def identify(self) -> Identity:
        """The sensor's offsets are taken out of its slopes, so that `zero_offset_deg` means the same in every mode."""
        identity = self._identify(may_hold_zero=False)
        for axis in range(self.axes if self._shows_zero else 0):
            held = self._offsets.in_sensor(self.profile, axis)
            self._offsets.remainders[axis] = -held
            if axis not in self._axes_met:
                self._kept_zero[axis], self._axes_met = held / 1000, (*self._axes_met, axis)
        return identity

    def apply_settings(
        self, given: Mapping[str, Any], *, before_write: Callable[[Setting], None] = lambda setting: None
    ) -> Values:
        held, wanted = self.read_settings(), self.parse_settings(given)
        for setting in self.settings:
            name = setting.name
            if name in wanted and not setting.zero_sign and not setting.same(held[name], wanted[name]):
                raise UnsupportedError(
                    f"the sensor holds {name} {setting.show(held[name])}, and mode poll writes nothing: "
                    "set the parameter to that, or set mode to cyclic"
                )
        return super().apply_settings(given, before_write=before_write)
