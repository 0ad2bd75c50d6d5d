"""The zero that a sensor holds in the profile's objects.

Makers work a preset out in different ways, and it depends on the angle at that moment. But all of them add the
differential offset to the slope. So only that is written, and any zero can be put back exactly.
"""

import time

from ....core.errors import DeviceError, InvalidValueError
from ....core.geometry import wrap
from ..stack.node import Node
from ..stack.sdo import wait
from .layout import Scale
from .objects import SCALING, AxisEntries
from .profile import Profile

#: How far a machine may move while an offset is written, and how long the slope may take to show the offset.
_MOVED_DEG, _SETTLING_TIME = 2.0, 0.3


class Offsets:
    def __init__(self, node: Node) -> None:
        self._node, self._sdo = node, node.sdo
        #: For X and Y, in thousandths of a degree: what an offset has beyond the sensor's resolution. We add that.
        self.remainders = [0, 0]
        self._asked = [0, 0]

    def exist(self, profile: Profile) -> bool:
        entries = (entry for axis in profile.axes for entry in (axis.differential, axis.offset, axis.operating))
        return all(self._sdo.find(entry) is not None for entry in entries)

    def forget_remainders(self) -> None:
        self.remainders[:] = self._asked = [0, 0]

    def in_sensor(self, profile: Profile, axis: int) -> int:
        """What the sensor adds to an axis, in thousandths of a degree. It may lack some of the objects."""
        entries, scale = profile.axes[axis], _scale(profile)
        operating = self._sdo.find(entries.operating)
        if operating is not None and not operating & SCALING:
            return 0
        parts = (scale.thousandths(self._sdo.find(entry) or 0) for entry in (entries.offset, entries.differential))
        return _wrapped(sum(parts))

    def read(self, profile: Profile, axis: int) -> float:
        held = self.in_sensor(profile, axis)
        remainder = _wrapped(self._asked[axis] - held)
        self.remainders[axis] = remainder if 2 * abs(remainder) <= profile.resolution else 0
        return (held + self.remainders[axis]) / 1000

    def write(self, profile: Profile, axis: int, degrees: float) -> None:
        wanted = _wrapped(round(degrees * 1000))
        change = _wrapped(wanted - self.in_sensor(profile, axis))
        earlier, self._asked[axis] = self._asked[axis], wanted
        try:
            if 2 * abs(change) > profile.resolution:
                self._move(profile, profile.axes[axis], wanted, change / 1000)
        except (DeviceError, InvalidValueError):
            self._asked[axis] = earlier
            raise

    def _move(self, profile: Profile, entries: AxisEntries, wanted: int, change_deg: float) -> None:
        sdo, scale = self._sdo, _scale(profile)
        offset = scale.thousandths(sdo.read(entries.offset))
        steps = round(_wrapped(wanted - offset) / profile.resolution)
        if abs(steps) >> profile.bits - 1:
            raise InvalidValueError(f"an offset of {wanted / 1000:g} degrees does not fit the sensor's 16 bits")
        operating, differential = sdo.read(entries.operating), sdo.read(entries.differential)
        expected = scale.thousandths(sdo.read(entries.slope)) / 1000 + change_deg
        try:
            if not operating & SCALING:  # First, and with no effect, so that a cut line leaves no offset hidden.
                if offset + scale.thousandths(differential):
                    sdo.write(entries.differential, round(-offset / profile.resolution))
                sdo.write(entries.operating, operating | SCALING)
            sdo.write(entries.differential, steps)
            self._await_slope(entries, scale, expected, max(_MOVED_DEG, abs(change_deg) / 2))
        except DeviceError:
            for entry, before in ((entries.operating, operating), (entries.differential, differential)):
                if sdo.read(entry) != before:
                    sdo.write(entry, before)
            raise

    def _await_slope(self, entries: AxisEntries, scale: Scale, expected: float, tolerance: float) -> None:
        give_up_at = time.monotonic() + _SETTLING_TIME
        while abs(wrap(scale.thousandths(self._sdo.read(entries.slope)) / 1000 - expected)) > tolerance:
            if time.monotonic() > give_up_at:
                raise DeviceError(
                    f"the angle did not follow the offset in object {entries.differential}, so that was undone: "
                    "hold the sensor still, and try again"
                )
            wait(self._node.link, lambda: False, 0.02)


def _scale(profile: Profile) -> Scale:
    return Scale(profile.bits, profile.resolution)


def _wrapped(thousandths: int) -> int:
    return (thousandths + 180_000) % 360_000 - 180_000
