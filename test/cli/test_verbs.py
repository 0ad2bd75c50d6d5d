import csv
import json
import os
import pty
import re
import shlex
import signal
import subprocess
import sys

import pytest
import yaml

from inclinometer_drivers import InclinometerError, families
from inclinometer_drivers.cli.main import make_parser, verbs
from inclinometer_drivers.families.gemac import CanId
from inclinometer_drivers.families.gemac.protocol import Code
from inclinometer_drivers.links.can.link import Frame
from test.cli.inline import output_of
from test.support.facts import facts_of
from test.support.processes import COMMAND, as_flags, inclinometer, started
from test.support.rigs import ANGLE, EXAMPLES, STEP, Rig, each_family, several
from test.support.waiting import wait_until


def records(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.mark.parametrize("verb", verbs(), ids=lambda verb: verb.name)
def test_help_has_examples_that_parse_and_each_family_has_its_own(verb, capsys):
    supported = [name for name in families.NAMES if verb.supports and verb.supports(families.load(name))]
    for asked in ([verb.name], *([verb.name, name] for name in supported)):
        with pytest.raises(SystemExit):
            make_parser(asked).parse_args([*asked, "--help"])
        examples = capsys.readouterr().out.partition("example:\n")[2].splitlines()
        assert examples
        for example in examples:
            words = shlex.split(example.partition(">")[0])[1:]
            assert words[: len(asked)] == asked
            arguments = make_parser(words).parse_args(words)
            assert arguments.verb == verb.name
            if verb.name == "set":
                assert arguments.family.device.parse_settings(dict([arguments.words[0].split("=")]))


@each_family
def test_commissioning(stack, clock, family):
    rig, facts, example = Rig(stack, family, clock=clock), facts_of(family), EXAMPLES[family]
    readings = records(output_of("read", family, count=2, format="json", **rig.options))
    angles = pytest.approx([ANGLE, 0][: facts.axes], abs=STEP)
    assert [(r["angles_deg"], r["valid"]) for r in readings] == [(angles, True)] * 2
    assert readings[0]["time"] < readings[1]["time"]
    if example:
        assert "->" in output_of("set", family, f"{example.name}={example.value}", **rig.options)
        assert example.is_set(rig.unit)
        (shown,) = records(output_of("get", family, example.name, format="json", **rig.options))
        assert shown["value"] == example.value
    reply = output_of("zero", family, "--angle", *["-9", "0"][: facts.axes], **rig.options)
    if facts.zero_place == "node":
        assert float(re.search("`zero_offset_deg: (.*?)`", reply)[1]) == pytest.approx(-45, abs=STEP)
        return
    (row,) = csv.DictReader(output_of("read", family, count=1, format="csv", **rig.options).splitlines())
    assert float(row["angle_deg"]) == pytest.approx(-9, abs=STEP)


@each_family
def test_scan_and_info_on_the_simulator(family):
    narrowed = dict(facts_of(family).scan_options)
    (found,) = records(inclinometer("scan", family, "--simulate", format="json", **narrowed))
    assert found.keys() >= {"model", *families.load(family).addressing[:1]}
    words = inclinometer("info", family, "--simulate").split()
    assert all(setting.name in words for setting in families.load(family).settings)


def test_scan_finds_an_mi_at_another_address_and_speed_and_changes_nothing(stack, clock):
    rig = Rig(stack, "mi", clock=clock, baud=115200, **several("mi", ["a", "b"]) | {"b.address": 77})
    found = yaml.safe_load(output_of("scan", "mi", port=rig.options["port"], format="yaml"))["/**"]["ros__parameters"]
    assert (found["baud"], [found[name]["address"] for name in found["sensors"]]) == (115200, [1, 77])
    assert rig.unit.stored_writes == 0
    with pytest.raises(InclinometerError, match="no mi sensor answered"):
        output_of("scan", "mi", port=rig.options["port"], baud=9600, address=1)


def test_a_can_scan_asks_only_default_and_announced_ids(stack):
    rig, asked = Rig(stack, "gemac", request_id=0x420, reply_id=0x421), set()
    hear = rig.unit.hear
    rig.unit.hear = lambda frame, now: asked.add((frame.id.number, frame.data)) or hear(frame, now)
    rig.unit.eeprom[Code.BIT_RATE] = (6,)
    command = [*COMMAND, "scan", "gemac", "--format=json", "--trace", *as_flags(rig.simulator.options)]
    process = stack.enter_context(started(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
    os.set_blocking(process.stderr.fileno(), False)
    foreign = Frame(CanId(0x555), b"\xff" * 8)
    wait_until(lambda: rig.simulator.call(lambda: rig.simulator.send(foreign)) or process.stderr.buffer.read())
    rig.simulator.call(rig.unit.power_cycle)
    assert [row["request_id"] for row in records(process.stdout.read())] == [0x420]
    assert asked == {(0x300, b"\x04"), (0x420, b"\x04")}


def test_the_verbs_of_the_services(stack, clock):
    gemac, mi, isu = (Rig(stack, family, clock=clock) for family in ("gemac", "mi", "isu"))
    assert "until the device reboots" in output_of("zero", "gemac", **gemac.options)
    output_of("save", "gemac", **gemac.options)
    output_of("set-can-ids", "gemac", "0x310", "0x311", **gemac.options)
    assert (gemac.unit.request_id, gemac.unit.ram[Code.OFFSET_X]) == (CanId(0x310), (32400,))
    output_of("restore-defaults", "gemac", request_id="0x310", reply_id="0x311", **gemac.options)
    assert gemac.unit.request_id == CanId(0x300)
    output_of("set-baud", "mi", 19200, new_parity="odd", **mi.options)
    output_of("set-address", "mi", "0x0A", baud=19200, parity="odd", **mi.options)
    assert (mi.unit.address, str(mi.unit.line)) == (10, "19200 baud 8O1")
    assert "reset" in output_of("reset", "isu", **isu.options)
    assert "nothing was written" in output_of("recover", "isu", **isu.options)


def test_new_can_ids_keep_their_length_unless_told(stack, clock):
    rig = Rig(stack, "gemac", clock=clock, extended_ids=True)
    output_of("set-can-ids", "gemac", "0x310", "0x311", "--extended-ids", **rig.simulator.options)
    assert rig.unit.request_id == CanId(0x310, True)
    reach = rig.simulator.options | {"request_id": 0x310, "reply_id": 0x311}
    output_of("set-can-ids", "gemac", 0, 0, "--extended-ids", "--new-standard-ids", **reach)
    assert rig.unit.request_id == CanId(0x310)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("read mi --port /nonexistent", "does not exist"),
        ("read mi --address 200", "--address must be"),
        ("read isu --mode pwm", "use the node"),
        ("set mi dampng_ms=3 --simulate", "damping_ms"),
        ("zero mi --simulate --angle nan", "--angle must be"),
        ("zero mi --simulate --address 1,2", "one sensor at a time"),
        ("reset mi", "choose from"),
        ("info gemac --channel nocan7", "ip link"),
    ],
)
def test_an_error_is_one_line(line, cause):
    assert cause in inclinometer(*line.split(), fails=True)


def test_a_devices_text_stays_text(stack, clock):
    rig = Rig(stack, "mi", clock=clock)
    rig.unit.product, rig.unit.firmware = b"\x1b[2J\n\xff", b"[red]\r"
    assert r"\x1b[2J\n\xff" in output_of("info", "mi", **rig.options)
    assert yaml.safe_load(output_of("scan", "mi", address=127, format="yaml", **rig.options)).keys() == {"/**"}


@pytest.mark.parametrize("ending", ["Ctrl-C", "closed pipe"])
def test_read_ends_quietly_and_leaves_the_streaming_mode_off(stack, ending):
    rig = Rig(stack, "gemac")
    command = [*COMMAND, "read", "gemac", *as_flags(rig.options)]
    process = stack.enter_context(started(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
    assert "+36.000°" in process.stdout.readline()
    process.send_signal(signal.SIGINT) if ending == "Ctrl-C" else process.stdout.close()
    assert process.stderr.read() == ""
    assert rig.unit.ram[Code.CYCLIC_MODE] == (0,)


def test_watch_draws_on_a_terminal_and_prints_lines_off_it(stack):
    words = ["watch", "mi", "--simulate", "--simulated-motion=45", "--address=1,2", "--rate-hz=5"]
    assert "+45.00°" in inclinometer(*words, duration=1)
    ours, theirs = pty.openpty()
    stack.callback(os.close, ours)
    stack.callback(os.close, theirs)
    stack.enter_context(
        started([*COMMAND, *words], stdout=theirs, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"})
    )
    screen = bytearray()
    wait_until(lambda: screen.extend(os.read(ours, 4096)) or "┼───●".encode() in screen)


@pytest.mark.parametrize("family", ["gemac", "mi"])
def test_sim_says_how_to_connect(stack, family):
    process = stack.enter_context(
        started([*COMMAND, "sim", family, "--motion=12", "--noise=5"], stdout=subprocess.PIPE)
    )
    process.stdout.readline()
    flags = shlex.split(process.stdout.readline())[3:]
    assert "+12.000°" in inclinometer("read", family, *flags, count=1)


@pytest.mark.parametrize(("flags", "felt"), [([], 0.0), (["--physics"], 7.0)])
def test_sim_feels_a_turn_on_level_ground_only_with_physics(stack, flags, felt):
    """At 1.5 m/s and 46 degrees a second, the pull is 1.2 m/s^2."""
    command = [*COMMAND, "sim", "gemac", "--motion=circle", "--format=json", *flags]
    options = json.loads(stack.enter_context(started(command, stdout=subprocess.PIPE)).stdout.readline())
    (reading,) = records(output_of("read", "gemac", count=1, format="json", **options))
    assert [abs(angle) for angle in reading["angles_deg"]] == pytest.approx([0, felt], abs=0.1)


def test_info_shows_the_lag_of_the_filter_that_is_set(stack, clock):
    options = Rig(stack, "mi", clock=clock).options
    assert re.search(r"^lag +0.5 s$", output_of("info", "mi", **options), re.MULTILINE)
    output_of("set", "mi", "damping_ms=250", **options)
    assert json.loads(output_of("info", "mi", format="json", **options))["lag"] == 0.125


def test_it_traces_and_works_without_ros():
    script = "import sys; sys.modules['rclpy'] = None; from inclinometer_drivers.cli.main import main; sys.exit(main())"
    read, demo = (
        subprocess.run([sys.executable, "-c", script, *line.split()], capture_output=True, text=True)
        for line in ("read mi --simulate --count 1 --trace", "demo")
    )
    assert read.returncode == 0
    assert "tx 7f 03 00 00 00 02 ce 15" in read.stderr
    assert (demo.returncode, demo.stderr.count("\n")) == (1, 1)
    assert "needs ROS 2" in demo.stderr
