import contextlib
import gzip
import importlib.util
import lzma
import sqlite3
import struct
import zlib

import can
import pytest

from inclinometer_drivers import InvalidValueError

COUNT = 6000  # Enough for several of BLF's containers.


@pytest.fixture(scope="module")
def blf(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "bus.blf"
    with can.BLFWriter(str(path)) as log:
        for n in range(COUNT):
            log(can.Message(timestamp=1.7e9 + n, arbitration_id=0x181, is_extended_id=False, data=[8], channel=n % 2))
        log(can.Message(timestamp=1.7e9 + COUNT, is_error_frame=True))
    content = path.read_bytes()
    # Older versions of python-can write the start in local time.
    return content[:40] + struct.pack("<8H", 2023, 11, 2, 14, 22, 13, 20, 0) + content[56:]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_blf_has_vectors_channel_numbers(read, blf, pack):
    frames, warnings = read(pack(blf))
    assert frames[:2] == ["1700000000.000 1 0x181 08", "1700000001.000 2 0x181 08"]
    assert (len(frames), warnings) == (COUNT, [f"skipped 1 record, at record {COUNT + 1}: error frame"])


def test_a_blf_cut_anywhere_says_so(read, blf):
    second_container = blf.index(b"LOBJ", 200)
    for length in (second_container, second_container + 5, second_container + 20, len(blf) - 200):
        frames, warnings = read(blf[:length])
        assert 2000 < len(frames) < COUNT
        assert "cut short" in warnings[0]


def test_a_blf_that_was_never_closed_says_so(read, blf):
    frames, warnings = read(blf[:16] + bytes(24) + blf[40:])
    assert (len(frames), warnings[0]) == (COUNT, "the logger did not close the file, so it may be cut short")


def test_a_blf_with_a_hole_is_damaged(read, blf):
    with pytest.raises(InvalidValueError, match="is damaged"):
        read(blf.replace(b"LOBJ", b"\0\0\0\0"))


def blf_object(object_type, body):
    """Its time is 50000 ticks of 10 µs."""
    return struct.pack("<4sHHLLL4xQ", b"LOBJ", 32, 1, 32 + len(body), object_type, 1, 50000) + body


def container(content, method=0):
    padding = bytes(len(content) % 4)
    return struct.pack("<4sHHLLH14x", b"LOBJ", 16, 1, 32 + len(content), 10, method) + content + padding


def blf_file(content, count=1):
    return struct.pack("<4sL8xQ8xL108x", b"LOGG", 144, 144 + len(content), count) + content


MESSAGE = blf_object(1, bytes.fromhex("0200 00 02 81010000 08FE000000000000"))
FRAME = "0.500 2 0x181 08fe"


def fd_message(flags):
    return blf_object(100, bytes.fromhex(f"0200 00 02 81010000 00000000 00 {flags} 02 0000000000 08FE") + bytes(62))


def fd_message_64(flags):
    return blf_object(101, bytes.fromhex(f"02 02 02 00 81010000 00000000 {flags}") + bytes(24) + b"\x08\xfe")


def test_an_fd_channels_classic_frames_are_read_and_other_objects_are_counted(read):
    classic = MESSAGE + fd_message("00") + fd_message_64("00000000") + bytes(2)
    comment, statistic = blf_object(65, bytes(16)), blf_object(4, bytes(28))
    content = classic + comment + statistic + fd_message("01") + fd_message_64("00100000")
    assert read(blf_file(container(content[:50]) + container(content[50:]), 7)) == (
        [FRAME] * 3,
        [
            "skipped 3 records, the first at record 5: "
            "status or other event (1, from record 5), CAN FD or XL frame (2, from record 6)"
        ],
    )


def test_blf_objects_need_no_container(read):
    assert read(blf_file(MESSAGE * 2, 2)) == ([FRAME] * 2, [])


def test_a_blf_with_fewer_records_than_it_counts_says_so(read):
    assert "only 1 of the 3 records" in read(blf_file(container(MESSAGE), 3))[1][0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (container(MESSAGE[:8] + bytes(4) + MESSAGE[12:]), "an object claims to have 0 bytes"),
        (container(MESSAGE[:8] + b"\xff" * 4 + MESSAGE[12:]), "an object claims to have 4294967295 bytes"),
        (container(zlib.compress(MESSAGE)[:-4], 2), "a container does not end where it should"),
        (container(MESSAGE, 7), "unknown compression 7"),
    ],
    ids=["empty object", "huge object", "no checksum", "unknown compression"],
)
def test_a_blf_that_cannot_be_followed_is_refused(read, content, cause):
    with pytest.raises(InvalidValueError, match=cause):
        read(blf_file(content))


def test_another_programs_database_is_not_called_damaged(read, tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "bag.db3")) as database:
        database.execute("CREATE TABLE topics (name)")
    with pytest.raises(InvalidValueError, match="is an SQLite database that cannot be read as python-can's log"):
        read((tmp_path / "bag.db3").read_bytes())


@pytest.mark.skipif(importlib.util.find_spec("asammdf") is not None, reason="asammdf is installed")
def test_mdf_names_what_it_needs(read):
    with pytest.raises(InvalidValueError, match=r"needs python-can 4\.3 or newer and asammdf"):
        read(b"MDF     4.10    ")


@pytest.mark.parametrize(
    ("content", "name"),
    [(b"PK\x03\x04", "workbook"), (lzma.compress(b"x"), "not by gzip"), (b"\xd4\xc3\xb2\xa1", "pcap")],
)
def test_other_binary_files_are_named(read, content, name):
    with pytest.raises(InvalidValueError, match=name):
        read(content)
