import contextlib
import gzip
import importlib.util
import lzma
import sqlite3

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
    return path.read_bytes()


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
