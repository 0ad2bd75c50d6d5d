"""Profiles as people write and save them. A wrong one gets one line with the key and the cure."""

import dataclasses
import math
import random
import re
import textwrap
from pathlib import Path

import pytest

from inclinometer_drivers.core.errors import InvalidValueError
from inclinometer_drivers.families.modbus import ModbusSensor, SerialLink, profile_file
from inclinometer_drivers.families.modbus.profile import TYPES, Expectation, Field, SerialNumber, Write
from inclinometer_drivers.families.modbus.profile_file import SHIPPED, load
from inclinometer_drivers.families.modbus.quirks import QUIRKS
from inclinometer_drivers.families.modbus.simulator import ProfileUnit
from inclinometer_drivers.links import plain_yaml
from inclinometer_drivers.links.modbus.requests import RegisterRange
from test.families.modbus.units import MY_PROFILE, saved
from test.support.processes import inclinometer

VERSION_1 = Path(__file__).with_name("profile_v1.yaml")
VERSION_2 = Path(__file__).with_name("profile_v2.yaml")
PAGE = Path(__file__).parents[3] / "docs/reference/modbus-profiles.md"
DEVICE_PAGE = PAGE.parents[1] / "devices/modbus.md"


def refusal(name):
    with pytest.raises(InvalidValueError) as caught:
        load(name)
    assert str(caught.value).isprintable()
    return str(caught.value)


def test_a_version_1_file_keeps_its_meaning():
    profile = load(str(VERSION_1))
    assert (profile.model, profile.address, profile.baud, profile.parity) == ("Every key", 100, 38400, "odd")
    assert (profile.gap, profile.response_time, profile.look_alikes) == (0.015, 0.025, (load("witmotion"),))
    assert (profile.euler, profile.angle_range, profile.invalid) == (True, "signed", b"\x7f\xff\xff\xff")
    assert profile.angles == (
        Field(RegisterRange(0, 2, 4), TYPES["int32"], low_word_first=True, scale=0.001, bias=1000),
        Field(RegisterRange(2, 2, 4), TYPES["int32"], low_word_first=True, scale=-0.001, bias=1000),
    )
    assert profile.temperature == (Field(RegisterRange(7, 1, 3), TYPES["uint16"], scale=0.1, bias=400),)
    assert profile.acceleration == tuple(Field(RegisterRange(first, 2, 4), TYPES["float32"]) for first in (16, 18, 20))
    assert profile.rates[2] == Field(RegisterRange(32, 1, 4), TYPES["int16"], scale=2000 / 32768)
    assert profile.zero_reference[1] == Field(RegisterRange(42, 2, 4), TYPES["uint32"], scale=0.01)
    assert profile.watch == (RegisterRange(50, 2, 3), RegisterRange(60, 1, 3))
    assert profile.zero == (Write(0x69, (0xB588,), 6, 0.1), Write(8, (1, 0xFFFF), 16, 0))
    assert profile.save == (Write(15, (0,), 16, 0),)


def test_a_version_1_file_gets_nothing_that_version_2_added():
    profile = load(str(VERSION_1))
    assert (profile.stop_bits, profile.lag, profile.compensated, profile.measuring_range) == (1, 0, False, math.inf)
    assert not any((profile.signature, profile.no_error, profile.serial_number, profile.trigger, profile.filter_lag))


@pytest.mark.parametrize("model", ["Bob\u2019s", "\u2018T7\u2019 by US Digital"])
@pytest.mark.parametrize("quote", ["", "'"])
def test_curly_quotes_within_a_text_stay_text(tmp_path, model, quote):
    assert load(saved(tmp_path, MY_PROFILE.replace("My sensor", quote + model + quote))).model == model


def test_a_number_that_cannot_be_thousands_is_not_doubted(tmp_path):
    assert load(saved(tmp_path, MY_PROFILE + "gap_ms: 15.000")).gap == 0.015


def test_a_version_2_file_keeps_its_meaning():
    profile = load(str(VERSION_2))
    assert (profile.stop_bits, profile.compensated, profile.measuring_range) == (2, True, 30)
    assert profile.angles[1] == Field(RegisterRange(2, 2, 4), TYPES["int32"], True, 0.001, low_byte_first=True)
    assert profile.filter_lag == (Field(RegisterRange(9, 1, 4), TYPES["uint16"], scale=0.5),)
    assert profile.signature == Expectation(RegisterRange(0x70, 1, 3), (0x4800, 0x4300), 0xFF00)
    assert profile.no_error == Expectation(RegisterRange(8, 1, 4), (1,), 0x0F)
    assert profile.serial_number == SerialNumber(Field(RegisterRange(20, 2, 4), TYPES["uint32"], True), "uint32")
    assert profile.trigger == (Write(280, (1,), 6, 0.25),)
    assert profile.look_alikes == (load("witmotion"), load("hipnuc"))


