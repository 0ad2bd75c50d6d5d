"""joint_node as a process, over DDS."""

import math

import pytest
from sensor_msgs.msg import JointState

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.srv import SetAngle
from test.machine.truth import rotation
from test.ros.test_tilt import Machine


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [({"j.parent": "a"}, "j.child and j.parent are both"), ({"j.linkage_m": "2 .3 .3 .3"}, "j.linkage_m cannot close")],
)
def test_a_joint_that_could_never_be_right_stops_the_node(graph, parameters, cause):
    node = graph.start("joint", {"joints": ["j"], "j.child": "a"} | parameters)
    assert node.process.wait(40) == 1
    assert cause in node.log


def test_joints_in_one_message_and_why_each_stops(graph):
    machine = Machine(graph, rotation(0, 30), a=((0, 0, 0),), b=((0, 0, 180),))
    parameters = {"joints": ["arm", "bucket"], "combined": True, "arm.child": "a", "arm.parent": "b"}
    parameters |= {"arm.parent_sign": -1, "bucket.child": "a", "bucket.linkage_m": [1.0, 0.6, 0.3, 0.35]}
    node, states = graph.start("joint", parameters, name="joints"), graph.listen(JointState, "joint_states")
    node.wait(lambda: states and states[-1].name == ["arm", "bucket"] and len(states[-1].velocity) == 2)
    assert (states[-1].position[0], *states[-1].velocity) == pytest.approx((0, 0, 0), abs=1e-6)
    reply = node.call("bucket/set_angle", SetAngle, angles_deg=[10.0])
    assert "call set_angle again" in reply.message
    assert "bucket.linkage_offset_deg: 0.0000" in reply.message
    node.wait(lambda: states[-1].position[-1] == pytest.approx(math.radians(10)))

    machine.attitude = rotation(0, 80)
    node.status(Level.ERROR, "cannot close with its idler at 80°", "bucket")
    node.status(Level.WARN, "near its vertical", "arm")
    node.wait(lambda: states[-1].name == ["arm"])
    machine.lags["b"] = -5
    node.status(Level.ERROR, "the stamps of b are 5.0 s ahead", "arm")
