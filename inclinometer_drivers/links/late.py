"""Keeps a late reply from being taken for a later request's, where a protocol numbers neither."""

import time

#: How long a reply is still looked out for, even when the device has answered since.
_HOLD = 5.0


class ReplySizes:
    """Steers reads away from the sizes of replies that are still owed.

    A read that timed out is followed by a wider one, so the late reply has the wrong length.
    """

    def __init__(self) -> None:
        self._owed: dict[int, float] = {}

    def choose(self, least: int, most: int) -> int:
        """The smallest size that is not owed or, failing that, the one owed the longest."""
        if not self._owed:
            return least
        return min(range(least, most + 1), key=lambda size: self._owed.get(size, 0.0))

    def owed(self, size: int) -> bool:
        return size in self._owed

    def missed(self, size: int) -> None:
        self._owed[size] = time.monotonic()

    def answered(self) -> None:
        if self._owed:
            cutoff = time.monotonic() - _HOLD
            self._owed = {size: when for size, when in self._owed.items() if when > cutoff}