def test_the_shipped_profiles_have_the_factorys_line_and_name_their_evidence():
    assert {name: (load(name).address, load(name).baud, load(name).parity) for name in SHIPPED} == {
        "witmotion": (0x50, 9600, "none"),
        "witmotion_precision": (0x50, 9600, "none"),
        "hipnuc": (0x50, 115200, "none"),
        "balluff_bsi": (1, 19200, "even"),
        "bwsensing_bwm427": (1, 9600, "none"),
        "mi": (127, 9600, "even"),
    }
    for path in Path(profile_file.__file__).with_name("profiles").iterdir():
        assert plain_yaml.read(path, 16)["evidence"]
    assert load("WitMotion-Precision") == load("witmotion_precision")


def test_the_page_has_every_key_and_its_example_works(tmp_path):
    page = PAGE.read_text() + DEVICE_PAGE.read_text()
    for key in (*profile_file.KEYS, *profile_file.ANGLE_KEYS, *profile_file.WRITE_KEYS, *SHIPPED, *QUIRKS):
        assert re.search(rf"^\| (`\w+`, )*`{key}`", page, re.MULTILINE), key
    assert MY_PROFILE in page
    printed = inclinometer("read", "modbus", "--simulate", profile=saved(tmp_path), simulated_motion="12/-3", count=1)
    assert printed.split()[1:] == ["+12.000°", "-3.000°", "24.12", "°C"]


def test_the_command_refuses_a_wrong_profile_in_one_line(tmp_path):
    path = saved(tmp_path, MY_PROFILE.replace("int32", "int24"))
    assert f"{path}: angles.type must be one of int16," in inclinometer("read", "modbus", profile=path, fails=True)


AS_SAVED = {
    "Windows line ends": MY_PROFILE.replace("\n", "\r\n"),
    "old Mac line ends": MY_PROFILE.replace("\n", "\r"),
    "a byte-order mark": MY_PROFILE.encode("utf-8-sig"),
    "UTF-16": MY_PROFILE.encode("utf-16"),
    "a Windows-1252 comment": f"# 0,001° für X\n{MY_PROFILE}".encode("cp1252"),
    "no last line end": MY_PROFILE.rstrip(),
    "tabs": MY_PROFILE.replace("  ", "\t"),
    "no-break spaces": MY_PROFILE.replace(" ", "\xa0"),
    "indented as a whole": textwrap.indent(MY_PROFILE, "    "),
    "a title": f"My sensor, from its data sheet\n\n{MY_PROFILE}",
    "a comment with a colon": f"# Source: the data sheet\n---\n{MY_PROFILE}",
    "a code fence": f"```yaml\n{MY_PROFILE}```\n",
    "other spellings": MY_PROFILE.replace("word_order: high_first", "Word order: High-First").replace("int", "INT"),
    "quoted numbers": MY_PROFILE.replace("38400", '"38400"').replace("0.001", "“0.001”"),
    "single curly quotes": MY_PROFILE.replace("0.001", "\u20180.001\u2019") + "---\n",
    "other numbers": MY_PROFILE.replace("100", "64h").replace("20", "0x14").replace("0.001", "1e-3"),
    "a trailing zero": MY_PROFILE.replace("0.001", "0.0010"),
    "a padded digit": MY_PROFILE.replace("[0, 2]", "[0000, 0002]") + "function: 03",
    "a list with no brackets": MY_PROFILE.replace("[0, 2]", "0, 2"),
    "parity as one letter": MY_PROFILE + "parity: N",
}


@pytest.mark.parametrize("how", AS_SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, how):
    clean = load(saved(tmp_path))
    assert load(saved(tmp_path, AS_SAVED[how])) == clean


