"""The demo machine: its true joint angles, how it moves, and what a sensor on each of its links measures."""

import math

from ..core.geometry import up_vector
from ..core.readings import Vector
from ..core.vectors import cross, plus, scaled
from .waves import GRAVITY, Dynamic, Motion, wave

#: The bucket's linkage: base, idler, coupler and ear. The ear is this far short of the bucket's own direction.
_LINKAGE_M, _EAR_OFFSET_DEG = (0.25, 0.3, 0.32, 0.22), 125.0
#: Derivatives are taken over this many seconds.
_MOMENT = 0.01


def excavator_joints(time: float) -> dict[str, float]:
    """The true joint angles of the demo machine, in degrees. Positive pitch lowers the arm."""
    return {
        "cab_pitch": 7.0 * wave(time, 30.0),  # Far enough to trip the tilt alarm, forwards and backwards.
        "swing": _swing(time),
        "boom": -35.0 + 18.0 * wave(time, 20.0),
        "stick": 85.0 + 30.0 * wave(time, 20.0, 0.2),
        "bucket": 45.0 + 40.0 * wave(time, 20.0, 0.35),
    }


def cab_velocity(time: float) -> tuple[float, float]:
    """In m/s, forward and to the left. The tracks shunt to and fro while the cab slews on them."""
    speed, swing = 0.9 * wave(time, 6.0), math.radians(_swing(time))
    return speed * math.cos(swing), -speed * math.sin(swing)


def cab_rates(time: float) -> Vector:
    """In degrees a second, about the cab's axes. It slews about the vertical."""
    before, after = time - _MOMENT / 2, time + _MOMENT / 2
    earlier, later = up_vector(*_cab(before)), up_vector(*_cab(after))
    turned = plus(scaled(cross(later, earlier), math.degrees(1)), earlier, _swing(after) - _swing(before))
    return scaled(turned, 1 / _MOMENT)


def _swing(time: float) -> float:
    return 15.0 + 45.0 * wave(time, 40.0)


def _cab(time: float) -> tuple[float, float]:
    y, pitch = 3.0 * wave(time, 24.0), 7.0 * wave(time, 30.0)
    return -math.degrees(math.asin(math.cos(math.radians(y)) * math.sin(math.radians(pitch)))), y


def _cab_force(time: float) -> Vector:
    (forward, left), (roll, pitch, yaw) = cab_velocity(time), map(math.radians, cab_rates(time))
    later, earlier = cab_velocity(time + _MOMENT / 2), cab_velocity(time - _MOMENT / 2)
    x, y, z = up_vector(*_cab(time))
    return (
        GRAVITY * x + (later[0] - earlier[0]) / _MOMENT - yaw * left,
        GRAVITY * y + (later[1] - earlier[1]) / _MOMENT + yaw * forward,
        GRAVITY * z + roll * left - pitch * forward,
    )


def _sum_of(*joints: str) -> Motion:
    return lambda time: (sum(map(excavator_joints(time).__getitem__, joints)), 0.0)


def _idler(time: float) -> tuple[float, float]:
    """The idler, the coupler and the line from the idler's pivot to the ear's tip make a triangle."""
    joints, (base, idler, coupler, ear) = excavator_joints(time), _LINKAGE_M
    ear_angle = math.radians(joints["bucket"] - _EAR_OFFSET_DEG)
    x, y = base + ear * math.cos(ear_angle), ear * math.sin(ear_angle)
    reach = math.hypot(x, y)
    angle = math.atan2(y, x) - math.acos((reach**2 + idler**2 - coupler**2) / (2 * reach * idler))
    return joints["cab_pitch"] + joints["boom"] + joints["stick"] + math.degrees(angle), 0.0


EXCAVATOR_MOTIONS: dict[str, Motion] = {
    "excavator_cab": _cab,
    "excavator_working": Dynamic(_cab, _cab_force, cab_rates),
    "excavator_swing": _sum_of("swing"),
    "excavator_boom": _sum_of("cab_pitch", "boom"),
    "excavator_stick": _sum_of("cab_pitch", "boom", "stick"),
    "excavator_bucket": _sum_of("cab_pitch", "boom", "stick", "bucket"),
    "excavator_idler": _idler,
}
