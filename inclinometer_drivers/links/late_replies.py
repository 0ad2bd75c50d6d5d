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
        self.outstanding: list[tuple[Hashable, float]] = []

    def expects(self, shape: Hashable) -> bool:
        """Whether a reply of this shape may still come."""
        self._expire()
        return self.position(shape) < len(self.outstanding)

    def safest(self, shapes: Iterable[_Shape]) -> _Shape:
        """The first shape that no reply is expected in or, failing that, the one that was asked for longest ago."""
        last_asked = dict(self.outstanding)
        return min(shapes, key=lambda shape: last_asked[shape] if self.expects(shape) else 0.0)

    def position(self, shape: Hashable) -> int:
        """How many requests a reply of this shape would show to be lost."""
        shapes = [each for each, _ in self.outstanding]
        return shapes.index(shape) if shape in shapes else len(shapes)

    def unanswered(self, shape: Hashable) -> None:
        self._expire()
        self.outstanding.append((shape, time.monotonic()))

    def answered(self, shape: Hashable) -> bool:
        """A request got a reply. Returns False if that could be an older one's, and then it stays outstanding."""
        self.unanswered(shape)
        self.settle(shape)
        return not self.expects(shape)

    def settle(self, shape: Hashable) -> None:
        """An expected reply has come. It may be that of the oldest request of its shape, so later ones stay."""
        del self.outstanding[: self.position(shape) + 1]

    def _expire(self) -> None:
        cutoff = time.monotonic() - _HOLD
        self.outstanding = [(shape, asked_at) for shape, asked_at in self.outstanding if asked_at > cutoff]
