"""The order in which a scan tries line settings and addresses."""

from collections.abc import Callable, Iterator, Sequence

from ...core.options import Values
from ..serial import Line, LineRefusedError, SerialLink
from .tcp import ModbusTcpLink

#: This many addresses are tried at every line setting before the rest are tried at any.
_LIKELY = 4

#: A line setting and an address.
Place = tuple[Line, int]


def in_order(lines: Sequence[Line], addresses: Sequence[int]) -> list[Place]:
    """Pass both likeliest first."""
    parts = addresses[:_LIKELY], addresses[_LIKELY:]
    return [(line, address) for part in parts for line in lines for address in part]


class Sweep:
    """Iterating gives addresses, each with the link set to its line. A line that the port lacks goes to `skipped`."""

    def __init__(
        self, link: SerialLink, places: Sequence[Place], progress: Callable[[int, int, str], None], skipped: list[str]
    ) -> None:
        self._link, self._progress, self._skipped = link, progress, skipped
        self._todo = list(dict.fromkeys((line if link.sets_line else places[0][0], at) for line, at in places))
        link.halve_margin()

    def __iter__(self) -> Iterator[int]:
        done = 0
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
