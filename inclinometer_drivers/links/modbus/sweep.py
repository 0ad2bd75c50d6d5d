"""The order in which a scan tries line settings and addresses."""

from collections.abc import Callable, Iterator, Sequence

from ...core.options import Values
from ..serial import Line, SerialLink
from .tcp import ModbusTcpLink

#: This many addresses are tried at every line setting before the rest are tried at any.
_LIKELY = 4


class Sweep:
    """Iterating gives addresses, each with the link set to the line at which to try it. Pass both likeliest first."""

    def __init__(
        self,
        link: SerialLink,
        lines: Sequence[Line],
        addresses: Sequence[int],
        progress: Callable[[int, int, str], None],
    ) -> None:
        self._link, self._progress = link, progress
        if not link.sets_line:
            lines = lines[:1]
        parts = addresses[:_LIKELY], addresses[_LIKELY:]
        self._todo = [(line, address) for part in parts for line in lines for address in part]

    def __iter__(self) -> Iterator[int]:
        done = 0
        while self._todo:
            line, address = self._todo.pop(0)
            place = f"address {address} at {line}" if self._link.sets_line else f"address {address}"
            self._progress(done, done + len(self._todo) + 1, place)
            done += 1
            self._link.try_line(line)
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
