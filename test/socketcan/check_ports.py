"""What else takes a kernel of our own: a network that loses every packet, and a UART with an RTS line."""

import contextlib
import fcntl
import os
import socket
import struct
import sys
import termios
import time
from collections.abc import Iterator

import pytest
from rig import run, wait_until

from inclinometer_drivers.core.errors import LinkError
from inclinometer_drivers.links.link import Waker
from inclinometer_drivers.links.serial import SerialLink

UART = "/dev/ttyS2"

in_own_network = pytest.mark.skipif(not os.environ.get("SOCKETCAN_ISOLATED"), reason="it takes loopback down")
in_qemu = pytest.mark.skipif(not os.environ.get("SOCKETCAN_GUEST"), reason="it needs the guest's emulated UART")


@contextlib.contextmanager
def network_cut() -> Iterator[None]:
    run("ip link set lo down")
    try:
        yield
    finally:
        run("ip link set lo up")


@in_own_network
@pytest.mark.parametrize("request_bytes", [b"stale", b""], ids=["polling", "idle"])
def test_a_gateway_that_vanishes_is_noticed_and_gets_nothing_stale_later(request_bytes: bytes) -> None:
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        link = stack.enter_context(SerialLink(f"socket://127.0.0.1:{server.getsockname()[1]}"))
        gateway = stack.enter_context(server.accept()[0])
        waker = stack.enter_context(contextlib.closing(Waker()))
        with network_cut():
            cut_at = time.monotonic()
            link.send(request_bytes)
            with pytest.raises(LinkError, match=r"lost socket.*timed out.*gateway's power"):
                wait_until(lambda: False, "the loss", lambda seconds: link.idle(seconds, waker))
            assert time.monotonic() - cut_at < 8
        gateway.settimeout(3)
        with pytest.raises(TimeoutError):
            gateway.recv(64)


def rts_of(descriptor: int) -> bool:
    (lines,) = struct.unpack("I", fcntl.ioctl(descriptor, termios.TIOCMGET, bytes(4)))
    return bool(lines & termios.TIOCM_RTS)


@in_qemu
def test_rts_is_asserted_from_the_write_until_the_uart_has_drained() -> None:
    seen: list[tuple[str, bool]] = []
    with open(UART, "rb", buffering=0) as watcher, SerialLink(UART, rs485="rts") as link:  # noqa: PTH123

        def watch(frame: object, event: str, function: object) -> None:
            if event == "c_return" and function in (os.write, termios.tcdrain):
                seen.append((function.__name__, rts_of(watcher.fileno())))

        assert not rts_of(watcher.fileno())
        sys.setprofile(watch)
        try:
            link.send(b"request")
        finally:
            sys.setprofile(None)
        assert seen == [("write", True), ("tcdrain", True)]
        assert not rts_of(watcher.fileno())


@in_qemu
def test_a_uart_whose_driver_has_no_rs485_mode_names_the_cure() -> None:
    with pytest.raises(LinkError, match="has no RS-485 mode: set rs485 to rts"):
        SerialLink(UART, rs485="kernel").open()
