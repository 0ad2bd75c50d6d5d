"""Text logs, typed here in each tool's layout."""

import gzip
from datetime import datetime

import pytest

from inclinometer_drivers import InvalidValueError

ASC = "date Mon Mar 4 09:00:00.000 am 2024\nbase hex  timestamps absolute\ninternal events logged\n// version 9.0.0\n"
PYTHON_CAN = "timestamp,arbitration_id,extended,remote,error,dlc,data\n"
SAVVYCAN = "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
CANEDGE = "TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;ESI;RTR;DataBytes\n"
KVASER = "Chn Identifier Flg   DLC  D0...1...2...3...4...5...6..D7       Time     Dir\n"
BUSMASTER = "***BUSMASTER Ver 3.2.2***\n"

#: A header, then the same two frames in every layout.
LOGS = {
    "candump -l": ("", "(0.000000) 2 181#08FE\n(1.250000) 2 18FF0080#1A2B3C R\n"),
    "candump -tz": ("", " (000.000000)  2  181   [2]  08 FE\n (001.250000)  2  18FF0080   [3]  1A 2B 3C\n"),
    "candump -x -a": ("", "(0.0) 2 RX - - 181 [2] 08 FE   '..'\n(1.25) 2 TX - - 18FF0080 [3] 1A 2B 3C   '.+<'\n"),
    "candump -8": ("", "(0.0) 2 181 {2} 08 FE\n(1.25) 2 18FF0080 {3} 1A 2B 3C\n"),
    "candump -i": ("", "(0.0) 2 181 [2] 00001000 11111110\n(1.25) 2 18FF0080 [3] 00011010 00101011 00111100\n"),
    "candump -S": ("", "(0.0) 2 181 [2] FE`08\n(1.25) 2 18FF0080 [3] 3C`2B`1A\n"),
    "candump -c": ("", "\x1b[31m (0.0) 2 \x1b[0m 181 [2] 08 FE\n\x1b[31m (1.25) 2 \x1b[0m 18FF0080 [3] 1A 2B 3C\n"),
    "asc": (ASC, "0.000000 2 181 Rx d 2 08 FE  Length = 1 ID = 385\n1.250000 2 18FF0080x Tx d 3 1A 2B 3C\n"),
    "asc, short header": (
        "base hex  no internal events logged\n",
        "0 2 181 Rx d 2 08 FE\n1,25 2 18FF0080x Rx d 3 1A 2B 3C\n",
    ),
    "asc, decimal": ("base dec timestamps absolute\n", "0.0 2 385 Rx d 2 8 254\n1.25 2 419364992x Rx d 3 26 43 60\n"),
    "asc, names": (ASC, "0.0 2 Tilt Rx d 2 08 FE ID = 385\n1.25 2 Slope Rx d 3 1A 2B 3C ID = 419364992x\n"),
    "asc, FD layout": (
        ASC,
        "0.0 CANFD 2 Rx 181 0 0 2 2 08 FE 130000 130 0 0 0 0 0 0\n"
        "1.25 CANFD 2 Rx 18FF0080x Slope 0 0 3 3 1A 2B 3C 130000 130 200000 0 0 0 0 0\n",
    ),
    "trc 1.2": (";$FILEVERSION=1.2\n", "1) 0.000 2 Rx 0181 2 08 FE\n2) 1250.000 2 Rx 18FF0080 3 1A 2B 3C\n"),
    "trc 1.3": (";$FILEVERSION=1.3\n", "1) 0.000 2 Rx 0181 - 2 08 FE\n2) 1250.000 2 Rx 18FF0080 - 3 1A 2B 3C\n"),
    "trc 2.1": (
        ";$FILEVERSION=2.1\n;$COLUMNS=O,T,B,I,d,R,L,D\n;---+--\n",
        "0.000 DT 2 0181 Rx - 2 08 FE\n1250.000 DT 2 18FF0080 Rx - 3 1A 2B 3C\n",
    ),
    "trc 2.1, no header": ("", "1 0.000 DT 2 0181 Rx - 2 08 FE\n2 1250.000 DT 2 18FF0080 Rx - 3 1A 2B 3C\n"),
    "savvycan": (SAVVYCAN, "0,00000181,false,Rx,2,2,08,FE,\n1250000,18FF0080,true,Rx,2,3,1A,2B,3C,00,00,00,00,00,\n"),
    "savvycan, spreadsheet": (
        SAVVYCAN.replace(",", ";") + ";;;;;;\n",
        "0;181;FALSCH;Rx;2;2;8;FE;;;;;;\n1250000;18FF0080;WAHR;Rx;2;3;1A;2B;3C;;;;;\n",
    ),
    "canedge": (CANEDGE, "0.0;2;181;0;2;2;0;0;0;0;0;08FE\n1.25;2;18FF0080;1;3;3;0;0;0;0;0;1A2B3C\n"),
    "canedge, spreadsheet": (
        CANEDGE.replace(";", ","),
        '"0,0",2,181,0,2,2,0,0,0,0,0,08FE\n"1,25",2,18FF0080,1,3,3,0,0,0,0,0,"1A2B3C"\n',
    ),
    "busmaster": (BUSMASTER, "00:00:00:0000 Rx 2 0x181 s 2 08 FE \n00:00:01:2500 Rx 2 0x18FF0080 x 3 1A 2B 3C \n"),
    "busmaster, decimal": (
        BUSMASTER + "***DEC***\n",
        "00:00:00:0000 Rx 2 385 s 2 008 254\n00:00:01:2500 Rx 2 419364992 x 3 026 043 060\n",
    ),
    "kvaser": (KVASER, " 2  00000181    2  08  FE      0.000000 R\n 2  18FF0080 X  3  1A  2B  3C  1.250000 R\n"),
}
FRAMES = ["0.000 2 0x181 08fe", "1.250 2 0x18FF0080 1a2b3c"]
each_log = pytest.mark.parametrize(("header", "body"), LOGS.values(), ids=LOGS)


