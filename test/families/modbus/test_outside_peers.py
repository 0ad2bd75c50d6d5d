"""Other people's Modbus, with registers that were worked out from the data sheets and not by our simulator."""

import math

import pytest

from inclinometer_drivers.core.errors import CommunicationError
from inclinometer_drivers.families.family import Search
from inclinometer_drivers.families.modbus import ModbusSensor, ModbusTcpLink, SerialLink
from inclinometer_drivers.families.modbus.family import FAMILY
from inclinometer_drivers.families.modbus.profile_file import SHIPPED
from test.families.modbus.units import saved
from test.support.modbus_peers import pymodbus_server
from test.support.rigs import Rig, Running
from test.support.waiting import wait_until

#: At a roll of 30° and a pitch of -20°, in 1/2048 g. Then rates of 125, -250 and 0 degrees a second, and a compass.
MOTION = [700, 962, 1667, 0x0800, 0xF000, 0, 1, 2, 3]
WITMOTION_SETTINGS = {0x23: [0], 0x79: [0, 0]}
#: The elevation of +y at that attitude.
Y = math.degrees(math.asin(math.cos(math.radians(20)) / 2))

#: The address, the holding and the input registers, and the angles and the temperature that they mean.
SERVED = {
    "witmotion": (0x50, {0x34: [*MOTION, 0x1555, 0xF1C7, 0, 0xFE0C]} | WITMOTION_SETTINGS, None, (20, Y), -5),
    "witmotion_precision": (
        0x50,
        {0x34: [*MOTION, 0x7530, 0, 0xB1E0, 0xFFFF, 0, 0, 2189], 0x23: [0], 0x95: [0, 0, 0, 0]},
        None,
        (20, Y),
        21.89,
    ),
    # Its x points to the right and its y forward, and its pitch grows as y rises.
    "hipnuc": (
        0x50,
        {0x34: [0xFC3E, 700, 1667, 0x1000, 0x0800, 0, 1, 2, 3, 0, 0x7530, 0, 0x4E20, 0, 0, 2189], 0x70: [0x4849]},
        None,
        (20, Y),
        21.89,
    ),
    "balluff_bsi": (1, {134: [0, 0, 0]}, {0: [35_000], 10: [2350]}, (-10,), 23.5),
    "bwsensing_bwm427": (1, {1: [11_234, 9433]}, None, (12.34, -5.67), None),
    "mi": (127, {0: [0xC854, 0xFFFD, 0, 0, 1000, 0, 0, 2412]}, None, (-145.324,), 24.12),
}


@pytest.mark.parametrize("transport", ["rtu", "tcp"])
@pytest.mark.parametrize("profile", SHIPPED)
def test_the_driver_reads_a_pymodbus_server(stack, profile, transport):
    address, holding, inputs, angles, celsius = SERVED[profile]
    port = pymodbus_server(stack, transport, {address: holding}, inputs)
    config = FAMILY.configure({"port": port, "profile": profile, "parity": "none", "latency_ms": 100})
    running = Running(stack, FAMILY.driver.create(config))
    reading = running.wait(lambda: running.readings[running.sensor])[0]
    assert reading.valid
    assert reading.angles_deg == pytest.approx(angles, abs=0.005)
    assert reading.temperature_c == pytest.approx(celsius)
    if len(angles) == 2 and celsius:
        assert reading.angular_velocity_deg_s == (125, -250, 0)
        assert reading.acceleration_m_s2 == pytest.approx((3.352, 4.606, 7.982), abs=0.001)


@pytest.mark.parametrize(
    ("kind", "words", "degrees"),
    [
        ("type: int16, scale: 0.01", [0xFB2E], -12.34),
        ("type: uint16, scale: 0.01, bias: 18000", [35_000], 170),
        ("type: int32, word_order: high_first, scale: 0.001", [0xFFFD, 0xC854], -145.324),
        ("type: uint32, word_order: high_first, scale: 0.01", [0, 0x4642], 179.86),
        ("type: float32, word_order: high_first, scale: 1", [0xC148, 0], -12.5),
        ("type: float32, word_order: low_first, scale: -1", [0, 0xC148], 12.5),
    ],
)
def test_each_type_of_value(stack, tmp_path, kind, words, degrees):
    link = stack.enter_context(ModbusTcpLink(pymodbus_server(stack, "tcp", {1: {0x100: words}}), latency_ms=2000))
    sensor = ModbusSensor(link, saved(tmp_path, f"version: 1\nangles: {{register: 100h, {kind}}}"))
    assert sensor.read().angles_deg == pytest.approx([degrees])


def test_a_save_reaches_the_registers_of_a_pymodbus_server(stack):
    minimalmodbus = pytest.importorskip("minimalmodbus")
    port = pymodbus_server(stack, "rtu", {0x50: SERVED["witmotion"][1] | {0: [7, 7], 0x69: [7]}})
    with SerialLink(port, latency_ms=200) as link:
        sensor = ModbusSensor(link, "witmotion")
        wait_until(sensor.registers.client.answers)
        sensor.save()
    client = minimalmodbus.Instrument(port, 0x50)
    stack.callback(client.serial.close)
    client.serial.timeout = 2
    assert (client.read_registers(0, 2), client.read_register(0x69)) == ([0, 7], 0xB588)


def test_minimalmodbus_reads_our_simulator(stack):
    minimalmodbus = pytest.importorskip("minimalmodbus")
    client = minimalmodbus.Instrument(Rig(stack, "modbus", profile="witmotion_precision").options["port"], 0x50)
    stack.callback(client.serial.close)
    client.serial.baudrate, client.serial.timeout = 9600, 2
    assert client.read_long(0x3F, signed=True, byteorder=minimalmodbus.BYTEORDER_LITTLE_SWAP) == -36_000
    assert client.read_registers(0x34, 3) == [1204, 0, 1657]


def test_scan_through_a_gateway(stack):
    port = pymodbus_server(stack, "tcp", {80: SERVED["witmotion"][1], 3: {500: [1]}})
    options = FAMILY.configure({"port": port, "latency_ms": 2000}).options
    found = FAMILY.scan(Search(options, {"address": [3, 80]}))
    assert [each.sensor for each in found] == [{"address": 3}, {"address": 80, "profile": "witmotion"}]


def test_a_raw_socket_to_a_modbus_tcp_gateway_gets_the_cure(stack):
    port = pymodbus_server(stack, "tcp", {1: SERVED["bwsensing_bwm427"][1]})
    link = stack.enter_context(SerialLink(port.replace("modbus-tcp", "socket")))
    with pytest.raises(CommunicationError, match="set port to modbus-tcp://HOST"):
        ModbusSensor(link, "bwsensing_bwm427").read()
