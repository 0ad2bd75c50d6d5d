"""joint_node's live offset, and what joint_node and tilt_node share."""

import math

import pytest
from rcl_interfaces.msg import Parameter, ParameterEvent, ParameterType, ParameterValue
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from sensor_msgs.msg import JointState

from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.srv import SetAngle
from test.machine.truth import rotation
from test.ros.test_tilt import ONE_INPUT, Machine

BUCKET = {"joints": ["bucket"], "bucket.child": "a"}


def test_a_joint_is_right_past_the_vertical_and_takes_a_new_offset(graph):
    node, states = graph.start("joint", BUCKET, name="joints"), graph.listen(JointState, "joint_states")

    def shows(degrees):
        node.wait(lambda: states and math.degrees(states[-1].position[0]) == pytest.approx(degrees))

    assert "no angle now" in node.call("bucket/set_angle", SetAngle, angles_deg=[0.0]).message
    Machine(graph, rotation(0, 130), a=((0, 0, 0),))
    shows(130)
    assert node.set(**{"bucket.offset_deg": -10}) == ""
    shows(120)
    assert "from -360 to 360" in node.set(**{"bucket.offset_deg": 400.0})
    node.status(Level.OK, part="bucket")
    assert "one angle" in node.call("bucket/set_angle", SetAngle, angles_deg=[1.0, 2.0]).message
    reply = node.call("bucket/set_angle", SetAngle, angles_deg=[45.0])
    assert reply.success
    assert "bucket.offset_deg: -85.0000" in reply.message
    shows(45)
    assert node.get("bucket.offset_deg") == pytest.approx(-85)


def test_a_sensor_that_starts_late_is_no_error(graph):
    joints = graph.start("joint", BUCKET | {"timeout": 0.05}, name="joints")
    tilt = graph.start("tilt", ONE_INPUT | {"timeout": 0.05})
    for _ in range(2):  # Statuses come a second apart, which is twenty timeouts.
        joints.status(Level.WARN, "waiting for its inputs", "bucket")
    tilt.status(Level.WARN, "waiting for its inputs", "attitude")
    assert "ERROR" not in joints.log + tilt.log


@pytest.mark.parametrize(
    ("executable", "parameters", "live"), [("joint", BUCKET, "bucket.offset_deg"), ("tilt", ONE_INPUT, "alarm_deg")]
)
def test_a_bad_parameter_is_refused_with_its_whole_batch(graph, executable, parameters, live):
    node = graph.start(executable, parameters, name="machine")
    events = graph.listen(ParameterEvent, "/parameter_events")
    good = Parameter(name=live, value=ParameterValue(type=ParameterType.PARAMETER_DOUBLE, double_value=5.0))
    for bad in (
        Parameter(name=live, value=ParameterValue(type=99)),
        Parameter(name=live),
        Parameter(name="use_sim_time", value=ParameterValue(type=99)),
        Parameter(name="use_sim_time", value=good.value),
        Parameter(name="use_sim_time"),
        Parameter(name="no_such_name", value=good.value),
    ):
        result = node.call("set_parameters_atomically", SetParametersAtomically, parameters=[good, bad]).result
        assert (result.successful, bool(result.reason)) == (False, True), bad
        assert not node.call("set_parameters", SetParameters, parameters=[bad]).results[0].successful
        assert node.get(live) == 0
    assert "refused a change of parameters: there is no parameter no_such_name" in node.log
    true_value = Parameter(name=live, value=ParameterValue(type=ParameterType.PARAMETER_DOUBLE, double_value=0.0))
    node.wait(lambda: any(true_value in event.changed_parameters for event in events if event.node == node.name))
