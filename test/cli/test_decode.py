import gzip
import json
import tracemalloc

import can
import pytest

from inclinometer_drivers import InvalidValueError
from inclinometer_drivers.families.gemac.decode import decode_log
from test.support.processes import inclinometer

SCREEN = """\
  can0  301   [6]  00 00 29 04 18 FC
  can0  302   [6]  00 00 11 11 11 11
  can0  00000301   [6]  00 00 11 11 11 11
  can0  301   [6]  remote request
  can0  301   [8]  00 00 11 11 11 11
 (1700000000.250000)  can0  RX - -  301   [8]  00 10 29 04 18 FC 01 00   '..).....'
"""
PAIR = (10.65, -10.0)


def angles(path, **given):
    return [reading.angles_deg for _, reading in decode_log(path, {name: [value] for name, value in given.items()})]


def test_candumps_screen_with_the_evidence_at_its_end(tmp_path):
    (path := tmp_path / "screen.txt").write_text(SCREEN)
    rows = [json.loads(line) for line in inclinometer("decode", "gemac", path, format="json").splitlines()]
    assert [(row["time"], row["angles_deg"], row["status"]) for row in rows] == [
        (None, [*PAIR], []),
        (1700000000.25, [*PAIR], ["sensor_error"]),
    ]
    assert "check --axes" in inclinometer("decode", "gemac", path, axes=1, fails=True)


def write_log(path):
    with can.Logger(path) as log:
        for number in range(3):
            log(can.Message(1.7e9 + number, 0x301, False, data=bytes.fromhex("0000290418FC"), channel=0))


@pytest.mark.parametrize("suffix", ["asc", "blf", "csv", "db", "log", "trc"])
def test_python_cans_formats_need_axes_for_six_bytes(tmp_path, suffix):
    write_log(path := tmp_path / f"bus.{suffix}")
    with pytest.raises(InvalidValueError, match="--axes 1 or --axes 2"):
        angles(path)
    assert (angles(path, axes=1), angles(path, axes=2)) == ([PAIR[:1]] * 3, [PAIR] * 3)


@pytest.mark.parametrize("suffix", ["asc", "csv", "log", "trc"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_logs_as_people_save_them(tmp_path, suffix, encoding):
    write_log(path := tmp_path / f"bus.{suffix}")
    path.write_bytes(f"Boom test\n\n{path.read_text()}".replace("\n", "\r\n\r\n").encode(encoding))
    (zipped := tmp_path / f"bus.{suffix}.gz").write_bytes(gzip.compress(path.read_bytes()))
    assert angles(path, axes=2) == angles(zipped, axes=2) == [PAIR] * 3


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [("a.txt", "hello", "no CAN frames"), ("a.blf", "hello", "damaged"), ("a.log", "(1) can0 123#00", "--reply-id")],
)
def test_a_log_with_no_angles_says_why(tmp_path, name, text, cause):
    (path := tmp_path / name).write_text(text)
    with pytest.raises(InvalidValueError, match=cause):
        angles(path)


def test_memory_does_not_grow_with_the_log(tmp_path):
    (path := tmp_path / "long.log").write_text("x" * 3_000_000 + "\n" + "(1.0) can0 301#00002904\n" * 20000)
    tracemalloc.start()
    count = sum(1 for _ in decode_log(path, {}))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (count, peak < 500_000) == (20000, True)
