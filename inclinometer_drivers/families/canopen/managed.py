"""A CiA 410 sensor as its driver needs it: with what the public API keeps to itself."""

from .cia410.layout import Layout
from .cia410.objects import RESOLUTION
from .cia410.profile import Profile
from .device import Cia410
from .receiver import SlopeReceiver
from .stack.identity import read_identity
from .stack.node import Node


class ManagedCia410(Cia410):
    @property
    def node(self) -> Node:
        return self._node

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

    def pdo_layout(self) -> Layout:
        return Layout(self.profile.pdo.fields, self.profile.resolution, self.profile.definition)

    def read_serial_number(self) -> str:
        """As `identify` gives it, but with fewer requests. Raises if two units answer."""
        return read_identity(self._node, self._node_identity).identity.serial_number

    def has_same_resolution(self) -> bool:
        return self._sdo.find(RESOLUTION) in (None, 0, self.profile.resolution)

    def read_own_zero(self) -> tuple[int, ...]:
        """Signs of a zero in the sensor that the settings do not show. All are 0 if it has none."""
        signs = [int(self._sdo.find(entry) == 1) for entry in self.profile.make.own_zeros]
        if not self.holds_zero:
            signs += [self._offsets.in_sensor(self.profile, axis) for axis in range(self.axes)]
        return tuple(signs)
