"""Holds autostart back until launch can hear of it. A lifecycle event reaches only those who listen already."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.parameter import Parameter

from ..shared.diagnostics import steady_timer

_LOOK_EVERY = 0.05
#: A DDS participant that misses another's first announcements hears the next one three seconds later.
PATIENCE = 10.0
#: launch_ros names its own node with this, and its process ID.
_LAUNCH_NODE = "launch_ros_"


class LaunchWatch:
    def __init__(self, node: Any, on_ready: Callable[[], None], *, wanted: bool) -> None:
        self._node, self._on_ready = node, on_ready
        self._give_up_at = time.monotonic() + PATIENCE
        self._timer = steady_timer(node, _LOOK_EVERY, self._look) if wanted else None

    @property
    def is_awaited(self) -> bool:
        return self._timer is not None

    def _look(self) -> None:
        topic = f"{self._node.get_fully_qualified_name()}/transition_event"
        listeners = self._node.get_subscriptions_info_by_topic(topic)
        if any(each.node_name.startswith(_LAUNCH_NODE) for each in listeners):
            self._finish()
        elif time.monotonic() >= self._give_up_at:
            self._node.get_logger().warning(
                f"waited {PATIENCE:g} s for launch to listen, in vain: "
                "set wait_for_launch to false unless a LifecycleNode action starts this node"
            )
            self._finish()

    def _finish(self) -> None:
        self._node.destroy_timer(self._timer)
        self._timer = None
        # Otherwise a dump of the parameters would make a node wait that no launch has started.
        self._node.set_parameters([Parameter("wait_for_launch", value=False)])
        self._on_ready()
