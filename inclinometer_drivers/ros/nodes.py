"""Every node's executable: one for each family in the registry, and those of the machine.

CMake asks this module for their names before anything is built, so importing it loads neither ROS nor a family.
Without the executables, run `python -m inclinometer_drivers.ros.nodes mi_node`.
"""

import functools
import importlib
import sys
from collections.abc import Callable
from typing import Any

from .. import families
from .shared.process import run


def _sensor_node(family: str) -> Any:
    from .sensor.node import SensorNode

    return SensorNode(families.load(family))


def _machine_node(module: str, kind: str) -> Any:
    return getattr(importlib.import_module(f"inclinometer_drivers.ros.machine.{module}"), kind)()


EXECUTABLES: dict[str, Callable[[], Any]] = {
    **{f"{family}_node": functools.partial(_sensor_node, family) for family in families.NAMES},
    "excavator_node": functools.partial(_machine_node, "excavator", "ExcavatorNode"),
    "joint_node": functools.partial(_machine_node, "joints", "JointNode"),
    "tilt_node": functools.partial(_machine_node, "tilt", "TiltNode"),
}


def main(executable: str) -> int:
    return run(EXECUTABLES[executable])


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in EXECUTABLES:
        sys.exit(f"name a node first: one of {', '.join(EXECUTABLES)}")
    sys.exit(main(sys.argv.pop(1)))
