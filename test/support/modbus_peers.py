"""Others on a Modbus line: a pymodbus server, which is other people's reading of the standard, and a PLC."""

import asyncio
import os
import select
import threading
import tty
from concurrent.futures import Future

import pytest

from inclinometer_drivers.simulation.modbus import SecondMaster


def null_modem(stack):
    """The names of two ptys that are joined."""
    (near, near_port), (far, far_port), done = os.openpty(), os.openpty(), threading.Event()

    def copy():
        while not done.is_set():
            for source in select.select([near, far], [], [], 0.05)[0]:
                os.write(far if source == near else near, os.read(source, 256))

    for descriptor in (near, near_port, far, far_port):
        stack.callback(os.close, descriptor)
    tty.setraw(near_port)
    tty.setraw(far_port)
    thread = threading.Thread(target=copy)
    thread.start()
    stack.callback(thread.join)
    stack.callback(done.set)
    return os.ttyname(near_port), os.ttyname(far_port)


def pymodbus_server(stack, transport, devices, inputs=None):
    """Serves `devices`, as {address: {first register: words}}, and returns the port that reaches them.

    Function 4 reads the same registers, unless `inputs` gives it its own.
    """
    pytest.importorskip("pymodbus", "3.16")
    from pymodbus.server import ModbusSerialServer, ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    def blocks(registers):
        return [SimData(first, values=list(words), datatype=DataType.REGISTERS) for first, words in registers.items()]

    def device(address, holding):
        if inputs is None:
            return SimDevice(address, simdata=blocks(holding))
        bits = [SimData(0, values=False, datatype=DataType.BITS)]
        return SimDevice(address, simdata=(bits, bits, blocks(holding), blocks(inputs)))

    ptys = null_modem(stack) if transport == "rtu" else None
    port, done = Future(), threading.Event()

    async def serve():
        served = [device(address, holding) for address, holding in devices.items()]
        if ptys:
            server = ModbusSerialServer(served, port=ptys[1], baudrate=9600)
        else:
            server = ModbusTcpServer(served, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        port.set_result(ptys[0] if ptys else f"modbus-tcp://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}")
        await asyncio.to_thread(done.wait)
        await server.shutdown()

    thread = threading.Thread(target=asyncio.run, args=[serve()])
    thread.start()
    stack.callback(thread.join)
    stack.callback(done.set)
    return port.result(20)


class Plc(SecondMaster):
    """A second master for `clock.add`."""

    def __init__(self, simulator, unit, registers, period=0.13, *, is_heard=True):
        super().__init__(simulator, unit, registers, period)
        self.is_heard = is_heard

    def disturbance(self):
        missed, self.unanswered = self.unanswered, 0
        return f"{missed} of its requests got no reply" if missed else ""
