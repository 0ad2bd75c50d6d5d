"""From measured angles, in degrees, to rotations, in radians (REP 103)."""

import math
from collections.abc import Sequence

from .readings import Vector

AXES = ("roll", "pitch", "yaw")

#: What a two-axis sensor's errors can add to |X| + |Y|: 0.4° near the vertical, and cross-sensitivity.
_PAIR_TOLERANCE_DEG = 1.0

Quaternion = tuple[float, float, float, float]


def wrap(angle: float, start: float = -180.0) -> float:
    """The same direction within the turn that begins at `start`."""
    if start <= angle < start + 360.0:
        return angle
    wrapped = (angle - start) % 360.0 + start
    # Rounding carries an angle just below the start onto the excluded end.
    return start if wrapped >= start + 360.0 else wrapped


def possible_pair(x: float, y: float) -> bool:
    """Whether some attitude lifts two perpendicular axes by X and Y. This is sin²X + sin²Y <= 1."""
    return abs(wrap(x)) + abs(wrap(y)) <= 90.0 + _PAIR_TOLERANCE_DEG


def up_vector(x: float, y: float, face_down: bool = False) -> Vector:
    """Up in the sensor's frame, when its +x and +y axes are X and Y above the horizontal."""
    up_x, up_y = math.sin(math.radians(x)), math.sin(math.radians(y))
    up_z = math.sqrt(max(0.0, 1.0 - up_x * up_x - up_y * up_y))
    return up_x, up_y, -up_z if face_down else up_z


def elevations(up: Vector) -> tuple[float, float]:
    """X and Y, from up in the sensor's frame. The sensor is face down if the vector's z is negative."""
    x, y, z = up
    return math.degrees(math.atan2(x, math.hypot(y, z))), math.degrees(math.atan2(y, math.hypot(x, z)))


def up_from_euler(roll: float, pitch: float) -> Vector:
    """Up in the sensor's frame, after it has pitched about y and then rolled about its own x (REP 103)."""
    roll, pitch = math.radians(roll), math.radians(pitch)
    return -math.sin(pitch), math.cos(pitch) * math.sin(roll), math.cos(pitch) * math.cos(roll)


def orientation(angles: Sequence[float], axis: str, face_down: bool = False) -> Quaternion:
    """The quaternion (x, y, z, w) of one angle about `axis`, or of X and Y with yaw 0."""
    if len(angles) == 1:
        half = math.radians(angles[0]) / 2
        sine, cosine = math.sin(half), math.cos(half)
        if axis == "roll":
            return sine, 0.0, 0.0, cosine
        return (0.0, sine, 0.0, cosine) if axis == "pitch" else (0.0, 0.0, sine, cosine)
    up_x, up_y, up_z = up_vector(angles[0], angles[1], face_down)
    half_roll, half_pitch = math.atan2(up_y, up_z) / 2, -math.asin(up_x) / 2
    sin_r, cos_r = math.sin(half_roll), math.cos(half_roll)
    sin_p, cos_p = math.sin(half_pitch), math.cos(half_pitch)
    return sin_r * cos_p, cos_r * sin_p, -sin_r * sin_p, cos_r * cos_p


def hinge_angle(angles: Sequence[float], axis: str, face_down: bool = False) -> float:
    """Degrees turned about one of the sensor's own axes: what a one-axis sensor on it would read.

    NaN for two angles and yaw, which a level sensor cannot see.
    """
    if len(angles) == 1:
        return angles[0]
    if axis == "yaw":
        return math.nan
    up_x, up_y, up_z = up_vector(angles[0], angles[1], face_down)
    return math.degrees(math.atan2(up_y if axis == "roll" else -up_x, up_z))