@each_log
def test_each_layout_is_told_from_its_content(read, header, body):
    assert read(header + body) == (FRAMES, [])
    saved = f"Boom test, left side\n\n{header}# a note\n{body}".replace("\n", "\r\n")
    assert read(gzip.compress(saved.encode("utf-16"))) == (FRAMES, [])


@each_log
def test_a_bad_line_is_named_and_the_rest_is_read(read, header, body):
    first, second = body.splitlines(keepends=True)
    number = header.count("\n") + 3
    assert read(f"{header}{first}\n\0\0\0\n{second}what\n") == (
        FRAMES,
        [f"skipped 2 lines, the first at line {number}: unreadable"],
    )


@each_log
def test_a_cut_anywhere_in_the_last_line_is_reported_or_harmless(read, header, body):
    first, second = body.splitlines(keepends=True)
    for length in range(len(second) - len(second.lstrip()) + 2, len(second)):
        frames, warnings = read(header + first + second[:length])
        if "#" in second and len(frames) == 2:  # This layout states no length, so the frame is marked `maybe_cut`.
            assert FRAMES[1].startswith(frames[1])
        else:
            assert (frames, len(warnings)) in ((FRAMES, 0), (FRAMES[:1], 1)), second[:length]


@pytest.mark.parametrize(
    ("text", "frames"),
    [
        (";###\n1) 500 0181 1 08\n", ["0.500 1 0x181 08"]),
        (";$FILEVERSION=1.1\n;$STARTTIME=25570.5;\n1) 500.0 Rx 0181 1 08\n", ["129600.500 1 0x181 08"]),
        (";$FILEVERSION=2.0\n;$COLUMNS=N,O,T,I,d,l,D\n1 500.0 DT 0181 Rx 0\n", ["0.500 1 0x181"]),
        (PYTHON_CAN + "-0.5,0x181,0,0,0,1,CA==\n", ["-0.500 0x181 08"]),
        (SAVVYCAN + "500000.0,181.0,False,Rx,0.0,1.0,8.0\n", ["0.500 0 0x181 08"]),
        ("0,5;0x181;0;0;0;1;CA==\n", ["0.500 0x181 08"]),
        (
            "data\tdlc\terror\tremote\textended\tarbitration_id\ttimestamp\nCA==\t1\t0\t0\t1\t0x1\t2\n",
            ["2.000 0x00000001 08"],
        ),
        ("can0 181 [1] 08\n(-0.5) can0 181#08\n", ["- can0 0x181 08", "-0.500 can0 0x181 08"]),
        ("(1.0) can0 181#0102030405060708_C\n", ["1.000 can0 0x181 0102030405060708"]),
        (ASC + "1.0 1 181 Rx d F 01 02 03 04 05 06 07 08 Length = 1\n", ["1.000 1 0x181 0102030405060708"]),
        (
            "(2024-03-04 09:00:00.250000000) can0 181 [0]\n",
            [f"{datetime(2024, 3, 4, 9).timestamp() + 0.25:.3f} can0 0x181"],
        ),
        (
            BUSMASTER + "23:59:59:5000 Rx 1 0x181 s 0\n00:00:00:5000 Rx 1 0x181 s 0\n",
            ["86399.500 1 0x181", "86400.500 1 0x181"],
        ),
        (
            BUSMASTER + "***RELATIVE MODE***\n" + "00:00:00:5000 Rx 1 0x181 s 0\n" * 2,
            ["0.500 1 0x181", "1.000 1 0x181"],
        ),
    ],
)
def test_other_versions_and_styles_of_time(read, text, frames):
    assert read(text) == (frames, [])


