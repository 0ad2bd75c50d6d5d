"""Publishes health on /diagnostics, through diagnostic_updater wherever that is installed."""

import functools
import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType

from ...core.findings import Health, Level
from ...core.options import Option
from ...core.steady import HOLD, SteadyHealth
from . import options, rclpy_private
from .health_log import HealthLog

try:
    from diagnostic_updater import Updater
except ImportError:
    Updater = None

_PERIOD = Option("diagnostic_updater.period", float, "The time between diagnostics.", 1.0, "s", (0.01, 3600))
_USE_FQN = Option("diagnostic_updater.use_fqn", bool, "Name the statuses with the namespace, even the root.", False)


def steady_timer(node: Any, period: float, callback: Callable[[], None]) -> Any:
    """A timer that runs on whatever `use_sim_time` and the system clock do."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class _PlainUpdater:
    """As much of `diagnostic_updater.Updater` as we use."""

    def __init__(self, node: Any) -> None:
        self.node_name = ""
        self._node, self._publisher = node, node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._tasks: dict[str, Callable[[Any], Any]] = {}

    def add(self, name: str, task: Callable[[Any], Any]) -> None:
        self._tasks[name] = task

    def force_update(self) -> None:
        array = DiagnosticArray()
        array.header.stamp = self._node.get_clock().now().to_msg()
        array.status = [task(DiagnosticStatus(name=f"{self.node_name}: {name}")) for name, task in self._tasks.items()]
        self._publisher.publish(array)


class Diagnostics:
    """`checks` gives each status's present health. A problem is also logged, once until it has cleared."""

    def __init__(self, node: Any, checks: dict[str, Callable[[], Health]]) -> None:
        self._checks = checks
        self._health: dict[str, Health] = {}
        self._steady = {name: SteadyHealth() for name in checks}
        self._logs = {name: HealthLog(node.get_logger(), name) for name in checks}
        given = options.overrides(node)
        period, use_fqn = (option.parse(given.get(option.name, option.default)) for option in (_PERIOD, _USE_FQN))
        options.declare(node, _USE_FQN.name, _USE_FQN, use_fqn, read_only=True)
        if Updater is None:
            options.declare(node, _PERIOD.name, _PERIOD, period, read_only=True)
            self._updater = _PlainUpdater(node)
        else:
            rclpy_private.forget_override(node, _PERIOD.name)  # It would refuse a whole number.
            self._updater = _adapted(Updater(node, period))
            rclpy_private.make_read_only(node, _PERIOD.name)
        # The aggregator keys by name, so two nodes that differ in namespace alone must show it.
        self._updater.node_name = (
            node.get_fully_qualified_name() if use_fqn or node.get_namespace() != "/" else node.get_name()
        )
        for name in checks:
            self._updater.add(name, functools.partial(self._fill, name))
        self._period, self._published_at = period, time.monotonic()
        steady_timer(node, period, functools.partial(self.update, always=True))
        self._hold_timer = steady_timer(node, HOLD, self.update)
        self._hold_timer.cancel()

    def health(self, name: str) -> Health:
        """What was last reported."""
        return self._health.get(name) or Health(Level.WARN, "starting")

    def update(self, *, always: bool = False) -> None:
        """Publish if a level has changed: at once for the worse, and for the better once that has held."""
        before, now = self._health, time.monotonic()
        self._health = {name: self._steady[name].follow(check(), now) for name, check in self._checks.items()}
        if not any(steady.is_holding for steady in self._steady.values()):
            self._hold_timer.cancel()
        elif self._hold_timer.is_canceled():
            self._hold_timer.reset()
        changed = [
            name for name, health in self._health.items() if name not in before or before[name].level != health.level
        ]
        for name, health in self._health.items():
            self._logs[name].note(health, now)
        if always or changed:
            self._published_at = now
            self._updater.force_update()

    def update_if_due(self) -> None:
        """In place of the timer, while the executor is busy."""
        self.update(always=time.monotonic() - self._published_at >= self._period)

    def _fill(self, name: str, status: Any) -> Any:
        health = self._health[name]
        status.level, status.message, status.hardware_id = bytes([health.level]), health.message, health.hardware_id
        status.values = [KeyValue(key=key, value=value) for key, value in health.values.items()]
        return status


def _adapted(updater: Any) -> Any:
    updater.timer.cancel()  # It stops under use_sim_time with no /clock.
    updater.addedTaskCallback = lambda task: None  # It would publish OK for a sensor that nobody has asked yet.
    updater.setHardwareID("none")
    return updater
