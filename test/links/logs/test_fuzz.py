"""Seeded damage to a log of each format. A reader may refuse the file, but it never crashes or loses a line unsaid."""

import contextlib
import gzip
import random
import re

import can
import pytest

from inclinometer_drivers import InvalidValueError, families
from inclinometer_drivers.links.can.logs import CanLog
from test.links.logs.test_text import LOGS, PYTHON_CAN

ROUNDS = 30
TEXT_LOGS = LOGS | {"python-can": (PYTHON_CAN, "0.0,0x181,0,0,0,2,CP4=\n1.25,0x18ff0080,1,0,0,3,Gis8\n")}
#: What parsers of numbers and of tables are known to stumble over.
AWKWARD = [*'\0 \t",;#.-_[]()x\x1b²٣é', "nan", "inf", "1e999", "9" * 400, "0x", "FFFFFFFFF", "-1", "CANFD", "::"]


def damaged(text, chance):
    """The text with a few of its characters replaced, removed or repeated."""
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(text) + 1)
        end = start + chance.choice((0, 1, 1, 2, 8))
        text = text[:start] + chance.choice(("", text[start:end] * 2, chance.choice(AWKWARD))) + text[end:]
    return text


def damaged_bytes(content, chance):
    damage = bytearray(content)
    for _ in range(chance.randint(1, 4)):
        damage[chance.randrange(len(damage))] = chance.choice((0, 0xFF, chance.randrange(256)))
    return bytes(damage[: chance.choice((None, chance.randrange(len(damage))))])


def read_or_refuse(path):
    """Goes through every decoder too. Any other error than a refusal fails the test."""
    with contextlib.suppress(InvalidValueError):
        for frame in CanLog(path):
            assert len(frame.data) <= 8
            assert 0 <= frame.id.number < (1 << 29 if frame.id.extended else 1 << 11)
    for decoder in filter(None, (families.load(name).decoder for name in families.NAMES)):
        with contextlib.suppress(InvalidValueError):
            list(decoder(CanLog(path), {}))


@pytest.mark.parametrize("layout", TEXT_LOGS)
def test_a_damaged_line_is_read_or_counted_and_its_neighbours_are_read(tmp_path, layout):
    header, body = TEXT_LOGS[layout]
    first, last = body.splitlines()
    chance, path = random.Random(layout), tmp_path / "capture"
    path.write_text(header + body)
    sound = [(frame.id, frame.data) for frame in CanLog(path)]
    for _ in range(ROUNDS):
        line = damaged(chance.choice((first, last)), chance)
        if re.match(r'\s*("?[#;]|$)', line):  # The damage made it a comment.
            continue
        path.write_text(f"{header}{first}\n{line}\n{last}\n", "utf-8")
        log = CanLog(path)
        frames = [(frame.id, frame.data) for frame in log]
        skipped = [warning for warning in log.warnings() if warning.startswith("skipped 1 line")]
        assert [frames[0], frames[-1]] == sound, line
        assert len(frames) + len(skipped) == 3, line


@pytest.mark.parametrize("layout", TEXT_LOGS)
def test_damage_anywhere_in_a_text_log(tmp_path, layout):
    chance, path = random.Random(layout), tmp_path / "capture"
    for _ in range(ROUNDS):
        content = damaged("".join(TEXT_LOGS[layout]), chance).encode(chance.choice(("utf-8", "utf-8", "utf-16")))
        if chance.random() < 0.2:
            content = damaged_bytes(chance.choice((content, gzip.compress(content, mtime=0))), chance)
        path.write_bytes(content)
        read_or_refuse(path)


@pytest.mark.parametrize(("suffix", "options"), [("blf", {}), ("blf", {"compression_level": 0}), ("db", {})])
def test_damage_anywhere_in_a_binary_log(tmp_path, suffix, options):
    path = tmp_path / f"bus.{suffix}"
    with can.Logger(str(path), **options) as log:
        for number in range(100 if suffix == "db" else 5):
            log(can.Message(timestamp=1.7e9 + number, arbitration_id=0x301, is_extended_id=False, data=bytes(8)))
    chance, content = random.Random(suffix), path.read_bytes()
    for _ in range(5 * ROUNDS):
        path.write_bytes(damaged_bytes(content, chance))
        read_or_refuse(path)
