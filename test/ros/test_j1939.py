"""The J1939 node's Imu, from the frames of a real sensor and from a simulated one that moves."""

import math

import pytest
from sensor_msgs.msg import Imu

from inclinometer_drivers.msg import Inclination
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.srv import SetAngle
from test.families.j1939.frames import STEEP, frame
from test.ros.graph import stamp_of
from test.support.rigs import Rig

GRAVITY = 9.81


def parts(vector):
    return vector.x, vector.y, vector.z


def up_of(imu):
    q = imu.orientation
    return 2 * (q.x * q.z - q.w * q.y), 2 * (q.y * q.z + q.w * q.x), 1 - 2 * (q.x * q.x + q.y * q.y)


def assert_its_parts_agree(node):
    """Gravity must point along the orientation's up, and the rates must turn that as the next message has it."""
    messages = node.messages("imu/data", Imu)
    node.next("imu/data", Imu)
    messages.clear()

    def three_in_a_row():
        has_motion = len(messages) >= 3 and messages[-1].angular_velocity_covariance[0] == 0
        return has_motion and stamp_of(messages[-1]) - stamp_of(messages[-3]) < 0.05

    node.wait(three_in_a_row)
    before, after = messages[-2:]  # A message has the rates and the acceleration that followed the angles before it.
    assert after.angular_velocity_covariance[0] == after.linear_acceleration_covariance[0] == 0
    x, y, z = up = up_of(before)
    assert parts(after.linear_acceleration) == pytest.approx([GRAVITY * part for part in up], abs=0.02)
    about_x, about_y, about_z = parts(after.angular_velocity)
    turning = (y * about_z - z * about_y, z * about_x - x * about_z, x * about_y - y * about_x)
    moved = [later - earlier for later, earlier in zip(up_of(after), up, strict=True)]
    assert [part / 0.02 for part in moved] == pytest.approx(turning, abs=0.02)
    assert math.hypot(*turning) > 0.1
    return up


def test_the_imu(graph):
    rig = Rig(graph.stack, "j1939", simulated_rate_hz=50, simulated_load=0)
    speak, real_frames = rig.unit.speak, [frame(text.replace("90#", "80#")) for text in STEEP]
    rig.unit.speak = lambda now: real_frames if speak(now) else []
    node = graph.start("j1939", rig.options)
    imu = node.wait(lambda: (each := node.next("imu/data", Imu)).linear_acceleration.x and each)
    assert parts(imu.linear_acceleration) == (-9.77, 0.18, -0.06)
    assert [GRAVITY * part for part in up_of(imu)] == pytest.approx(parts(imu.linear_acceleration), abs=0.05)
    assert parts(imu.angular_velocity) == pytest.approx([math.radians(rate / 128) for rate in (7, 14, 0)])

    def circle_around(x):
        rig.unit.motion = lambda at: (x + 15 * math.sin(at), 15 * math.cos(at))

    rig.unit.speak = speak
    circle_around(150)
    node.wait(lambda: node.next().angles[0] > 0)
    assert assert_its_parts_agree(node)[2] < 0
    assert node.next().status == Inclination.FACE_DOWN

    rig.unit.motion = still(150, 10)
    assert node.set(upside_down=True, invert=True, invert_y=True) == ""
    assert node.call("set_angle", SetAngle, angles_deg=[10.0, -5.0]).success
    assert list(map(math.degrees, node.next().angles)) == pytest.approx([10, -5], abs=0.002)
    circle_around(150)
    node.wait(lambda: node.next("imu/data", Imu).angular_velocity.y)
    assert assert_its_parts_agree(node)[2] < 0

    rig.unit.angles_only = True
    imu = node.wait(lambda: (each := node.next("imu/data", Imu)).angular_velocity_covariance[0] == -1 and each)
    assert imu.linear_acceleration_covariance[0] == -1
    assert parts(imu.angular_velocity) == parts(imu.linear_acceleration) == (0, 0, 0)
