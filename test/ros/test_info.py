"""What a sensor says about itself."""

import math

import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile

from inclinometer_drivers.msg import SensorInfo
from test.support.rigs import ANGLE, STEP, Rig


def test_a_late_subscriber_gets_the_info_and_then_each_change_once(graph):
    rig = Rig(graph.stack, "mi")
    node = graph.start("mi", rig.options)
    node.next()
    latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    infos = graph.listen(SensorInfo, f"{node.name}/info", latched)
    first = node.wait(lambda: infos and infos[0])
    assert (first.family, first.serial_number, first.axes) == ("mi", node.get("serial_number"), 1)
    assert (list(first.zero), first.inverted, first.tells_side, first.compensated) == ([0], [False], False, False)
    assert dict(zip(first.setting_names, first.setting_values, strict=True))["damping_ms"] == "1000"

    assert node.call("set_zero").success
    assert node.set(lag=0.75) == ""
    node.wait(lambda: infos[-1].lag == 0.75)
    assert math.degrees(infos[-1].zero[0]) == pytest.approx(-ANGLE, abs=STEP)
    assert len(infos) == 3
