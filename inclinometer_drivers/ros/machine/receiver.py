"""Receives inclinations on a thread of its own.

For each message, rclpy's executor goes through all of a node's subscriptions, services and timers in Python. That costs
as much as the work itself, and more with each joint. So this waits on the subscriptions directly, with the calls that
`rclpy.wait_for_message` uses.
"""

import contextlib
import math
import threading
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import QoSProfile, ReliabilityPolicy

from inclinometer_drivers.msg import Inclination

from ...machine.observations import Angles

#: Best effort matches a publisher of either reliability.
_QOS = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
_FOREVER = -1
_FACE_DOWN = Inclination.FACE_DOWN

#: Takes a reading's stamp, and its angles or None if it is not valid.
Listener = Callable[[int, Angles | None], None]


class _HiddenFromExecutor(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Receiver:
    """Calls each topic's listener while it holds `lock`."""

    def __init__(
        self, node: Any, listeners: Mapping[str, Listener], lock: contextlib.AbstractContextManager[Any]
    ) -> None:
        self._context, self._lock, group = node.context, lock, _HiddenFromExecutor()
        self._subscriptions = [
            (node.create_subscription(Inclination, topic, lambda _: None, _QOS, callback_group=group).handle, listener)
            for topic, listener in listeners.items()
        ]
        self._stopping = False
        self._wake = GuardCondition(None, None, context=node.context)
        self._error: Exception | None = None
        self._failed = node.create_guard_condition(self._raise_error)
        self._thread = threading.Thread(target=self._run, name="receiver", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._wake.trigger()
        self._thread.join()
        self._wake.destroy()

    def _run(self) -> None:
        try:
            self._receive()
        except Exception as error:  # noqa: BLE001 - the executor raises it again, which ends the node
            self._error = error
            self._failed.trigger()

    def _raise_error(self) -> None:
        if self._error:
            raise self._error

    def _receive(self) -> None:
        by_pointer = {handle.pointer: (handle, listener) for handle, listener in self._subscriptions}
        guards, timers, clients, services, events = 1, 0, 0, 0, 0
        wait_set = rclpy_implementation.WaitSet(
            len(by_pointer), guards, timers, clients, services, events, self._context.handle
        )
        while not self._stopping:
            wait_set.clear_entities()
            wait_set.add_guard_condition(self._wake.handle)
            for handle, _ in self._subscriptions:
                wait_set.add_subscription(handle)
            wait_set.wait(_FOREVER)
            for pointer in wait_set.get_ready_entities("subscription"):
                handle, listener = by_pointer[pointer]
                taken = handle.take_message(Inclination, False)
                if taken is not None:
                    with self._lock:
                        _pass_on(taken[0], listener)


def _pass_on(message: Any, listener: Listener) -> None:
    stamp, degrees = message.header.stamp, tuple(map(math.degrees, message.angles))
    usable = message.valid and len(degrees) in (1, 2) and all(map(math.isfinite, degrees))
    angles = Angles(degrees, bool(message.status & _FACE_DOWN)) if usable else None
    listener(stamp.sec * 1_000_000_000 + stamp.nanosec, angles)
