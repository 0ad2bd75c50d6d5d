"""Other people's Modbus, in case our driver and our simulator share a mistake."""

import pytest

from inclinometer_drivers.families.mi import IllegalRegisterError, Mi, ModbusTcpLink, SerialLink
from test.support.modbus_peers import pymodbus_server
from test.support.rigs import Rig
from test.support.waiting import wait_until


def test_minimalmodbus_reads_and_writes_our_simulator(stack):
    minimalmodbus = pytest.importorskip("minimalmodbus")
    rig = Rig(stack, "mi", parity="none")
    client = minimalmodbus.Instrument(rig.options["port"], 127)
    stack.callback(client.serial.close)
    client.serial.baudrate, client.serial.timeout = 9600, 1
    for register, word in ((2, 0xC854), (3, 0xFFFD), (4, 2000)):
        client.write_register(register, word, functioncode=6)
    assert client.read_long(0, signed=True, byteorder=minimalmodbus.BYTEORDER_LITTLE_SWAP) == 36000 - 145324
    assert client.read_registers(4, 4) == [2000, 0, 0, 2412]
    with pytest.raises(minimalmodbus.IllegalRequestError):
        client.write_register(7, 0, functioncode=6)


@pytest.mark.parametrize(("transport", "link"), [("rtu", SerialLink), ("tcp", ModbusTcpLink)])
def test_our_driver_reads_and_writes_a_pymodbus_server(stack, transport, link):
    port = pymodbus_server(stack, transport, {127: {0: [0x8CA1, 0, 0, 0, 1000, 0, 0]}})
    sensor = Mi(stack.enter_context(link(port)))
    sensor.link.latency = 0.5
    wait_until(sensor.answers)
    assert sensor.identify().model == "MI"
    assert sensor.counts.attempt(lambda: sensor.read(temperature=True)).angles_deg == (36.001,)
    sensor.apply_settings({"zero_offset_deg": -145.324, "damping_ms": 2000, "reversed": True})
    assert sensor.read_registers(2, 5) == (0xC854, 0xFFFD, 2000, 1, 0)
    with pytest.raises(IllegalRegisterError):
        sensor.read_temperature()
