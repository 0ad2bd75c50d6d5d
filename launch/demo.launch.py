"""A simulated excavator: four families of sensors, their joints, a tilt alarm, and rviz."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import Action, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = "inclinometer_drivers"


def _if_installed(package: str, **arguments: object) -> Action:
    if package not in get_packages_with_prefixes():
        return LogInfo(msg=f"{package} is not installed, so the demo runs without it")
    return Node(package=package, executable=package, namespace="demo", **arguments)


def generate_launch_description() -> LaunchDescription:
    share = Path(get_package_share_directory(PACKAGE))
    config = str(share / "config/demo.yaml")
    urdf = ParameterValue((share / "resource/excavator.urdf").read_text(), value_type=str)
    return LaunchDescription(
        [
            DeclareLaunchArgument("rviz", default_value="true", description="Whether to start rviz2."),
            LogInfo(msg="The cab leans too far about every 15 s, on purpose. The tilt node then logs its alarm."),
            *(
                Node(package=PACKAGE, executable=f"{name}_node", namespace="demo", parameters=[config], output="screen")
                for name in ("gemac", "mi", "isu", "ad5", "excavator", "joint", "tilt")
            ),
            # At the default of 20 Hz, links are drawn up to 50 ms apart, and the pins visibly leave their holes.
            _if_installed(
                "robot_state_publisher", parameters=[{"robot_description": urdf, "publish_frequency": 100.0}]
            ),
            _if_installed(
                "rviz2",
                arguments=["-d", str(share / "resource/demo.rviz")],
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
        ]
    )
