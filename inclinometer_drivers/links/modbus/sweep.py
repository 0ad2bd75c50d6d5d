"""The order in which a scan tries line settings and addresses."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from ...core.options import Values
from ..serial import Line, LineRefusedError, SerialLink
from .tcp import ModbusTcpLink
from .traffic import Traffic

#: This many addresses are tried at every line setting before the rest are tried at any.
_LIKELY = 4
#: It takes this long to hear a master that polls once a second.
_LISTEN_TIME = 1.1
#: Noise sounds like a master at another speed, so it would have us listen at every speed.
_LONGEST_LISTEN = 3.0
#: So many bytes with no frame among them are noise, or are sent at another speed.
_MOST_GARBAGE = 64

#: A line setting and an address.
Place = tuple[Line, int]


def in_order(lines: Sequence[Line], addresses: Sequence[int]) -> list[Place]:
    """Pass both likeliest first."""
    parts = addresses[:_LIKELY], addresses[_LIKELY:]
    return [(line, address) for part in parts for line in lines for address in part]


def listen_for_master(link: SerialLink, lines: Iterable[Line]) -> list[int]:
    """The addresses that another master reads. If there are any, the link is left at its speed. It sends nothing."""
    if isinstance(link, ModbusTcpLink):
        return []
    give_up_at, speeds_tried = time.monotonic() + _LONGEST_LISTEN, set()
    for line in dict.fromkeys(lines):
        if line.baud in speeds_tried:  # Frames can be heard whatever the parity.
            continue
        try:
            link.try_line(line)
        except LineRefusedError:
            continue
        speeds_tried.add(line.baud)
        traffic = link.on_stray = Traffic()
        heard, deadline = 0, time.monotonic() + _LISTEN_TIME
        while (traffic.other_master or heard < _MOST_GARBAGE) and (data := link.receive(deadline)):
            heard += len(data)
            traffic(data)
        if traffic.other_master:
            return list(traffic.devices)
        if not heard or time.monotonic() >= give_up_at:  # A master at another speed would have made some noise.
            break
    return []


class Sweep:
    """Iterating listens first, and then gives addresses, each with the link set to its line.

    A line that the port lacks goes to `skipped`.
    """

    def __init__(
        self, link: SerialLink, places: Sequence[Place], progress: Callable[[int, int, str], None], skipped: list[str]
    ) -> None:
        self._link, self._progress, self._skipped = link, progress, skipped
        self._todo = list(dict.fromkeys((line if link.sets_line else places[0][0], at) for line, at in places))
        link.halve_margin()

    def __iter__(self) -> Iterator[int]:
        done = 0
        self._progress(done, len(self._todo), "listening for another master")
        if polled := listen_for_master(self._link, [line for line, _ in self._todo]):
            baud = self._link.line.baud  # Listening does not show the parity.
            self._todo.sort(key=lambda place: (place[1] not in polled, place[0].baud != baud))
        while self._todo:
            line, address = self._todo.pop(0)
            place = f"address {address} at {line}" if self._link.sets_line else f"address {address}"
            self._progress(done, done + len(self._todo) + 1, place)
            done += 1
            try:
                self._link.try_line(line)
            except LineRefusedError as error:
                self._skipped.append(str(error))
                self._todo = [each for each in self._todo if each[0] != line]
            else:
                yield address

    def keep_to_this_line(self) -> None:
        """The sensors of a bus share a line setting, so once one has answered, no other needs trying."""
        self._todo = [(line, address) for line, address in self._todo if line == self._link.line]

    def bus_options(self) -> Values:
        """Those that reach a device at the present line. A Modbus TCP gateway does not show what its line is."""
        link, line = self._link, self._link.line
        if isinstance(link, ModbusTcpLink):
            return {"port": link.name}
        return {"port": link.name, "baud": line.baud, "parity": line.parity, "stop_bits": line.stop_bits}
