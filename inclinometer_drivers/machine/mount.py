"""How a sensor sits on the machine."""

import math
from dataclasses import dataclass

from ..core.readings import Vector
from ..core.vectors import degrees_between, dot, plus, scaled, turned

#: Below this, the sensor's x axis is vertical, where roll and yaw are one turn.
_GIMBAL_LOCK = 1e-7


@dataclass(frozen=True, slots=True)
class Mount:
    """The sensor's axes, as unit vectors in the machine's frame."""

    x: Vector
    y: Vector
    z: Vector

    @classmethod
    def from_rpy(cls, rpy_deg: Vector) -> "Mount":
        """As in a URDF origin: roll, then pitch, then yaw, each about the machine's own axis."""
        sin_r, sin_p, sin_y = (math.sin(math.radians(angle)) for angle in rpy_deg)
        cos_r, cos_p, cos_y = (math.cos(math.radians(angle)) for angle in rpy_deg)
        return cls(
            (cos_y * cos_p, sin_y * cos_p, -sin_p),
            (cos_y * sin_p * sin_r - sin_y * cos_r, sin_y * sin_p * sin_r + cos_y * cos_r, cos_p * sin_r),
            (cos_y * sin_p * cos_r + sin_y * sin_r, sin_y * sin_p * cos_r - cos_y * sin_r, cos_p * cos_r),
        )

    @property
    def rpy_deg(self) -> Vector:
        cos_pitch = math.hypot(self.x[0], self.x[1])
        if cos_pitch < _GIMBAL_LOCK:
            roll, yaw = 0.0, math.atan2(-self.y[0], self.y[1])
        else:
            roll, yaw = math.atan2(self.y[2], self.z[2]), math.atan2(self.x[1], self.x[0])
        return math.degrees(roll), math.degrees(math.atan2(-self.x[2], cos_pitch)), math.degrees(yaw)

    def to_machine(self, in_sensor_frame: Vector) -> Vector:
        x, y, z = in_sensor_frame
        return plus(plus(scaled(self.x, x), self.y, y), self.z, z)

    def to_sensor(self, in_machine_frame: Vector) -> Vector:
        return dot(self.x, in_machine_frame), dot(self.y, in_machine_frame), dot(self.z, in_machine_frame)

    def turned(self, start: Vector, end: Vector) -> "Mount":
        """After the shortest rotation from one direction in the machine's frame to another."""
        return Mount(turned(self.x, start, end), turned(self.y, start, end), turned(self.z, start, end))

    def degrees_from(self, other: "Mount") -> float:
        """The furthest that one of its axes is from the other mount's."""
        return max(map(degrees_between, (self.x, self.y, self.z), (other.x, other.y, other.z)))