def test_relative_asc_times_add_up_across_other_events(read):
    text = "base hex timestamps relative\n0.5 1 181 Rx d 0\n0.25 1 ErrorFrame\n0.25 1 181 Rx d 0\n"
    assert read(text)[0] == ["0.500 1 0x181", "1.000 1 0x181"]


@pytest.mark.parametrize(
    ("logged", "times", "added_up"),
    [
        ([0, 0.02, 0.02, 0.02], [0, 0.02, 0.04, 0.06], True),
        ([0, 0.019, 0.021, 0.02], [0, 0.019, 0.04, 0.06], True),
        ([0, 0.02, 0.04, 0.06], [0, 0.02, 0.04, 0.06], False),
        ([0, 0.02, 0, 0.02], [0, 0.02, 0, 0.02], False),
    ],
)
def test_candumps_gaps_are_told_from_its_times(read, logged, times, added_up):
    frames, warnings = read("".join(f" ({time:010.6f})  can0  181   [0]\n" for time in logged))
    assert [float(frame.split()[0]) for frame in frames] == times
    assert ["added up" in warning for warning in warnings] == [True] * added_up


@pytest.mark.parametrize(
    ("layout", "line", "reason"),
    [
        ("candump -l", "(2.0) 2 20000004#0004000000000000", "error frame"),
        ("candump -l", "(2.0) 2 181#R2", "remote frame"),
        ("candump -l", "(2.0) 2 181##108FE", "CAN FD"),
        ("candump -l", "(2.0) 2 181 [02] 08 FE", "CAN FD"),
        ("candump -l", "(2.0) 2 181#000102030405060708", "unreadable"),
        ("candump -l", "(2.0) 2 981#08FE", "unreadable"),
        ("candump -l", "(nan) 2 181#08FE", "unreadable"),
        ("candump -l", "DROPCOUNT: dropped 3 CAN frames on 'can0' socket", "event"),
        ("candump -l", "x" * 5000, "characters long"),
        ("asc", "2.0 1 ErrorFrame", "error frame"),
        ("asc", "2.0 1 181 Rx r", "remote frame"),
        ("asc", "2.0 CANFD 2 Rx 181 1 0 2 2 08 FE 130000 130 3000 0 0 0 0 0", "CAN FD"),
        ("asc", "2.0 CANFD 2 Rx 181 0 0 2 0 130000 130 10 0 0 0 0 0", "remote frame"),
        ("asc", "2.0 CANFD 2 Rx 181 1 0 9 12" + " 00" * 12, "CAN FD"),
        ("asc", "2.0 1 Statistic: D 0 R 0", "event"),
        ("asc", "2.0 1 181 Rx", "unreadable"),
        ("trc 1.2", "3) 2000 0008 4 ERROR 00 19 08 08", "error frame"),
        ("trc 1.2", "3) 2000.0 2 Warng FFFFFFFF 4 00 00 00 04 BUSLIGHT", "event"),
        ("trc 1.2", "3) 2000.0 2 Rx 0181 2 RTR", "remote frame"),
        ("trc 2.1", "2000.0 FD 2 0181 Rx - 2 08 FE", "CAN FD"),
        ("canedge", "2.0;2;181;0;2;2;0;1;0;0;0;08FE", "CAN FD"),
        ("canedge", "2.0;2;181;0;2;2;0;0;0;0;1;", "remote frame"),
        ("canedge", "2.0;2;181;0;4;4;0;0;0;0;0;100", "a spreadsheet turned"),
        ("canedge", "2.0;2;181;0;4;4;0;0;0;0;0;3,20E+11", "a spreadsheet turned"),
        ("savvycan", "2,1.00E+02,false,Rx,2,2,08,FE,", "a spreadsheet turned"),
        ("savvycan", '"500,000",181,false,Rx,2,2,08,FE,', "thousands separators"),
        ("savvycan", "2,181,false,Rx,2,2,08,,", "bad value in the column d2"),
        ("canedge", "1.700.000.000,5;2;181;0;2;2;0;0;0;0;0;08FE", "thousands separators"),
        ("canedge", "2.0;2;181;;2;2;0;0;0;0;0;08FE", "bad value in the column ide"),
        ("canedge", ";2;181;0;2;2;0;0;0;0;0;08FE", "bad value in the column timestampepoch"),
        ("canedge", "#WERT!;2;181;0;2;2;0;0;0;0;0;08FE", "bad value in the column timestampepoch"),
        ("savvycan", '"#N/A",181,false,Rx,2,2,08,FE,', "bad value in the column timestamp"),
        ("busmaster", "00:00:02:0000 Rx 2 0x181 sr 2", "remote frame"),
        ("kvaser", " 2  385  2  8  254  2.000000 R", "not in hexadecimal"),
    ],
)
def test_what_is_no_data_frame_is_counted_by_its_kind(read, layout, line, reason):
    text = "".join(LOGS[layout]) + line + "\n"
    frames, (warning,) = read(text)
    assert frames == FRAMES
    assert warning.startswith(f"skipped 1 line, at line {len(text.splitlines())}: ")
    assert reason in warning


