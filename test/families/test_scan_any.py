"""`inclinometer scan` with no family, and with lists of links."""

import json
import shlex
import time

import pytest
import yaml

from inclinometer_drivers import InclinometerError
from inclinometer_drivers.families.j1939.simulator import SlopeUnit
from inclinometer_drivers.links import ports
from inclinometer_drivers.links.modbus import rtu
from inclinometer_drivers.links.modbus.requests import RegisterRange
from inclinometer_drivers.links.streams import device
from test.cli.inline import command
from test.support.modbus_peers import Plc
from test.support.rigs import ANGLE, STEP, Rig, each_family


def scan(*words, **options):
    return [json.loads(line) for line in command("scan", *words, format="json", **options).out.splitlines()]


def commands_of(rig):
    """The lines that the host sends to a simulated slcan adapter from now on."""
    lines, obey = [], rig.simulator._obey
    rig.simulator._obey = lambda line: lines.append(line) or obey(line)
    return lines


@each_family
def test_a_sensor_on_its_factory_settings_is_found_in_half_a_minute(stack, clock, family):
    rig, started = Rig(stack, family, clock=clock), time.monotonic()
    (row,) = scan(**rig.simulator.options)
    assert time.monotonic() - started < 30
    assert (row["family"], rig.unit.stored_writes) == (family, 0)
    assert row["command"].startswith(f"inclinometer watch {family} ")
    reading = json.loads(command("read", *shlex.split(row["command"])[2:], count=1, format="json").out)
    assert reading["angles_deg"][0] == pytest.approx(ANGLE, abs=STEP)


@each_family
def test_its_file_runs_the_driver(stack, clock, family):
    rig = Rig(stack, family, clock=clock)
    text = command("scan", format="yaml", **rig.simulator.options).out
    assert f"{family}.launch.py" in text
    rig.options = yaml.safe_load(text)["/**"]["ros__parameters"]
    assert rig.run().angle() == ANGLE


def test_a_sensor_on_other_settings_is_found_after_that(stack, clock):
    rig = Rig(stack, "mi", clock=clock, baud=57600, address=2)
    assert [(row["family"], row["baud"], row["address"]) for row in scan(**rig.simulator.options)] == [("mi", 57600, 2)]


def test_it_ends_at_the_first_find_unless_told_to_search_everything(stack, clock):
    rig = Rig(stack, "canopen", clock=clock)
    rig.simulator.units.append(SlopeUnit())
    assert [row["family"] for row in scan(**rig.simulator.options)] == ["j1939"]
    assert [row["family"] for row in scan("--all", **rig.simulator.options)] == ["j1939", "canopen"]
    text = command("scan", "--all", format="yaml", **rig.simulator.options).out
    assert "node_id" not in yaml.safe_load(text)["/**"]["ros__parameters"]
    assert "needs another node" in text


def test_a_modbus_scan_stops_at_an_ad5(stack, clock):
    with pytest.raises(InclinometerError, match=r"has US Digital AD5 300001, .* `inclinometer scan ad5`"):
        scan("mi", **Rig(stack, "ad5", clock=clock).simulator.options)


@pytest.mark.parametrize("words", [["mi", "--baud=9600", "--address=127"], []])
def test_each_port_of_a_list_is_tried(stack, clock, tmp_path, words):
    names = [Rig(stack, "mi", clock=clock).options["port"] for _ in range(2)]
    done = command("scan", *words, format="json", port=f"{names[0]},{tmp_path}/gone,{names[1]}")
    assert [json.loads(line)["port"] for line in done.out.splitlines()] == names
    assert f"skipped: {tmp_path}/gone does not exist" in done.err


