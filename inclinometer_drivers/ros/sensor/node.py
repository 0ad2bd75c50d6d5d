"""The lifecycle node that every family shares: one bus, and every sensor on it."""

import contextlib
import dataclasses
import functools
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from rclpy.lifecycle import TransitionCallbackReturn

from ...bus.driver import Driver
from ...bus.health import link_health, sensor_health
from ...bus.loop import BusLoop
from ...core.errors import InclinometerError, InvalidValueError
from ...core.findings import Health, Level
from ...families.family import Family
from ...families.parameters import Parameters
from ..shared import options
from ..shared.diagnostics import Diagnostics, steady_timer
from . import services
from .guarded import GuardedNode
from .inputs import InputTopic
from .launch_watch import LaunchWatch
from .outputs import Outputs
from .parameters import NODE_OPTIONS, DeclaredParameters
from .startup_log import StartupLog

_T = TypeVar("_T")


class SensorNode(GuardedNode):
    """All of it runs on the executor's thread, but for `stop` and the jobs that it hands to the bus thread."""

    def __init__(self, family: Family) -> None:
        super().__init__(family.name)
        self.parameters = Parameters(family, options.overrides(self), self.get_name(), NODE_OPTIONS)
        self._declared = DeclaredParameters(self, self.parameters)
        names = self.parameters.names or [""]
        if "link" in names:
            raise InvalidValueError("sensors cannot have one named link: diagnostics use that name for the bus")
        prefixes = [f"~/{name}/" if name else "~/" for name in names]
        self._loop: BusLoop | None = None
        self._stopping = False
        self._autostart_due = True
        self._startup_log = StartupLog(self.get_logger(), family)
        self._changed = self.create_guard_condition(self._follow_changes)
        self._inputs_life = contextlib.ExitStack()
        checks = {name or "sensor": functools.partial(self._sensor_health, n) for n, name in enumerate(names)}
        self._diagnostics = Diagnostics(self, {"link": self._link_health} | checks)
        steady_timer(self, 1.0, self._tick)  # Made here, it shares a wake-up with the diagnostics.
        self._outputs = Outputs(self, family, prefixes, self._diagnostics.health)
        self._serve_driver()
        services.offer(self, family.actions, prefixes, self._act)
        options.warn_of_unknown(self)
        self._launch = LaunchWatch(self, self._tick, wanted=self.parameters.values["wait_for_launch"])
        self._first_tick = self.create_guard_condition(self._tick)
        self._first_tick.trigger()

    @property
    def driver(self) -> Driver[Any, Any]:
        return self.parameters.driver

    def stop(self) -> None:
        """Release the devices and the port, at the end of the process."""
        self._stopping = True
        self._outputs.stop()
        self.driver.on_change = lambda: None
        if loop := self._loop:
            loop.stop()
        self.parameters.close()

    def on_bus(self, job: Callable[[], _T]) -> _T:
        """Run a job on the bus thread or, while there is none, here."""
        return self._loop.call(job) if self._loop else job()

    # Lifecycle

    def on_configure(self, state: Any) -> Any:
        def configure() -> None:
            self._loop = BusLoop(self.driver, lambda text: self.get_logger().error(text))
            self._loop.while_waiting = self._keep_reporting
            try:
                self._loop.start()
            except BaseException:
                self._release()
                raise

        return self._transition(configure)

    def on_activate(self, state: Any) -> Any:
        return self._transition(lambda: self.on_bus(self.driver.activate))

    def on_deactivate(self, state: Any) -> Any:
        return self._transition(lambda: self.on_bus(self.driver.deactivate))

    def on_cleanup(self, state: Any) -> Any:
        return self._transition(self._release)

    on_shutdown = on_error = on_cleanup

    def on_requested_transition(self) -> None:
        self._autostart_due = False

    def _transition(self, work: Callable[[], None]) -> Any:
        if self._stopping:
            return TransitionCallbackReturn.FAILURE
        try:
            work()
        except InclinometerError:
            return TransitionCallbackReturn.FAILURE  # Diagnostics say why, once.
        except Exception:  # noqa: BLE001 - rclpy would swallow it
            self.get_logger().error(traceback.format_exc())
            return TransitionCallbackReturn.ERROR
        finally:
            self._follow_changes()
        return TransitionCallbackReturn.SUCCESS

    def _release(self) -> None:
        if loop := self._loop:
            loop.stop()
            loop.join()
        self._loop = None

    def _tick(self) -> None:
        if self._autostart_due and self.parameters.values["autostart"] and not self._launch.is_awaited:
            if self.state == "unconfigured":
                self.trigger_configure()
            if self.state == "inactive" and self.trigger_activate() == TransitionCallbackReturn.SUCCESS:
                self._autostart_due = False
        self._outputs.tick()

    # Parameters and services

    def owns_parameter(self, name: str) -> bool:
        return name in self.parameters.table

    def fit_descriptor(self, name: str, descriptor: Any) -> Any:
        limits = self.parameters.present_limits(name) if self.owns_parameter(name) else None
        return options.narrowed(descriptor, *limits) if limits else descriptor

    def change_parameters(self, parameters: list[Any]) -> None:
        change = self.parameters.parse({each.name: options.plain(each) for each in parameters})
        if not change.values:
            return
        if change.fixed and self._loop:
            raise InvalidValueError(
                f"{change.fixed[0]} cannot change while the link is open: "
                f"run `ros2 lifecycle set {self.get_fully_qualified_name()} deactivate`, then `cleanup`"
            )

        def with_outputs(job: Callable[[], None]) -> None:
            job()
            self._outputs.configure()

        try:
            self._outputs.prepare(change.sensor_options.values())
            if self._loop:
                self.parameters.apply(change, lambda job: self.on_bus(lambda: with_outputs(job)))
            else:
                self.parameters.apply(change, None)
                self._serve_driver()
        finally:
            self._follow_changes()

    def _act(self, action: Callable[[Driver[Any, Any]], str]) -> str:
        try:
            return self.on_bus(lambda: action(self.driver))
        finally:
            self._follow_changes()

    # The driver

    def _serve_driver(self) -> None:
        self.driver.on_change = self._changed.trigger
        self._outputs.serve(self.driver)
        self._inputs_life.close()
        for source in self.driver.inputs():
            InputTopic(self, source, self._inputs_life, simulate=self.driver.options["simulate"])

    def _keep_reporting(self) -> None:
        """A slow job holds the executor's thread, and with it every timer."""
        if not self._stopping:
            self._diagnostics.update_if_due()
            self._outputs.publish_markers()

    def _follow_changes(self) -> None:
        if not self._stopping:
            self._outputs.publish_info()
            self.parameters.mirror()
            self._declared.update()
            self._diagnostics.update()
            self._startup_log.update(self.driver)

    def _link_health(self) -> Health:
        health = link_health(self.driver)
        if not (self.driver.connected and self._outputs.clock_is_missing()):
            return health
        message = f"{health.message}; use_sim_time is set but no /clock comes, so every stamp is 0"
        return dataclasses.replace(health, level=max(health.level, Level.WARN), message=message, news=True)

    def _sensor_health(self, index: int) -> Health:
        return sensor_health(self.driver, self.driver.sensors[index])
