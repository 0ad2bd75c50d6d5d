from launch import LaunchDescription

from inclinometer_drivers.ros.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("witmotion")
