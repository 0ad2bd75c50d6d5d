"""When another master will next use the line. A PLC does not listen before it talks, but it does poll in a cycle."""

import itertools
import statistics
import time
from collections import deque
from collections.abc import Hashable
from typing import NamedTuple

#: How many of a poll's turns are remembered, and how many are expected after the last one that was heard.
_TURNS = 5
#: A slower master is seldom in the way, and its next turn would be hard to foretell.
_LONGEST_CYCLE = 5.0


class Turn(NamedTuple):
    #: When it should be heard, and how many characters it will have had on the wire by then.
    due_at: float
    characters: int
    poll: Hashable


class Timetable:
    def __init__(self) -> None:
        self.polls: dict[Hashable, tuple[deque[float], int]] = {}

    def note(self, poll: Hashable, characters: int, heard_at: float) -> None:
        times, _ = self.polls.setdefault(poll, (deque(maxlen=_TURNS), characters))
        times.append(heard_at)

    def last_heard(self, poll: Hashable) -> float:
        return self.polls[poll][0][-1]

    def next_turns(self, after: float) -> list[Turn]:
        """Each poll's first turn after that time, earliest first."""
        cutoff, turns = time.monotonic() - _LONGEST_CYCLE, []
        self.polls = {poll: heard for poll, heard in self.polls.items() if heard[0][-1] > cutoff}
        for poll, (times, characters) in self.polls.items():
            # Not the mean, since a turn goes unheard when it collides with one of ours.
            if cycle := statistics.median_low([later - earlier for earlier, later in itertools.pairwise(times)] or [0]):
                count = max((after - times[-1]) // cycle, 0) + 1
                if count <= _TURNS:
                    turns.append(Turn(times[-1] + count * cycle, characters, poll))
        return sorted(turns, key=lambda turn: turn.due_at)
