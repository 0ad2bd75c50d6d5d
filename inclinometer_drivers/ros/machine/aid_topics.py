"""The tilt node's odometry and gyro."""

import functools
from collections.abc import Callable
from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu

from ...core.options import Values
from ...machine.aids import Aid, Aids
from ...machine.mount import Mount
from .node import MachineNode
from .receiver import Source

_MISTIMED = "has stamps that are further than max_age from this node's clock"


def aid_sources(node: MachineNode, aids: Aids, values: Values, is_mistimed: Callable[[int], bool]) -> list[Source]:
    def take(aid: Aid, add: Callable[[Aid, float, Any], None], stamp_ns: int, message: Any) -> None:
        if is_mistimed(stamp_ns):
            aid.refuse(_MISTIMED)
        else:
            add(aid, stamp_ns / 1e9, message)

    sources = []
    if aids.odometry:
        topic = node.full_topic("odometry", values["odometry"], "an Odometry topic, such as /odom")
        sources.append(Source(Odometry, topic, functools.partial(take, aids.odometry, _add_twist), wakes=False))
    if aids.gyro:
        topic = node.full_topic("gyro", values["gyro"], "an Imu topic, such as /imu/data")
        add_rates = functools.partial(_add_rates, Mount.from_rpy(values["gyro_mount_rpy_deg"]))
        sources.append(Source(Imu, topic, functools.partial(take, aids.gyro, add_rates), wakes=False))
    return sources


def _add_twist(odometry: Aid, time: float, message: Any) -> None:
    twist = message.twist.twist
    odometry.add(time, (twist.linear.x, twist.linear.y, twist.angular.z))


def _add_rates(mount: Mount, gyro: Aid, time: float, message: Any) -> None:
    if message.angular_velocity_covariance[0] != -1:  # REP 145
        rates = message.angular_velocity
        gyro.add(time, mount.to_machine((rates.x, rates.y, rates.z)))
    elif not gyro.covers(time):  # A sensor that sends its rates in frames of their own can miss one.
        gyro.refuse("has no rates in its Imu")
