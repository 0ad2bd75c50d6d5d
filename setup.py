"""For pip. colcon builds from CMakeLists.txt instead."""

from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py

ROS_PACKAGE = ("CMakeLists.txt", "package.xml", "msg/*", "srv/*", "config/*.yaml")


class BuildWithRosPackage(build_py):
    """Ships the interface definitions, which are compiled on first need, and the demo's config."""

    def run(self) -> None:
        super().run()
        for pattern in ROS_PACKAGE:
            for source in Path().glob(pattern):
                target = Path(self.build_lib, "inclinometer_drivers", "_package", source)
                self.mkpath(str(target.parent))
                self.copy_file(str(source), str(target))


setup(
    packages=find_packages(include=["inclinometer_drivers*"]),
    package_data={"inclinometer_drivers": ["py.typed", "families/*/profiles/*.yaml"]},
    cmdclass={"build_py": BuildWithRosPackage},
)
