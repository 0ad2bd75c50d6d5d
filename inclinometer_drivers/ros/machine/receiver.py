"""Receives messages on a thread of its own.

For each message, rclpy's executor goes through all of a node's subscriptions, services and timers in Python. That costs
as much as the work itself, and more with each joint. So this waits on the subscriptions directly, with the calls that
`rclpy.wait_for_message` uses.
"""

import contextlib
import heapq
import math
import operator
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.guard_condition import GuardCondition
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import QoSProfile, ReliabilityPolicy

#: Best effort matches a publisher of either reliability.
_QOS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
_FOREVER = -1


class Source(NamedTuple):
    kind: Any
    topic: str
    #: Gets each message's stamp, and the message.
    take: Callable[[int, Any], None]
    #: False for messages that are only needed with another's, and can wait for that or for the tick.
    wakes: bool = True
    qos: Any = _QOS


class Tick(NamedTuple):
    period: float
    call: Callable[[], None]


class _HiddenFromExecutor(ReentrantCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Receiver:
    """Passes messages on while it holds `lock`. Those that have gathered go in the order of their stamps."""

    def __init__(
        self, node: Any, sources: Sequence[Source], lock: contextlib.AbstractContextManager[Any], tick: Tick | None
    ) -> None:
        self._context, self._lock, self._tick, group = node.context, lock, tick, _HiddenFromExecutor()
        self._sources = [
            (node.create_subscription(s.kind, s.topic, lambda _: None, s.qos, callback_group=group).handle, s)
            for s in sources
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
        waking = {handle.pointer: (handle, source) for handle, source in self._sources if source.wakes}
        quiet = [(handle, source) for handle, source in self._sources if not source.wakes]
        guards, timers, clients, services, events = 1, 0, 0, 0, 0
        wait_set = rclpy_implementation.WaitSet(
            len(waking), guards, timers, clients, services, events, self._context.handle
        )
        tick_at = time.monotonic() if self._tick else math.inf
        while not self._stopping:
            wait_set.clear_entities()
            wait_set.add_guard_condition(self._wake.handle)
            for handle, _ in waking.values():
                wait_set.add_subscription(handle)
            wait_set.wait(max(0, round((tick_at - time.monotonic()) * 1e9)) if self._tick else _FOREVER)
            batches = [_drain(*waking[pointer]) for pointer in wait_set.get_ready_entities("subscription")]
            # They are taken last, so that they have caught up, and passed on first among equal stamps.
            batches[:0] = [_drain(*each) for each in quiet]
            with self._lock:
                for stamp_ns, take, message in heapq.merge(*batches, key=operator.itemgetter(0)):
                    take(stamp_ns, message)
                if self._tick and (now := time.monotonic()) >= tick_at:
                    tick_at = max(tick_at + self._tick.period, now)
                    self._tick.call()


def _drain(handle: Any, source: Source) -> list[tuple[int, Callable[[int, Any], None], Any]]:
    batch: list[tuple[int, Callable[[int, Any], None], Any]] = []
    while len(batch) < _QOS.depth and (taken := handle.take_message(source.kind, False)) is not None:
        stamp = taken[0].header.stamp
        batch.append((stamp.sec * 1_000_000_000 + stamp.nanosec, source.take, taken[0]))
    return batch
