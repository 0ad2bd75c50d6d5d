"""The tilt node. Start the sensors' nodes with their own launch files."""

import math
from typing import Any

from launch_ros.actions import Node

from inclinometer_drivers.ros import launching, views
from inclinometer_drivers.ros.machine import bulls_eye
from inclinometer_drivers.ros.machine.tilt_options import FRAME_ID, INPUT_OPTIONS, INPUTS, MARKER_SIZE, NODE_OPTIONS


def _view(request: launching.Request) -> dict[str, Any]:
    """From behind and above, as the driver would see the level."""
    size = request.value(MARKER_SIZE)
    return views.view(
        {request.name: f"{request.full_name}/markers"},
        request.value(FRAME_ID),
        distance=2.4 * size,
        looking_at=(bulls_eye.HEIGHT + 0.2) * size,
        yaw=math.pi,
        pitch=0.65,
    )


def _start(request: launching.Request) -> list[Any]:
    overrides = request.overrides(NODE_OPTIONS)
    for name in request.value(INPUTS):
        overrides |= request.overrides(INPUT_OPTIONS, f"{name}.")
    request.warn_of_unknown("tilt.launch.py", _argument_names(request.value(INPUTS)))
    view = launching.open_rviz(request, _view(request)) if request.wants_rviz else []
    return [Node(**request.node_arguments("tilt_node", overrides)), *view]


def _argument_names(inputs: list[str]) -> list[str]:
    declared = [argument.name for argument in generate_launch_description().get_launch_arguments()]
    return declared + [f"{name}.{option.name}" for name in inputs for option in INPUT_OPTIONS]


def generate_launch_description() -> Any:
    return launching.description("tilt", NODE_OPTIONS, _start)
