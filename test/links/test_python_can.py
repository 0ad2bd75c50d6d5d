"""python-can's interfaces, each against a peer that speaks its bytes. test_old_python_can.py runs these again."""

import contextlib
import socket
import threading
import time

import can
import pytest

from inclinometer_drivers import LinkError
from inclinometer_drivers.links.can.link import CanId, CanLink
from inclinometer_drivers.links.link import Waker
from inclinometer_drivers.simulation.ports import PtyPort
from test.support.files import many_open_files
from test.support.waiting import wait_until

REQUEST, REPLY = CanId(0x300), CanId(0x301)
#: How each interface carries 0x300 with the data 04, and 0x301 with the data AB CD.
ON_THE_WIRE = {
    "serial": (bytes.fromhex("AA 00000000 01 00030000 04 BB"), bytes.fromhex("AA 10270000 02 01030000 ABCD BB")),
    "seeedstudio": (bytes.fromhex("AA C1 0003 04 55"), bytes.fromhex("AA C2 0103 ABCD 55")),
}


def needs(interface):
    if interface not in can.VALID_INTERFACES:
        pytest.skip(f"python-can {can.__version__} has no {interface}")


@pytest.fixture
def port(stack):
    port = PtyPort()
    stack.callback(port.release)
    port.plug()
    return port


@pytest.fixture(params=ON_THE_WIRE)
def interface(request):
    needs(request.param)
    return request.param


@pytest.fixture
def wired(stack, interface, port):
    link, frames = stack.enter_context(CanLink(interface, port.name)), []
    link.listen(REPLY, frames.append)
    return link, frames


def test_a_steady_stream_on_a_serial_adapter_is_not_stale(clock, interface, port, wired):
    link, frames = wired
    for _ in range(50):
        port.write(ON_THE_WIRE[interface][1])
        until = time.monotonic() + 0.02
        while (left := until - time.monotonic()) > 0:
            link.idle(left)
        assert time.monotonic() - until < 0.001
    assert [(frame.data, frame.stale) for frame in frames] == [(b"\xab\xcd", False)] * 50
    assert frames[-1].stamp_ns / 1e9 == pytest.approx(time.time() - 0.02, abs=0.005)


def test_a_serial_adapter_sends(stack, interface, port, wired):
    wired[0].send(REQUEST, b"\x04")
    sent, waker = bytearray(), stack.enter_context(contextlib.closing(Waker()))
    wait_until(
        lambda: sent.endswith(ON_THE_WIRE[interface][0]),
        pause=lambda seconds: sent.extend(port.read(seconds, waker)),
        explain=sent.hex,
    )


@pytest.mark.parametrize(
    "damage", [lambda frame: frame[:3], lambda frame: frame[:-1] + b"\0"], ids=["cut", "wrong end"]
)
def test_a_damaged_frame_does_not_lose_a_serial_adapter(clock, interface, port, wired, damage):
    link, frames = wired
    for data in (damage(ON_THE_WIRE[interface][1]), ON_THE_WIRE[interface][1]):
        port.write(data)
        link.drain()
    assert [frame.data for frame in frames] == [b"\xab\xcd"]


def test_an_unplugged_serial_adapter_is_lost(port, wired):
    port.unplug()
    with pytest.raises(LinkError, match=r"lost .*check the adapter's cable"):
        wired[0].idle(1)


def test_a_serial_adapter_is_held_exclusively(interface, port, wired):
    with pytest.raises(LinkError, match="in use by another program"):
        CanLink(interface, port.name).open()


def test_a_serial_adapter_in_a_process_with_many_files_names_the_cure(interface, port):
    with many_open_files(), pytest.raises(LinkError, match="over 1024 open files"):  # noqa: SIM117
        with CanLink(interface, port.name) as link:
            link.send(REQUEST, b"\x04")


def test_an_interface_that_this_python_can_lacks_names_the_cure():
    with pytest.raises(LinkError, match=f"python-can {can.__version__} has no interface sockcan.*socketcan.*upgrade"):
        CanLink("sockcan", "can0").open()


def serve_socketcand(server, heard):
    """Answers the first frame that it is sent, and hangs up at the second."""
    while True:
        with server.accept()[0] as connection:
            connection.sendall(b"< hi >")
            for answer in (b"< ok >", b"< ok >", b"< frame 301 17.250000 ABCD >", None):
                if not (command := connection.recv(100)):
                    break
                heard.append(command)
                if answer is None:
                    return
                connection.sendall(answer)


def test_socketcand_is_reached_by_can_options_and_its_hang_up_is_noticed(stack):
    needs("socketcand")
    server, heard, frames = stack.enter_context(socket.create_server(("127.0.0.1", 0))), [], []
    thread = threading.Thread(target=serve_socketcand, args=(server, heard), daemon=True)
    thread.start()
    link = CanLink("socketcand", "can1", can_options=f"host=127.0.0.1, port={server.getsockname()[1]}")
    link.listen(REPLY, frames.append)
    with link:
        link.send(REQUEST, b"\x04")
        wait_until(lambda: frames, pause=link.idle)
        link.send(REQUEST, b"\x04")
        thread.join()
        with pytest.raises(LinkError, match=r"the connection was closed.*socketcand server"):
            link.idle(1)
    assert heard[:3] == [b"< open can1 >", b"< rawmode >", b"< send 300 1 4 >"]
    assert frames[0].data == b"\xab\xcd"


def test_an_absent_socketcand_server_names_the_cure(stack):
    needs("socketcand")
    nobody_listens = stack.enter_context(socket.socket())
    nobody_listens.bind(("127.0.0.1", 0))
    address = {"host": "127.0.0.1", "port": nobody_listens.getsockname()[1]}
    with pytest.raises(LinkError, match=r"cannot reach socketcand at 127.0.0.1.*refused"):
        CanLink("socketcand", "can0", can_options=address).open()
    with pytest.raises(LinkError, match="set can_options to host=HOST,port=29536"):
        CanLink("socketcand", "can0").open()
