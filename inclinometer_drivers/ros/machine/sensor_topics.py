"""A sensor's topics, as the machine's nodes take them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile

from inclinometer_drivers.msg import Inclination, SensorInfo

from ...core.text import printable
from ...machine.calibration import Setup
from ...machine.observations import Angles
from .receiver import Source

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_FACE_DOWN = Inclination.FACE_DOWN
_LONGEST_LAG = 60.0


class Info(NamedTuple):
    lag: float
    compensated: bool
    tells_side: bool
    setup: Setup


def sensor_sources(
    node: Any, topic: str, take_reading: Callable[[int, Angles | None], None], take_info: Callable[[Info], None]
) -> list[Source]:
    """A reading that is not valid comes as None. The `info` is beside the topic, wherever that is remapped to."""
    sources = [Source(Inclination, topic, lambda stamp_ns, message: take_reading(stamp_ns, _angles(message)))]
    folder, _, name = node.resolve_topic_name(topic).rpartition("/")
    if name == "inclination":
        sources.append(Source(SensorInfo, f"{folder}/info", lambda _, message: take_info(_info(message)), qos=_LATCHED))
    return sources


def _angles(message: Any) -> Angles | None:
    degrees = tuple(map(math.degrees, message.angles))
    usable = message.valid and len(degrees) in (1, 2) and all(map(math.isfinite, degrees))
    return Angles(degrees, bool(message.status & _FACE_DOWN)) if usable else None


def _info(message: Any) -> Info:
    zero_deg = tuple(math.degrees(offset) for offset in message.zero if math.isfinite(offset))
    setup = Setup(printable(message.serial_number), zero_deg, tuple(map(bool, message.inverted)))
    lag = message.lag if 0 <= message.lag <= _LONGEST_LAG else 0.0
    return Info(lag, message.compensated, message.tells_side, setup)
