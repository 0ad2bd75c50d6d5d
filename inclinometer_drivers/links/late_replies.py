"""Keeps a late reply from being taken for a later request's, where a protocol numbers neither.

Such a reply shows only its shape: its kind and its length. But a device answers in order. So once it has answered
a request of another shape, the replies that were outstanding before that one will never come.
"""

import time
from collections.abc import Hashable, Iterable
from typing import TypeVar

_Shape = TypeVar("_Shape", bound=Hashable)

#: How long a reply is expected, if the device answers nothing in the meantime.
_HOLD = 5.0


class LateReplies:
    """The shapes of the requests that one device has been sent and has not answered, oldest first."""

    def __init__(self) -> None:
        self._outstanding: list[tuple[Hashable, float]] = []

    def expects(self, shape: Hashable) -> bool:
        """Whether a reply of this shape may still come."""
        if not self._outstanding:
            return False
        cutoff = time.monotonic() - _HOLD
        self._outstanding = [(each, asked_at) for each, asked_at in self._outstanding if asked_at > cutoff]
        return self.position(shape) < len(self._outstanding)

    def safest(self, shapes: Iterable[_Shape]) -> _Shape:
        """The first shape that no reply is expected in or, failing that, the one that was asked for longest ago."""
        last_asked = dict(self._outstanding)
        return min(shapes, key=lambda shape: last_asked[shape] if self.expects(shape) else 0.0)

    def position(self, shape: Hashable) -> int:
        """How many requests a reply of this shape would show to be lost."""
        shapes = [each for each, _ in self._outstanding]
        return shapes.index(shape) if shape in shapes else len(shapes)

    def unanswered(self, shape: Hashable) -> None:
        self._outstanding.append((shape, time.monotonic()))

    def answered(self, shape: Hashable) -> None:
        """The reply may be that of the oldest request of this shape, so only those up to that one are settled."""
        if self._outstanding:
            self.unanswered(shape)  # It stays outstanding if the reply was an older request's.
            del self._outstanding[: self.position(shape) + 1]
