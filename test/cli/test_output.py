import csv
import json
import math

import pytest

from inclinometer_drivers.cli.output import ReadingWriter
from inclinometer_drivers.core.readings import Reading
from inclinometer_drivers.links.can.logs import NO_TIME

MOVING = Reading(10**9, (1.0, 2.0), angular_velocity_deg_s=(0.5, 0, math.nan), acceleration_m_s2=(0, 0, 9.81))


@pytest.fixture
def printed(capsys):
    def print_one(form, reading, sensor=""):
        ReadingWriter(form, flush=False).write(sensor, reading)
        return capsys.readouterr().out.splitlines()

    return print_one


@pytest.mark.parametrize(
    ("stamp_ns", "seconds", "cell", "first_word"),
    [(0, 0, "0.000000", "0.000"), (-20_000_000, -0.02, "-0.020000", "-0.020"), (NO_TIME, None, "", "+1.000°")],
)
def test_zero_and_negative_times_are_times(printed, stamp_ns, seconds, cell, first_word):
    reading = Reading(stamp_ns, (1.0,))
    assert json.loads(printed("json", reading)[0])["time"] == seconds
    assert printed("csv", reading)[1] == f"{cell},1.0000,,true,,"
    assert printed("text", reading)[0].split()[0] == first_word


def test_json_has_rates_and_accelerations_where_the_sensor_does(printed):
    record = json.loads(printed("json", MOVING)[0])
    assert (record["angular_velocity_deg_s"], record["acceleration_m_s2"]) == ([0.5, 0, None], [0, 0, 9.81])
    assert list(json.loads(printed("json", Reading(1, (1.0,)))[0])) == [
        "time",
        "angles_deg",
        "valid",
        "status",
        "device_status",
    ]


def test_csv_keeps_its_columns_whatever_a_channel_is_called(printed):
    assert list(csv.reader(printed("csv", MOVING, '0x301@a,"b'))) == [
        ["time", "angle_deg", "angle_y_deg", "valid", "status", "sensor"],
        ["1.000000", "1.0000", "2.0000", "true", "", '0x301@a,"b'],
    ]
