"""The tilt node. Start the sensors' nodes with their own launch files."""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch_ros.actions import Node

from inclinometer_drivers.core.errors import InvalidValueError
from inclinometer_drivers.ros.build import shipped


def _start(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    params_file = Path(given["params_file"]).expanduser()
    if not params_file.is_file():
        raise InvalidValueError(f"params_file {params_file} does not exist: give a path from {Path.cwd()}")
    node = Node(
        package="inclinometer_drivers",
        executable="tilt_node",
        name=given["name"],
        namespace=given["namespace"],
        parameters=[str(params_file)],
        output="screen",
    )
    return [node]


def generate_launch_description() -> LaunchDescription:
    default_file = str(shipped("config/tilt.yaml"))
    arguments = [
        DeclareLaunchArgument("params_file", default_value=default_file, description="The parameter file."),
        DeclareLaunchArgument("name", default_value="tilt", description="The node's name."),
        DeclareLaunchArgument("namespace", default_value="", description="The node's namespace."),
    ]
    # A group of its own keeps these defaults from leaking into the next file that a parent includes.
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=_start)])])
