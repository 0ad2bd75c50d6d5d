"""A sensor's markers, as rviz receives them."""

import math

import pytest
from visualization_msgs.msg import Marker, MarkerArray

from inclinometer_drivers.ros import views
from inclinometer_drivers.ros.sensor import markers
from test.support.rigs import ANGLE, Rig, several

LEVEL = (0, 0, 0, 1)
ROLLED = (math.sin(math.radians(ANGLE) / 2), 0, 0, math.cos(math.radians(ANGLE) / 2))


def shown(node, holds, topic="markers"):
    """The plate, the label, the title, the ring and the arrow, once `holds` is true of the label."""
    arrays = node.messages(topic, MarkerArray)
    arrays.clear()
    return node.wait(lambda: arrays and holds(arrays[-1].markers[1]) and arrays[-1].markers)


def turn_of(marker):
    return pytest.approx(tuple(getattr(marker.pose.orientation, part) for part in "xyzw"), abs=1e-3)


def test_a_sensor_from_a_missing_port_to_a_urdf_link(graph):
    rig = Rig(graph.stack, "mi")
    rig.simulator.unplug()
    node = graph.start("mi", rig.options, name="boom")
    plate, label, title, ring, _ = shown(node, lambda label: label.text.startswith("no link"))
    assert (plate.action, title.text) == (Marker.DELETE, "boom")
    *start, end = label.text.splitlines()
    assert start == ["no link:", f"...{rig.options['port'][-21:]}"]
    assert end.startswith("does not exist")

    rig.simulator.plug()
    plate, label, _, ring, _ = shown(node, lambda label: label.text == "+36.00 deg")
    assert (plate.action, plate.header.frame_id) == (Marker.ADD, "boom_link")
    assert (turn_of(plate), turn_of(ring)) == (ROLLED, LEVEL)

    assert node.set(markers_on_link=True, marker_size=2 * node.get("marker_size")) == ""
    plate, _, _, ring, _ = shown(node, lambda larger: larger.scale.z == 2 * label.scale.z)
    assert (turn_of(plate), turn_of(ring)) == (LEVEL, (-ROLLED[0], *ROLLED[1:]))

    rig.unit.power_off()
    assert shown(node, lambda label: label.text.startswith("no reply"))[0].action == Marker.DELETE


def test_sensors_stand_side_by_side_in_a_marker_frame(graph):
    options = Rig(graph.stack, "mi", **several("mi", ["a", "b"])).options
    node = graph.start("mi", options | {"marker_frame": views.LEVEL_FRAME, "marker_size": 1})
    plates = [shown(node, lambda label: "deg" in label.text, f"{name}/markers")[0] for name in "ab"]
    assert {plate.header.frame_id for plate in plates} == {views.LEVEL_FRAME}
    assert math.dist(*((plate.pose.position.x, plate.pose.position.y) for plate in plates)) > 1
    assert node.next("a/inclination").header.frame_id == "a_link"


def test_the_view_has_a_display_for_each_sensor():
    topics = {f"s{number}": f"/mi/s{number}/markers" for number in range(7)}
    manager = views.sensors_view(topics, 1.0)["Visualization Manager"]
    assert {display["Name"]: display["Topic"]["Value"] for display in manager["Displays"]} == topics
    assert manager["Global Options"]["Fixed Frame"] == views.LEVEL_FRAME


def test_the_rows_of_a_view_are_filled_evenly():
    assert [markers.grid(count) for count in (1, 2, 3, 4, 5, 12)] == [(1, 1), (2, 1), (3, 1), (2, 2), (3, 2), (4, 3)]
