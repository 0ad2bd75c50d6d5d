"""The options of a sensor node itself, and the ROS parameters that show a `Parameters`."""

from typing import Any

from rclpy.node import Node

from ...core.options import Option
from ...families.parameters import SENSORS as SENSORS
from ...families.parameters import Parameters
from ..shared import options, rclpy_private
from . import launch_watch, markers

AUTOSTART = Option("autostart", bool, "Go to active by itself, retrying while the link is missing.", True, live=True)
WAIT_FOR_LAUNCH = Option(
    "wait_for_launch",
    bool,
    f"Delay autostart until launch listens to lifecycle events, for up to {launch_watch.PATIENCE:g} s.",
    False,
    live=True,
)
NODE_OPTIONS = (AUTOSTART, WAIT_FOR_LAUNCH, SENSORS, *markers.OPTIONS)


class DeclaredParameters:
    def __init__(self, node: Any, parameters: Parameters) -> None:
        self._node, self._parameters, self._shown = node, parameters, dict(parameters.values)
        for name, (option, _) in parameters.table.items():
            options.declare(node, name, option, _as_shown(option, self._shown[name]), read_only=option is SENSORS)

    def update(self) -> None:
        """One by one, since a device can hold a value outside the documented range."""
        for name, value in self._parameters.values.items():
            if value == self._shown[name]:
                continue
            self._shown[name], (option, _) = value, self._parameters.table[name]
            if (shown := _as_shown(option, value)) is None:
                rclpy_private.clear(self._node, name)
            else:
                Node.set_parameters_atomically(self._node, [options.to_parameter(name, option, shown)])


def _as_shown(option: Option, value: Any) -> Any:
    return "" if value is None and option.kind is str else value
