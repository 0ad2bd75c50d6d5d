"""A simulated CAN bus, reached as a serial slcan adapter or through any python-can interface."""

import contextlib
import functools
import math
import re
import time
import uuid
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

from ..core.options import Values
from ..links.can.link import CanId, Frame
from ..links.can.listeners import Listener
from .base import SimulatedUnit, Simulator
from .ports import Port, PtyPort

if TYPE_CHECKING:
    import can

_SLCAN_FRAME = re.compile(rb"(?:t([0-9A-F]{3})|T([0-9A-F]{8}))[0-8]((?:[0-9A-F]{2})*)", re.IGNORECASE)
_DONE, _REFUSED = b"\r", b"\a"
_FOREIGN_IDS = range(0x700, 0x780)
#: How often a simulator's thread looks at the ports of further hosts.
_OTHER_HOSTS_INTERVAL = 0.002


class CanUnit(SimulatedUnit):
    @abstractmethod
    def hear(self, frame: Frame, now: float) -> list[Frame]:
        """Take any frame on the bus, and answer it or not."""

    @abstractmethod
    def speak(self, now: float) -> list[Frame]:
        """What it sends unasked, once `speaks_at` has come."""


C = TypeVar("C", bound=CanUnit)


class CanSimulator(Simulator[C]):
    """CAN has its own checksum, so here a corrupt frame is one that was cut short."""

    def __init__(self, units: Sequence[C], seed: int = 0) -> None:
        super().__init__(units, seed)
        #: Other masters, such as a PLC. They hear every frame, the units hear theirs, and no fault touches them.
        self.neighbours: list[CanUnit] = []
        #: Gets every frame on the bus, as a logger would.
        self.monitor: Listener = lambda frame: None

    def send(self, frame: Frame) -> None:
        """Put a frame on the bus, as another device would. The units ignore it."""
        self._pass_to_hosts(frame)
        self._overhear(frame)

    def request(self, frame: Frame, sender: object = None) -> None:
        """Put a frame on the bus, as another master would. The units act on it."""
        self._pass_to_hosts(frame, sender)
        self._overhear(frame, sender)
        self._hear(frame)

    @abstractmethod
    def _pass_to_hosts(self, frame: Frame, sender: object = None) -> None: ...

    def _overhear(self, frame: Frame, sender: object = None) -> None:
        self.monitor(frame)
        for neighbour in self.neighbours:
            if neighbour.powered and neighbour is not sender:
                for answer in neighbour.hear(frame, now := time.monotonic()):
                    self._schedule(now, functools.partial(self.request, answer, neighbour))

    def _hear(self, frame: Frame) -> None:
        now = time.monotonic()
        for unit in self.units:
            if unit.powered:
                self._reply(unit, unit.hear(frame, now), now)

    def _send_what_is_due(self) -> float:
        now, neighbours = time.monotonic(), [neighbour for neighbour in self.neighbours if neighbour.powered]
        for neighbour in neighbours:
            for frame in neighbour.speak(now) if neighbour.speaks_at <= now else ():
                self.request(frame, neighbour)
        return min([super()._send_what_is_due(), *(neighbour.speaks_at for neighbour in neighbours)])

    def _speak(self, unit: C, now: float) -> None:
        self._reply(unit, unit.speak(now), now)

    def _make_noise(self, count: int) -> None:
        for _ in range(count):
            self.send(Frame(CanId(self.random.choice(_FOREIGN_IDS)), self.random.randbytes(self.random.randrange(9))))

    def _reply(self, unit: C, frames: list[Frame], now: float) -> None:
        for frame in frames:
            if (when := self._arrival(unit, now)) is not None:
                cut = (
                    Frame(frame.id, frame.data[: self.random.randrange(4)])
                    if self._happens(self.faults.corrupt)
                    else frame
                )
                self._schedule(when, functools.partial(self.send, cut))


