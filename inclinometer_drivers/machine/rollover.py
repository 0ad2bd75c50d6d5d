"""Past its vertical, a two-axis sensor's angles fold back: a machine on its roof reads as level."""

import math

from ..core.geometry import up_vector
from .mount import Mount
from .observations import Angles

NEAR_VERTICAL_DEG = 10.0
#: A sensor on a steeper mount works near its vertical, and other inputs tell its side.
_STEEPEST_MOUNT_DEG = 45.0
#: From this far beyond its mount's slope, a sensor is taken to go on falling as fast while it is not heard.
_FALLING_DEG = 25.0


class RolloverWatch:
    def __init__(self) -> None:
        #: Whether its newest reading is near the vertical, and whether it may have passed that.
        self.is_near = self.has_passed = False
        self._stamp_ns, self._slope_deg, self._speed_deg_ns = 0, math.inf, 0.0
        #: The values of FACE_DOWN that it has given. A sensor that has given both can tell its side.
        self._sides: set[bool] = set()

    def follow(self, stamp_ns: int, angles: Angles, mount: Mount) -> None:
        mount_deg = math.degrees(math.acos(min(abs(mount.z[2]), 1.0)))
        self._sides.add(angles.face_down)
        if len(angles.degrees) != 2 or mount_deg > _STEEPEST_MOUNT_DEG or len(self._sides) > 1:
            self.is_near = self.has_passed = False
            return
        slope_deg = math.degrees(math.acos(up_vector(angles.degrees[0], angles.degrees[1])[2]))
        elapsed_ns, was_falling = stamp_ns - self._stamp_ns, self._slope_deg > mount_deg + _FALLING_DEG
        reachable_deg = self._slope_deg + self._speed_deg_ns * elapsed_ns
        self.is_near = slope_deg > 90.0 - NEAR_VERTICAL_DEG
        if self.is_near or (was_falling and self._speed_deg_ns and reachable_deg > 90.0 - NEAR_VERTICAL_DEG):
            self.has_passed = True
        self._speed_deg_ns = max(0.0, (slope_deg - self._slope_deg) / elapsed_ns) if elapsed_ns > 0 else 0.0
        self._stamp_ns, self._slope_deg = stamp_ns, slope_deg
