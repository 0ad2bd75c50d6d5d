"""What ideal sensors read, worked out with rotation matrices and none of the package's own geometry."""

import math

from inclinometer_drivers.machine.mount import Mount
from inclinometer_drivers.machine.observations import Angles, Placement


def product(a, b):
    return [[sum(a[row][k] * b[k][column] for k in range(3)) for column in range(3)] for row in range(3)]


def about(axis, degrees):
    sin, cos = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
    return {
        "x": [[1, 0, 0], [0, cos, -sin], [0, sin, cos]],
        "y": [[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]],
        "z": [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]],
    }[axis]


def rotation(roll, pitch, yaw=0.0):
    return product(about("z", yaw), product(about("y", pitch), about("x", roll)))


def leaning(tilt, direction):
    """A machine whose downhill side is `direction` degrees to the left of its front."""
    return product(about("y", tilt), about("z", -direction))


def turned_round(machine):
    return product(machine, about("z", 180))


def read(machine, mount_rpy, axis=None, tells_side=False):
    """A one-axis sensor has an `axis`. The last row of a frame's rotation is up in that frame."""
    x, y, z = product(machine, rotation(*mount_rpy))[2]
    if axis:
        return Angles((math.degrees(math.atan2(y if axis == "roll" else -x, z)),))
    return Angles(tuple(math.degrees(math.asin(max(-1, min(sine, 1)))) for sine in (x, y)), tells_side and z < 0)


def placed(mount_rpy, axis=None):
    return Placement(Mount.from_rpy(mount_rpy), axis or "roll")


def error_deg(attitude, machine):
    return math.degrees(2 * math.asin(math.dist(attitude.up, machine[2]) / 2))