class SlcanSimulator(CanSimulator[C]):
    """An slcan adapter on a pty, which another process can open. It passes frames only once the host has opened it."""

    def __init__(self, units: Sequence[C], port: Port | None = None, *, seed: int = 0) -> None:
        super().__init__(units, seed)
        self.port = port or PtyPort()
        self.is_on_bus = False
        #: Whether it has a bit rate. It cannot join the bus without one.
        self.has_bitrate = True
        #: The first letters of the commands that it answers with BEL: O for opening, t and T for frames, F for status.
        self.refuses = b""
        #: Some firmware answers no command.
        self.answers_commands = True
        self._line = b""
        #: The adapter whose units this one reaches, and the other adapters that reach this one's.
        self._bus: SlcanSimulator[C] = self
        self._others: list[SlcanSimulator[C]] = []

    def add_host(self) -> Values:
        """Plug another adapter into the bus. Returns the link options with which a second program reaches it."""
        other: SlcanSimulator[C] = SlcanSimulator([])
        other._bus, other._waker = self, self._waker
        other._plug()
        self._others.append(other)
        return other.options

    def reset(self) -> None:
        """Restart the adapter's processor, as a brown-out does. Its USB chip, and so its port, stays."""
        self.call(self._leave_bus)

    @property
    def options(self) -> Values:
        return {"interface": "slcan", "channel": self.port.name}

    def _pass_to_hosts(self, frame: Frame, sender: object = None) -> None:
        start = f"T{frame.id.number:08X}" if frame.id.extended else f"t{frame.id.number:03X}"
        line, burst = f"{start}{len(frame.data)}{frame.data.hex().upper()}\r".encode(), self.faults.burst
        for adapter in (self, *self._others):
            if not adapter.is_on_bus or adapter is sender:
                continue
            if burst:
                self._schedule(math.ceil(time.monotonic() / burst) * burst, functools.partial(adapter.port.write, line))
            else:
                adapter.port.write(line)

    def _leave_bus(self) -> None:
        self.is_on_bus, self._line = False, b""

    def _plug(self) -> None:
        self.port.plug()

    def _unplug(self) -> None:
        self.port.unplug()
        self._leave_bus()

    def _release(self) -> None:
        for adapter in (self, *self._others):
            adapter.port.release()

    def _listen(self, timeout: float) -> None:
        for other in self._others:
            other._listen(0.0)
            timeout = min(timeout, _OTHER_HOSTS_INTERVAL)
        *lines, rest = (self._line + self.port.read(timeout, self._waker)).split(b"\r")
        self._line = rest[-64:]
        for line in lines:
            answer = self._obey(line)
            if answer and self.answers_commands:
                self.port.write(answer)

    def _obey(self, line: bytes) -> bytes:
        command = line[:1]
        if not command:
            return _DONE
        if command in self.refuses:
            return _REFUSED
        if self.is_on_bus:
            if match := _SLCAN_FRAME.fullmatch(line):
                can_id = CanId(int(match[1] or match[2], 16), extended=not match[1])
                self._bus.request(Frame(can_id, bytes.fromhex(match[3].decode())), self)
                return b"Z\r" if can_id.extended else b"z\r"
            if command == b"F":
                return b"F00\r"
            if command == b"C":
                self.is_on_bus = False
                return _DONE
        elif command in b"Ss":
            self.has_bitrate = True
            return _DONE
        elif command in b"OL" and self.has_bitrate:
            self.is_on_bus = True
            return _DONE
        return _REFUSED


class BusSimulator(CanSimulator[C]):
    """Units on a python-can bus: by default a `virtual` one, inside this process.

    It imports python-can in its methods, so that merely loading a family does not.
    """

    def __init__(self, units: Sequence[C], interface: str = "virtual", channel: str = "", *, seed: int = 0) -> None:
        super().__init__(units, seed)
        self._options: Values = {"interface": interface, "channel": channel or f"simulated-{uuid.uuid4().hex[:8]}"}
        self._bus: can.BusABC | None = None

    @property
    def options(self) -> Values:
        return dict(self._options)

    def _pass_to_hosts(self, frame: Frame, sender: object = None) -> None:
        import can

        if self._bus and sender is not self:
            with contextlib.suppress(can.CanError):  # The interface is down.
                self._bus.send(can.Message(arbitration_id=frame.id[0], is_extended_id=frame.id[1], data=frame.data))

    def _plug(self) -> None:
        import can

        self._bus = self._bus or can.Bus(**self._options)

    def _unplug(self) -> None:
        if self._bus:
            self._bus.shutdown()
        self._bus = None

    def _release(self) -> None:
        self._unplug()

    def _listen(self, timeout: float) -> None:
        import can

        with contextlib.suppress(can.CanError):
            if self._bus:
                message = self._bus.recv(timeout)
                if message and not (message.is_error_frame or message.is_remote_frame):
                    can_id = CanId(message.arbitration_id, message.is_extended_id)
                    self.request(Frame(can_id, bytes(message.data)), self)
                self._waker.clear()
                return
        self._waker.wait(timeout)