def test_each_bit_rate_of_a_list_is_tried_after_listening_at_all(stack, clock):
    rig = Rig(stack, "canopen", clock=clock)
    rig.unit.power_off()
    sent = commands_of(rig)
    with pytest.raises(InclinometerError, match="no canopen sensor answered"):
        scan("canopen", bitrate="125000,250000", node_id=10, **rig.simulator.options)
    assert [line for line in sent if line[:1] in (b"S", b"L", b"O")] == b"S4 L S5 L S4 O S5 O".split()


def test_nothing_is_sent_at_another_bit_rate_than_the_one_that_is_heard(stack, clock):
    rig = Rig(stack, "j1939", clock=clock)
    sent, send = commands_of(rig), rig.simulator.send
    rig.simulator.send = lambda frame: [line for line in sent if line[:1] == b"S"][-1:] == [b"S6"] and send(frame)
    assert [row["bitrate"] for row in scan(**rig.simulator.options)] == [500000]
    assert [line for line in sent if line[:1] in (b"S", b"L", b"O")] == b"S5 L S4 L S6 L S6 O".split()


def test_a_setting_that_the_uart_lacks_is_skipped_and_named(stack, clock, monkeypatch):
    monkeypatch.setattr(device, "is_pty", lambda port: False)  # A pty drops parity as such a UART does.
    rig = Rig(stack, "mi", clock=clock, baud=19200, parity="none")
    done = command("scan", "mi", address=127, **rig.simulator.options)
    assert "--baud 19200 --parity none" in done.out
    assert "skipped" in done.err
    assert "9600 baud 8E1: its UART has no parity" in done.err


def test_with_no_link_it_lists_them(monkeypatch, tmp_path):
    for name, kind, flags in (("can0", 280, "0x40081"), ("can1", 280, "0x40080"), ("eth0", 1, "0x1003")):
        (tmp_path / name).mkdir()
        (tmp_path / name / "type").write_text(f"{kind}\n")
        (tmp_path / name / "flags").write_text(f"{flags}\n")
    monkeypatch.setattr(ports, "_INTERFACES", tmp_path)
    monkeypatch.setattr(ports, "serial_ports", lambda: {str(tmp_path / "tty"): "FT232R"})
    assert [line.split()[2:7] for line in command("scan").out.splitlines()] == [
        ["--port", str(tmp_path / "tty"), "#", "FT232R"],
        ["--channel", "can0", "#", "CAN,", "up"],
        ["--channel", "can1", "#", "CAN,", "down:"],
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"interface": "slcan"}, "name the link"), ({"port": "/nonexistent", "bitrate": 125000}, "one kind at a time")],
)
def test_it_falls_back_on_no_default_link(options, cause):
    with pytest.raises(InclinometerError, match=cause):
        scan(**options)


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_not_taken_for_a_fragile_device(stack, clock, seed):
    rig = Rig(stack, "mi", clock=clock)
    rig.faults.noise = 20
    rig.simulator.random.seed(seed)
    assert [row["address"] for row in scan("mi", baud=9600, address=127, **rig.simulator.options)] == [127]


@pytest.mark.parametrize("words", [["mi", "--address=127"], []])
def test_a_line_with_a_modbus_master_gets_no_other_protocol(stack, clock, words):
    rig = Rig(stack, "mi", clock=clock)
    clock.add(stack, Plc(rig.simulator, rig.unit, RegisterRange(0, 2), 0.2))
    done = command("scan", *words, "--trace", **rig.simulator.options)
    assert "MI-1 200001" in done.out
    sent = [bytes.fromhex(line.partition(" tx ")[2]) for line in done.err.splitlines() if " tx " in line]
    assert {rtu.crc16(request) for request in sent} == {0}


@pytest.mark.parametrize("family", ["mi", "modbus", "isu"])
def test_half_a_minute_is_enough_on_a_noisy_line_too(stack, clock, family):
    rig, started = Rig(stack, family, clock=clock), time.monotonic()
    rig.faults.noise = 20
    rig.simulator.random.seed(0)
    assert [row["family"] for row in scan(**rig.simulator.options)] == [family]
    assert time.monotonic() - started < 30
