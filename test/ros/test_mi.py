"""The service that only an MI's node has."""

from inclinometer_drivers.srv import Broadcast
from test.support.rigs import Rig, several


def test_the_broadcast_service(graph):
    rig = Rig(graph.stack, "mi", **several("mi", ["a", "b"]))
    node = graph.start("mi", rig.options)
    node.next("b/inclination")
    assert node.call("broadcast", Broadcast, name="damping_ms", value="200").success
    node.wait(lambda: node.get("a.damping_ms") == node.get("b.damping_ms") == 200)
    refusal = node.call("broadcast", Broadcast, name="damping_ms", value="1")
    assert not refusal.success
    assert "from 2 to 5000" in refusal.message
    assert [(unit.words[4], unit.stored_writes) for unit in rig.units] == [(200, 1)] * 2
    assert node.call("broadcast", Broadcast, name="angle_deg", value="0").success
    node.wait(lambda: node.angle("a/inclination") == node.angle("b/inclination") == 0)