ACCELERATION = "acceleration: {registers: [10, 11, 12], type: int16, scale: 0.001}"
ZERO = "zero:\n  - {register: 20, value: 1}"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 2\n", "", "version is missing: start the file with `version: 2`"),
        ("version: 2", "version: 3\nnew_key: 1", "version is '3', but this release reads 1 and 2"),
        ("My sensor", "", "model has no value"),
        ("My sensor", "[a, b]", "model must be one line of text"),
        ("address", "adress", "'adress' is not a key: check its indentation, or did you mean address?"),
        ("100", "248", "address must be a whole number from 1 to 247"),
        ("38400", "38.4k", "baud must be a whole number"),
        ("baud: 38400", "parity: mark", "parity must be one of even, odd, none"),
        ("baud: 38400", "function: 6", "function must be one of 3, 4"),
        ("baud: 38400", "gap_ms: -1", "gap_ms must be a number from 0 to 500"),
        ("baud: 38400", "response_ms: nan", "response_ms must be a number from 0 to 500"),
        ("baud: 38400", "address: 3", "line 4 repeats 'address'"),
        ("baud: 38400", "baud:38400", "is not valid YAML"),
        ("zero:", "---\nzero:", "line 13 begins a second document"),
        ("angles:", "rates:", "angles is missing"),
        ("  scale: 0.001", "scale: 0.001", "'scale' is not a key: check its indentation"),
        ("[0, 2]", "[0, 1]", "angles.registers overlap at 1: give only the first register of each value"),
        ("[0, 2]", "[0, 2, 4]", "angles.registers has 3 entries: give 1 or 2"),
        ("[0, 2]", "[0, 3D]", "angles.registers must be a whole number from 0 to 65535"),
        ("[0, 2]", "[0, 65535]", "angles.registers overlap"),
        ("[0, 2]", "0", "angles.definition is for two angles"),
        ("  definition: perpendicular\n", "", "angles.definition is missing: give one of perpendicular, euler"),
        ("int32", "int", "angles.type must be one of int16, uint16, int32, uint32, float32"),
        ("  word_order: high_first\n", "", "angles.word_order is missing: give one of high_first, low_first"),
        ("  scale: 0.001\n", "", "angles.scale is missing"),
        ("0.001", "0", "angles.scale is 0: give what one count is worth"),
        ("0.001", "1/0", "angles.scale must be a number"),
        ("0.001", "0,001", "angles.scale is 0,001: write a number with a decimal point"),
        ("0.001", "[1, 1, 1]", "angles.scale has 3 entries"),
        ("0.001", "1\n  bias: ten", "angles.bias must be a number"),
        ("0.001", "1\n  range: 360", "angles.range must be one of signed, unsigned, either"),
        ("0.001", "1\n  invalid: 0x100000000", "angles.invalid does not fit into 32 bits"),
        ("{register: 7, type: int16, scale: 0.01}", "7", "temperature must be lines of `key: value`"),
        (ZERO, "acceleration: {register: 9, type: int16, scale: 1}", "acceleration.registers has 1 entries: give 3"),
        (ZERO, "rates: {registers: [9, 10, 11], scale: 1}", "rates.type is missing"),
        (ZERO, "zero_reference: {register: 9, type: int16, scale: 1}", "zero_reference.registers has 1 entries"),
        (ZERO, f"watch: {{registers: {list(range(17))}}}", "watch.registers has 17 entries"),
        (ZERO, "look_alike: witmotion", "look_alike needs acceleration"),
        (ZERO, f"{ACCELERATION}\nlook_alike: my.yaml", "look_alike must be one of"),
        (ZERO, f"{ACCELERATION}\nlook_alike: mi", "look_alike names mi, which has no acceleration"),
        (ZERO, f"{ACCELERATION}\n{ZERO}", "zero needs zero_reference"),
        (ZERO, f"save: [{'{register: 1, value: 1}, ' * 9}]", "save has 9 entries"),
        (ZERO, "serial_number: {register: 9, type: text}", "serial_number.length is missing"),
        (ZERO, "serial_number: {register: 65535, type: hex, length: 2}", "is too near the last one"),
        (ZERO, "must_hold: {register: 9}", "must_hold.values is missing"),
        ("0.001", "1\n  measuring_range: 360", "angles.measuring_range must be a number from 0.001 to 180"),
        ("register: 20, ", "", "zero[1].register is missing"),
        ("value: 1", "value: 65536", "zero[1].values must be a whole number from -32768 to 65535"),
        ("value: 1", "values: [1, 2], function: 6", "zero[1].function 6 writes only one register"),
        ("value: 1", "value: 1, pause_ms: 5000", "zero[1].pause_ms must be a number from 0 to 2000"),
        ("20, value: 1", "65535, values: [1, 2]", "zero[1].values run past the last register"),
        # Each of these could pass for another number, or for a title.
        ("register: 20", "register: 0020", "zero[1].register is 0020: put 0x before hexadecimal"),
        ("register: 20", "register: 00E1", "zero[1].register is 00E1: put 0x before hexadecimal"),
        (ZERO, "zero:\n  - register: 20\n    value: 46,472", "zero[1].values is 46,472: write a number with no comma"),
        ("[0, 2]", "[40001, 40003]", "is 40001, as a PLC numbers it: write 0 with function 3, or 0x9C41 if 40001"),
        ("register: 7", "register: 300008", "is 300008, as a PLC numbers it: write 7 with function 4"),
        ("0.001", "0.01\n  bias: 10.000", "angles.bias has 10.000: write 10000 if that is thousands, or else 10.0000"),
        ("0.001", "180/32.768", "angles.scale has 32.768: write 32768"),
        ("38400", "38.400", "baud has 38.400: write 38400"),
        ("0.001", "0.01\n  invalid: 55.000", "angles.invalid has 55.000"),
        ("version: 2", "gap_ms:15\nversion: 2", "is not valid YAML"),
        ("version: 2", "function = 4\nversion: 2", "is not valid YAML"),
        # A profile is only data.
        ("My sensor", "!!python/object/apply:os.getcwd []", "model must be one line of text"),
        ("My sensor", "&name x\nevidence: *name", "line 3 has an alias"),
        ("My sensor", "[" * 5000, "line 2 is nested too deeply"),
        ("My sensor", '"\\UFFFFFFFF"', "characters that YAML does not allow"),
        ("model", '"\\e[2Jmodel"', r"'\x1b[2jmodel' is not a key"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    assert old in MY_PROFILE
    assert message in refusal(saved(tmp_path, MY_PROFILE.replace(old, new, 1)))


def test_a_key_above_the_version_is_not_taken_for_a_title(tmp_path):
    assert load(saved(tmp_path, f"gap-ms: 15\n{MY_PROFILE}")).gap == 0.015


def test_a_file_that_is_no_profile(tmp_path):
    for name in ("witmotoin", str(tmp_path), "/dev/zero", "x" * 5000):
        assert "neither a file nor a shipped name: give the file's whole path, or one of balluff_bsi" in refusal(name)
    assert "check that this is the right file" in refusal(saved(tmp_path, ""))


def test_the_size_limit(tmp_path):
    largest = (MY_PROFILE + "#").ljust(16 * 1024, "x")
    assert load(saved(tmp_path, largest)).model == "My sensor"
    assert "over the limit of 16 KiB" in refusal(saved(tmp_path, largest + "x"))


PIECES = [
    *("", " ", "\n", "\t", "\0", "\x1b", "\x85", "\ufeff", "é", "- ", ": ", "? ", ",", "#", "'", '"', "\\", "|", ">"),
    *("[", "]", "{", "}", "[]", "{}", "&a", "*a", "!!", "---", "...", "%", "~", "<<", "/", "h", "e", "0x"),
    *("0", "1", "-1", "2", "65535", "1e308", "1e-12", "nan", "inf", "9" * 5000, "0x" + "F" * 400, "float32", "euler"),
]


def test_a_damaged_file_is_refused_in_one_line_or_can_be_used(tmp_path):
    generator, messages = random.Random(1), []
    for _ in range(300):
        words = re.findall(r"[\w.]+|\W", generator.choice([MY_PROFILE, VERSION_1.read_text(), VERSION_2.read_text()]))
        for _ in range(generator.randint(1, 2)):
            words[generator.randrange(len(words))] = generator.choice(generator.choice([PIECES, words]))
        try:
            profile = load(saved(tmp_path, "".join(words)))
        except InvalidValueError as error:
            messages.append(str(error))
            continue
        unit = ProfileUnit(dataclasses.replace(profile, address=1))
        for span in ModbusSensor(SerialLink("unopened"), profile).registers.poll:
            assert unit.answer(1, span.function, span.first.to_bytes(2, "big") + span.length.to_bytes(2, "big"))
    assert all(message.isprintable() and len(message) < 600 for message in messages)
    assert 100 < len(messages) < 280
