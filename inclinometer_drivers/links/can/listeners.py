"""Who gets which CAN frames."""

from collections.abc import Callable
from typing import NamedTuple

from .frames import EXTENDED_BITS, EXTENDED_FLAG, STANDARD_BITS, CanId, Frame

Listener = Callable[[Frame], None]
#: A frame's ID, and the listeners that get it.
Route = tuple[CanId, tuple[Listener, ...]]

#: A bus has a few hundred IDs. The limit is for one that puts a counter in them.
_MOST_ROUTES = 4096


class Filter(NamedTuple):
    """Passes the IDs of one length that equal `id` in the bits of `mask`."""

    id: CanId
    mask: int

    def passes(self, can_id: CanId) -> bool:
        return can_id.extended == self.id.extended and can_id.number & self.mask == self.id.number


EVERY_FRAME = Filter(CanId(0), 0), Filter(CanId(0, extended=True), 0)


class Listeners:
    """Works out once for each ID who wants it. After that, a frame costs one look-up, however many masks there are."""

    def __init__(self) -> None:
        self._by_filter: dict[Filter, Listener] = {}
        self._routes: dict[int, Route] = {}

    @property
    def filters(self) -> list[Filter]:
        return list(self._by_filter)

    def set(self, can_id: CanId, mask: int | None, listener: Listener | None) -> None:
        all_bits = EXTENDED_BITS if can_id.extended else STANDARD_BITS
        mask = all_bits if mask is None else mask & all_bits
        # Bits beyond the ID's length are kept, so that an ID that is too large matches nothing.
        ignored_bits = all_bits & ~mask
        wanted = Filter(CanId(can_id.number & ~ignored_bits, can_id.extended), mask)
        if listener is None:
            self._by_filter.pop(wanted, None)
        else:
            self._by_filter[wanted] = listener
        self._routes.clear()

    def route(self, key: int) -> Route:
        try:
            return self._routes[key]
        except KeyError:
            if len(self._routes) >= _MOST_ROUTES:
                self._routes.clear()
            can_id = CanId(key & EXTENDED_BITS, bool(key & EXTENDED_FLAG))
            listeners = tuple(listener for wanted, listener in self._by_filter.items() if wanted.passes(can_id))
            self._routes[key] = can_id, listeners
            return can_id, listeners
