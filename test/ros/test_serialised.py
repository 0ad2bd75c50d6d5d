"""Messages that are packed by hand must read back as the ones that ROS would have sent."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from inclinometer_drivers import Reading, Status
from inclinometer_drivers.core.geometry import AXES
from inclinometer_drivers.msg import Inclination
from inclinometer_drivers.ros.sensor import serialised
from inclinometer_drivers.ros.sensor.messages import Messages

numbers = st.floats(-1e9, 1e9)
vectors = st.none() | st.tuples(numbers, numbers, numbers)
readings = st.builds(
    Reading,
    stamp_ns=st.integers(0, 2**31 * 10**9 - 1),
    angles_deg=st.tuples(numbers) | st.tuples(numbers, numbers),
    status=st.integers(0, 511).map(Status),
    device_status=st.integers(0, 255),
    angular_velocity_deg_s=vectors,
    acceleration_m_s2=vectors,
)
frame_ids = st.text(max_size=40).filter(lambda text: "\0" not in text)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(frame_ids, st.sampled_from(AXES), st.floats(0, 10), st.lists(readings, min_size=1, max_size=3))
def test_the_bytes_read_back_as_the_plain_message(frame_id, axis, variance, sequence):
    fast = serialised.cheapest(Messages(frame_id, axis, variance))
    assert isinstance(fast, serialised.SerialisedMessages)
    for reading in sequence:
        plain, stamp = Messages(frame_id, axis, variance), reading.stamp_ns
        assert deserialize_message(fast.imu(reading, stamp), Imu) == plain.imu(reading, stamp)
        assert deserialize_message(fast.inclination(reading, stamp), Inclination) == plain.inclination(reading, stamp)
        assert len(fast.imu(reading, stamp)) == len(serialize_message(plain.imu(reading, stamp)))


@pytest.mark.parametrize("shift", [-4, 4, 4000])
def test_another_layout_falls_back_to_plain_messages(monkeypatch, shift):
    aligned = serialised._aligned
    monkeypatch.setattr(serialised, "_aligned", lambda position, size: aligned(position, size) + shift)
    plain = Messages("boom", "pitch", 0.01)
    assert serialised.cheapest(plain) is plain


def test_a_degraded_reading_has_a_larger_variance_and_the_next_has_not():
    fast = serialised.cheapest(Messages("boom", "roll", 0.01))
    sequence = [Reading(0, (1.0, 2.0), Status.DEGRADED, stddev_deg=math.degrees(0.2)), Reading(0, (1.0, 2.0))]
    variances = [deserialize_message(fast.imu(reading, 0), Imu).orientation_covariance[4] for reading in sequence]
    assert variances == pytest.approx([0.01 + 0.2**2, 0.01])
    assert sequence[0].valid