def test_a_broken_first_line_is_no_title(read):
    assert read("an0 181#08F\0 x\n" + LOGS["candump -l"][1]) == (FRAMES, ["skipped 1 line, at line 1: unreadable"])


def test_times_that_a_spreadsheet_rounded_are_reported(read):
    assert "rounded the times" in read(PYTHON_CAN + "1.7E+09,0x181,0,0,0,1,CA==\n")[1][0]


def test_a_gzip_file_that_is_cut_short_gives_what_it_has(read):
    packed = gzip.compress("".join(f"({n}.0) can0 181#08FE\n" for n in range(5000)).encode())
    frames, warnings = read(packed[: len(packed) // 2])
    assert 2000 < len(frames) < 3000
    assert warnings == [f"the compressed file is cut short at line {len(frames) + 1}"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (";$FILEVERSION=3.0\n", "is a PEAK TRC log of version 3.0"),
        (PYTHON_CAN.replace(",", ":"), "is python-can CSV separated by ':'"),
        (SAVVYCAN.replace(",", " "), "is SavvyCAN CSV separated by spaces"),
        (CANEDGE.replace(";DataBytes", ""), "is CANedge CSV without the column databytes"),
        ("Zeit;Kennung;Daten\n1;181;08FE\n", "is a table with the columns Zeit, Kennung, Daten"),
        (ASC, "is a Vector ASC log with no classic CAN data frames"),
        ("", "is empty"),
        ("".join(f"(1.0) can{n} 181#\n" for n in range(300)), "over 256 channels"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_not_read_is_named(read, text, cause):
    with pytest.raises(InvalidValueError, match=cause):
        read(text)
