"""Reads an slcan adapter's lines. python-can opens the adapter, and sends.

Its own reader takes a byte at a time, keeps a bad line for ever, and decodes two lines that
lost bytes have spliced as one frame. These lines have no checksum, so their length must do.
"""

import os
import re
import select
import time
from collections import deque
from collections.abc import Callable

import can
import serial

_FRAME = re.compile(rb"(?:t([0-7][0-9A-Fa-f]{2})|[Tx]([01][0-9A-Fa-f]{7}))([0-8])((?:[0-9A-Fa-f]{2})*)")
#: Acknowledgements, remote frames and CAN FD frames.
_NOT_FOR_US = re.compile(rb"[zZ]?|[rRdDbB][0-9A-Fa-f]+")
_LONGEST_LINE = 160
_CHUNK = 4096


class SlcanParser:
    def __init__(self, on_bad_line: Callable[[], None]) -> None:
        self._on_bad_line = on_bad_line
        self._rest = b""
        #: Some adapters add two bytes of their own clock to every frame.
        self._extra = 0

    def feed(self, received: bytes) -> list[can.Message]:
        *lines, rest = (self._rest + received).replace(b"\a", b"\r").split(b"\r")
        self._rest = rest[: _LONGEST_LINE + 1]
        return [message for line in lines if (message := self._parse(line)) is not None]

    def _parse(self, line: bytes) -> can.Message | None:
        if len(line) <= _LONGEST_LINE:
            if match := _FRAME.fullmatch(line := line.lstrip(b"\n")):
                data, size = bytes.fromhex(match[4].decode()), int(match[3])
                if (extra := len(data) - size) == self._extra:
                    number = int(match[1] or match[2], 16)
                    return can.Message(time.time(), number, is_extended_id=not match[1], data=data[:size])
                if extra in (0, 2):
                    self._extra = extra  # Believed if the next frame agrees.
            elif _NOT_FOR_US.fullmatch(line):
                return None
        self._on_bad_line()
        return None


class SlcanReader:
    def __init__(self, port: serial.Serial, on_bad_line: Callable[[], None]) -> None:
        self._port, self._parser = port, SlcanParser(on_bad_line)
        self.descriptor = port.fileno() if type(port) is serial.Serial else None
        self._frames: deque[can.Message] = deque()
        #: The frames in hand came after this monotonic time. Under load, the link itself never finds the port empty.
        self.came_after = self._emptied_at = 0.0

    def has_frames(self) -> bool:
        return bool(self._frames)

    def receive(self, timeout: float) -> can.Message | None:
        """With a `descriptor` it never waits: call it when that is readable, or when it has frames."""
        if not self._frames:
            received, now, self.came_after = self._read(timeout), time.monotonic(), self._emptied_at
            loaded = self.descriptor is not None and len(received) > _LONGEST_LINE
            if loaded and not select.select([self._port], [], [], 0)[0]:
                self._emptied_at = now
            self._frames.extend(self._parser.feed(received))
        return self._frames.popleft() if self._frames else None

    def _read(self, timeout: float) -> bytes:
        if self.descriptor is None:
            deadline = time.monotonic() + timeout
            while not (received := self._port.read(_CHUNK)) and time.monotonic() < deadline:
                pass  # Each read waits for a millisecond.
        elif not (received := os.read(self.descriptor, _CHUNK)):
            raise OSError("it was unplugged, or another program is reading it")
        return received
