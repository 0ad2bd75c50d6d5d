"""Every use of what python-can keeps private, each with its reason. Checked against 3.3.2, 4.3.1 and 4.6.1."""

import socket

import can


def receive_unfiltered(bus: can.BusABC, timeout: float) -> can.Message | None:
    """The next message, without the work that `recv` adds.

    `recv` times itself by the system clock, which can step. Where the interface cannot filter, it also drops
    error frames, and tries every filter on every frame in Python.
    """
    return bus._recv_internal(timeout)[0]


def socketcand_connection(bus: can.BusABC) -> socket.socket | None:
    """The connection to a socketcand server, or None if a later python-can has moved it.

    The class sets no keep-alive on it, and takes a closed connection for a quiet bus.
    """
    return getattr(bus, "_SocketCanDaemonBus__socket", None)
