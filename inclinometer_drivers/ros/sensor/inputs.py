"""Subscribes to an input that a family has declared, and hands its numbers to the bus thread."""

import contextlib
import time
from typing import Any

from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64

from ...bus.inputs import Input
from ...core.errors import LinkError
from ...links.link import MAX_INPUT_AGE, WATCH_INTERVAL
from ..shared.diagnostics import steady_timer


class InputTopic:
    """Its ROS entities last until `life` is closed."""

    def __init__(self, node: Any, source: Input, life: contextlib.ExitStack, *, simulate: bool) -> None:
        self._node, self._source = node, source
        self._awake_at, self._deaf_until = time.monotonic(), 0.0
        subscription = node.create_subscription(Float64, f"~/{source.topic}", self._take, qos_profile_sensor_data)
        life.callback(node.destroy_subscription, subscription)
        life.callback(node.destroy_timer, steady_timer(node, WATCH_INTERVAL, self._note_awake))
        if simulate:
            self._publisher = node.create_publisher(Float64, f"~/{source.topic}", qos_profile_sensor_data)
            life.callback(node.destroy_publisher, self._publisher)
            life.callback(node.destroy_timer, steady_timer(node, source.period, self._simulate))

    def _note_awake(self) -> None:
        """A Float64 has no stamp, so those that queued up while we were stalled are known by the stall alone."""
        now = time.monotonic()
        if now - self._awake_at > WATCH_INTERVAL + MAX_INPUT_AGE:
            self._deaf_until = now + WATCH_INTERVAL
        self._awake_at = now

    def _take(self, message: Any) -> None:
        self._note_awake()
        stamp_ns = time.time_ns()
        if self._awake_at >= self._deaf_until:
            with contextlib.suppress(LinkError):  # The node is stopping.
                self._node.on_bus(lambda: self._source.take(message.data, stamp_ns))

    def _simulate(self) -> None:
        self._publisher.publish(Float64(data=self._source.simulate(time.time())))
