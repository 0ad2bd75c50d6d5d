"""Keeps a late RTU reply from being taken for a later request's.

RTU does not number its replies, and the reply to a read shows only its function and its length. But a device answers
in order. So once it has answered a request of another shape, the replies that it owed before that one will never come.
"""

import time
from collections.abc import Sequence

from .requests import RegisterRange

#: How long a reply is looked out for, if the device answers nothing in the meantime.
_HOLD = 5.0


class OwedReplies:
    """The reads that one device has been sent and has not answered, oldest first."""

    def __init__(self) -> None:
        self._owed: list[tuple[RegisterRange, float]] = []

    def could_pass_for(self, span: RegisterRange) -> bool:
        """Whether a reply that is still owed would look like the reply to this read."""
        if not self._owed:
            return False
        cutoff = time.monotonic() - _HOLD
        self._owed = [(owed, asked_at) for owed, asked_at in self._owed if asked_at > cutoff]
        return self._position(span) < len(self._owed)

    def best_probe(self, span: RegisterRange, probes: Sequence[RegisterRange]) -> RegisterRange:
        """The probe whose reply would rule out the most, among those that cannot be taken for `span`."""
        return max((probe for probe in probes if not _same_shape(probe, span)), key=self._position)

    def unanswered(self, span: RegisterRange) -> None:
        self._owed.append((span, time.monotonic()))

    def answered(self, span: RegisterRange) -> None:
        """The reply may be that of the oldest read of this shape, so only those up to that one are settled."""
        if self._owed:
            self.unanswered(span)  # It stays owed if the reply was an older read's.
            del self._owed[: self._position(span) + 1]

    def _position(self, span: RegisterRange) -> int:
        """Of the oldest read of this shape, or past the end if there is none."""
        for position, (owed, _) in enumerate(self._owed):
            if _same_shape(owed, span):
                return position
        return len(self._owed)


def _same_shape(one: RegisterRange, other: RegisterRange) -> bool:
    return one.length == other.length and one.function == other.function
