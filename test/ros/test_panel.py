"""What rqt_reconfigure needs of a node's parameters."""

from rcl_interfaces.msg import Parameter, ParameterEvent, ParameterValue
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters, SetParameters, SetParametersAtomically

from inclinometer_drivers.core.findings import Level
from test.support.rigs import Rig, several


def listed(node):
    return node.call("list_parameters", ListParameters).result.names


def described(node, name):
    return node.call("describe_parameters", DescribeParameters, names=[name]).descriptors[0]


def span(node, name):
    (limits,) = described(node, name).floating_point_range
    return limits.from_value, limits.to_value


def test_a_silent_sensors_settings_are_not_listed_and_can_still_be_set(graph):
    rig = Rig(graph.stack, "mi", **several("mi", ["a", "b"]))
    rig.unit.power_off()
    node = graph.start("mi", rig.options | {"rate_hz": 2})
    node.status(Level.OK, "measuring", "b")
    names = listed(node)
    assert all(value.type for value in node.call("get_parameters", GetParameters, names=names).values)
    assert ("a.damping_ms" in names, "b.damping_ms" in names) == (False, True)
    assert all(node.transition(label) for label in ("deactivate", "cleanup"))
    assert node.set(**{"a.damping_ms": 30}) == ""
    assert "a.damping_ms" in listed(node)


def test_a_panel_gets_choices_true_ranges_and_the_true_value_after_a_refusal(graph):
    events = graph.listen(ParameterEvent, "/parameter_events")
    node = graph.start("gemac", Rig(graph.stack, "gemac", axes=2).options | {"mode": "poll"})
    node.status(Level.OK, "measuring")
    assert "one of roll, pitch, yaw" in described(node, "axis").description
    assert "only while the node is unconfigured" in described(node, "channel").description
    assert span(node, "zero_offset_deg") == (-90, 90)
    assert span(node, "rate_hz")[0] < node.get("rate_hz") <= span(node, "rate_hz")[1]

    def told():
        assert "axis must be" in node.set(axis="sideways")
        changed = [each for event in events if event.node == node.name for each in event.changed_parameters]
        return [each.value.string_value for each in changed if each.name == "axis"]

    assert set(node.wait(told)) == {"roll"}
    assert "refused a change of parameters: axis must be" in node.log

    for name in ("rate_hz", "use_sim_time", "no_such_name"):
        bad = [Parameter(name=name, value=ParameterValue(type=99))]
        assert node.call("set_parameters_atomically", SetParametersAtomically, parameters=bad).result.reason
        assert node.call("set_parameters", SetParameters, parameters=bad).results[0].reason
    assert node.next().valid
