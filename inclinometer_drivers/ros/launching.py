"""What the four families' launch files share."""

from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch_ros.actions import LifecycleNode
from launch_ros.parameter_descriptions import Parameter, ParameterValue

from .. import families
from ..core.errors import InvalidValueError
from .build import shipped
from .sensor.parameters import AUTOSTART


def describe(family_name: str) -> Any:
    """Each option of the bus is an argument. One that is not given leaves the file's value."""
    family = families.load(family_name)
    overridable = (AUTOSTART, *family.bus_options)

    def start(context: Any) -> list[Any]:
        given = context.launch_configurations
        params_file = Path(given["params_file"]).expanduser()
        if not params_file.is_file():
            raise InvalidValueError(f"params_file {params_file} does not exist: give a path from {Path.cwd()}")
        values = {
            o.name: ParameterValue(o.parse(given[o.name]), value_type=o.kind) for o in overridable if given[o.name]
        }
        # A file's section for this node, or its wildcard one, may come last. So both get the values.
        wildcard = [Parameter(name, value.value, value_type=value.value_type) for name, value in values.items()]
        node = LifecycleNode(
            package="inclinometer_drivers",
            executable=f"{family.name}_node",
            name=given["name"],
            namespace=given["namespace"],
            parameters=[str(params_file), *([values] if values else []), *wildcard],
            output="screen",
        )
        return [node]

    arguments = {
        "params_file": (str(shipped(f"config/{family.name}.yaml")), "The parameter file."),
        "name": (family.name, "The node's name."),
        "namespace": ("", "The node's namespace."),
        **{option.name: ("", f"{option.description} Overrides the file.") for option in overridable},
    }
    declared = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in arguments.items()
    ]
    # A group of its own keeps these defaults from leaking into the next file that a parent includes.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=start)])])
