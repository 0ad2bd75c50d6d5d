"""On a crowded CAN bus, frames are taken in batches. The test owns the clock."""

import itertools

from inclinometer_drivers.links.can.batching import GATHER_TIME, LoadMeter
from test.support.rigs import Rig, several


def test_a_bus_is_crowded_only_while_many_frames_come():
    load, verdicts = LoadMeter(), []
    for second, frames in enumerate((1000, 2000, 1000), 1):
        load.frames += frames
        verdicts.append(load.is_crowded(second))
    assert verdicts == [False, True, False]


def test_batches_lose_no_frame_and_hold_none_for_long(stack, clock):
    running = Rig(stack, "gemac", clock=clock, **several("gemac", list("abcdefgh"))).run(rate_hz=250)
    running.next(50, index=7)
    for readings in running.readings.values():
        readings.clear()
    running.loop.run_for(0.4)
    for sensor, readings in running.readings.items():
        gaps = [(later.stamp_ns - earlier.stamp_ns) / 1e9 for earlier, later in itertools.pairwise(readings)]
        assert (sensor.device.counts.lost_frames, len(gaps) >= 98) == (0, True)
        assert max(abs(gap - 0.004) for gap in gaps) < 1.2 * GATHER_TIME
    stamps = sorted(reading.stamp_ns / 1e9 for readings in running.readings.values() for reading in readings)
    gaps = [later - earlier for earlier, later in itertools.pairwise(stamps)]
    assert all(gap < 0.2 * GATHER_TIME or gap > 0.9 * GATHER_TIME for gap in gaps)
    assert sum(gap > 0.2 * GATHER_TIME for gap in gaps) <= 0.4 / GATHER_TIME + 1
