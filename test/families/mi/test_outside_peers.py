"""Other people's Modbus, in case our driver and our simulator share a mistake."""

import asyncio
import os
import select
import threading
import tty

import pytest

from inclinometer_drivers.families.mi import IllegalRegisterError, Mi, SerialLink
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


@pytest.fixture
def null_modem():
    """Two ptys, joined."""
    (near, near_port), (far, far_port), done = os.openpty(), os.openpty(), threading.Event()

    def copy():
        while not done.is_set():
            for source in select.select([near, far], [], [], 0.05)[0]:
                os.write(far if source == near else near, os.read(source, 256))

    tty.setraw(near_port)
    tty.setraw(far_port)
    thread = threading.Thread(target=copy)
    thread.start()
    yield os.ttyname(near_port), os.ttyname(far_port)
    done.set()
    thread.join()
    for descriptor in (near, near_port, far, far_port):
        os.close(descriptor)


def test_our_driver_reads_and_writes_a_pymodbus_server(null_modem, stack):
    pytest.importorskip("pymodbus", "3.16")
    from pymodbus.server import ModbusSerialServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    registers = SimData(0, values=[0x8CA1, 0, 0, 0, 1000, 0, 0], datatype=DataType.REGISTERS)
    done = threading.Event()

    async def serve():
        server = ModbusSerialServer(SimDevice(127, simdata=[registers]), port=null_modem[1], baudrate=9600)
        await server.serve_forever(background=True)
        await asyncio.to_thread(done.wait)
        await server.shutdown()

    thread = threading.Thread(target=asyncio.run, args=[serve()])
    thread.start()
    stack.callback(thread.join)
    stack.callback(done.set)
    sensor = Mi(stack.enter_context(SerialLink(null_modem[0])))
    sensor.link.latency = 0.5
    wait_until(sensor.answers)
    assert sensor.identify().model == "MI"
    assert sensor.counts.attempt(lambda: sensor.read(temperature=True)).angles_deg == (36.001,)
    sensor.apply_settings({"zero_offset_deg": -145.324, "damping_ms": 2000, "reversed": True})
    assert sensor.read_registers(2, 5) == (0xC854, 0xFFFD, 2000, 1, 0)
    with pytest.raises(IllegalRegisterError):
        sensor.read_temperature()
