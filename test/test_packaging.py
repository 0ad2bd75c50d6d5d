"""What a ROS distribution asks of the package."""

import os
import re
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest

import inclinometer_drivers

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(("distribution", "localhost_only"), [("humble", "1"), ("jazzy", "0")])
def test_the_demo_stays_on_this_host_in_a_sourced_ros(monkeypatch, distribution, localhost_only):
    pytest.importorskip("rclpy")
    from inclinometer_drivers.ros.demo import confine_to_this_host

    monkeypatch.setenv("ROS_DISTRO", distribution)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("ROS_LOCALHOST_ONLY", "0")
    confine_to_this_host()
    assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert os.environ["ROS_LOCALHOST_ONLY"] == localhost_only


def test_the_version_is_the_same_everywhere():
    logged = re.findall(
        r"^(\d+\.\d+\.\d+) \(\d{4}-\d\d-\d\d\)\n-+$", (ROOT / "CHANGELOG.rst").read_text(), re.MULTILINE
    )
    assert logged[0] == ET.parse(ROOT / "package.xml").findtext("version") == inclinometer_drivers.__version__
