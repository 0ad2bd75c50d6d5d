import gzip
import json
import signal
import subprocess
import tracemalloc

import can
import pytest

from inclinometer_drivers import InvalidValueError
from inclinometer_drivers.families.gemac.decode import decode_log
from inclinometer_drivers.links.can.logs import CanLog
from test.support.processes import COMMAND, inclinometer, started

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
    given = {name: [value] for name, value in given.items()}
    return [reading.angles_deg for _, reading in decode_log(CanLog(path), given)]


def decode(path, *flags):
    """The JSON rows and the stderr of a run that succeeds."""
    command = [*COMMAND, "decode", "gemac", str(path), "--format=json", *flags]
    done = subprocess.run(command, capture_output=True, text=True, timeout=90)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr


def test_candumps_screen_with_the_evidence_at_its_end(tmp_path):
    (path := tmp_path / "screen.txt").write_text(SCREEN)
    rows, warnings = decode(path)
    assert warnings == (
        f"inclinometer: warning: {path}: skipped 2 lines, the first at line 4: "
        "remote frame (1, from line 4), unreadable (1, from line 5)\n"
    )
    assert [(row["time"], row["angles_deg"], row["status"]) for row in rows] == [
        (None, [*PAIR], []),
        (1700000000.25, [*PAIR], ["sensor_error"]),
    ]
    assert "check --axes" in inclinometer("decode", "gemac", path, axes=1, fails=True)


def write_log(path):
    if path.suffix == ".trc" and not hasattr(can, "TRCWriter"):
        pytest.skip("this python-can writes no TRC")
    log = can.Logger(str(path))
    for number in range(3):
        data = bytes.fromhex("0000290418FC")
        log(can.Message(timestamp=1.7e9 + number, arbitration_id=0x301, is_extended_id=False, data=data, channel=0))
    log.stop()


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
    count = sum(1 for _ in decode_log(CanLog(path), {}))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (count, peak < 500_000) == (20000, True)


TWO_BUSES = """\
(0.0) can0 301#0000E803
(0.1) can1 301#0000A00F18FC0700
(0.2) can1 302#0000D007
(0.3) can0 301#0000E8030100
(0.4) can1 301#0000A00F18FC
"""


def test_one_id_on_two_channels_is_two_sensors(tmp_path):
    (path := tmp_path / "two.log").write_text(TWO_BUSES)
    rows, warnings = decode(path, "--reply-id=0x301,0x302")
    assert warnings == ""
    assert [(row["time"], row["sensor"], row["angles_deg"]) for row in rows] == [
        (0, "0x301@can0", [10]),
        (0.1, "0x301@can1", [40, -10]),
        (0.2, "0x302", [20]),
        (0.3, "0x301@can0", [10]),
        (0.4, "0x301@can1", [40, -10]),
    ]
    rows, _ = decode(path, "--channel=can1")
    assert [(row["sensor"], row["angles_deg"]) for row in rows] == [("0x301", [40, -10])] * 2
    assert "give --channel can0 or can1" in inclinometer("decode", "gemac", path, channel="can2", fails=True)


def test_a_live_pipe_gives_each_row_at_once_and_its_warnings_at_ctrl_c():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with started([*COMMAND, "decode", "gemac", "/dev/stdin", "--format=json"], **pipes) as process:
        sensors = []
        for text in ("(1.0) can0 301#0000E803\n", "?\n(1.1) can1 301#0000E803\n"):
            print(text, end="", file=process.stdin, flush=True)
            sensors.append(json.loads(process.stdout.readline())["sensor"])
        process.send_signal(signal.SIGINT)
        assert "skipped 1 line, at line 2" in process.stderr.read()
    assert sensors == ["0x301", "0x301@can1"]


def test_a_last_line_with_no_line_end_settles_nothing(tmp_path):
    (path := tmp_path / "cut.log").write_text("(1.0) can0 301#0000290418FC\n(1.1) can0 301#00002904")
    with pytest.raises(InvalidValueError, match="--axes 1 or --axes 2"):
        angles(path)
    rows, warnings = decode(path, "--axes=2")
    assert [row["angles_deg"] for row in rows] == [[*PAIR]]
    assert warnings.endswith("skipped 1 line, at line 2: cut short\n")
    assert angles(path, axes=1) == [PAIR[:1]] * 2


def test_angle_frames_of_a_wrong_length_are_counted_and_other_replies_are_not(tmp_path):
    (path := tmp_path / "a.log").write_text("(1) c 301#0200\n(2) c 301#000029\n(3) c 301#00002904\n(4) c 123#00\n")
    log = CanLog(path)
    assert len(list(decode_log(log, {}))) == 1
    assert log.warnings() == ["skipped 1 line, at line 2: wrong length for angles"]


def test_a_failure_also_tells_what_was_skipped(tmp_path):
    (path := tmp_path / "fd.log").write_text("(1.0) can0 301##10000290418FC\n")
    error = inclinometer("decode", "gemac", path, fails=True)
    assert "no classic CAN data frames; skipped 1 line, at line 1: CAN FD" in error
