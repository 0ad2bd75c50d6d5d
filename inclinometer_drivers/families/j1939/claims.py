"""Which NAMEs claim one address, and how sure it is that the angles from there are theirs. It has no I/O."""

import math
from collections.abc import Callable

#: How long a node may take to answer a request, or to contest a claim.
CLAIM_TIME = 0.25
#: A claim that comes this soon after anyone's request is an answer to it.
_ANSWER_WINDOW = 1.25
#: Claims that come this close together are a contest, even if nobody sends from the address yet.
_CONTEST_TIME = 1.0
_MOST_CLAIMANTS = 4
#: A twin has gone once the angles have not jumped for this long.
_CALM_TIME = 2.0
#: This many requests in a row with no answer show a sensor that has no NAME, and with two answers, twins.
_MOST_REQUESTS = 3


class Claims:
    """`on_change` is called when the claimants change, with whether the sender may now be another unit."""

    def __init__(self, on_change: Callable[[bool], None]) -> None:
        self._on_change = on_change
        #: When each NAME last claimed the address, the earliest claimant first. Replaced, never changed.
        self.times: dict[int, float] = {}
        self.latest_at = self.contested_until = -math.inf
        #: Since when the frames from the address are known to be those of `name`.
        self.named_at = math.inf
        #: When anyone last asked all nodes for their claims, and whether our asking has shown who sends now.
        self.asked_at, self.is_verified = -math.inf, False
        #: How many claims have been heard, and how many of our requests in a row had no answer, or one too many.
        self.count = self._unanswered_requests = self._doubled_requests = 0
        #: A NAME that claimed the address unasked, while a unit whose NAME was not known was sending from it.
        self.challenger: int | None = None
        #: Such a NAME, while it may yet prove to be that unit's own.
        self.unproved_name: int | None = None
        self._proved_at = self._twin_gone_at = math.inf
        #: Set when one of two units has gone, and nothing says which. Whoever deals with that clears it.
        self.has_lost_track = False

    @property
    def name(self) -> int | None:
        """None unless exactly one NAME claims the address."""
        times = self.times
        return next(iter(times)) if len(times) == 1 else None

    @property
    def answers_twice(self) -> bool:
        """Twins with one NAME do not contest their address. One extra claim could be a sensor's routine one."""
        return self._doubled_requests >= _MOST_REQUESTS

    def take(self, name: int, now: float, requested_at: float, sending_since: float | None) -> None:
        """`requested_at` is when anyone last asked for claims. `sending_since` is None while no angles come."""
        if sending_since is None or self.unproved_name not in (None, name):
            self.suspect_takeover(now)
        self.count += 1
        times, self.latest_at, named_at = self.times, now, now
        if sending_since is None:  # Whoever claimed it long ago has gone.
            times = {other: at for other, at in times.items() if other == name or now - at < _CONTEST_TIME}
        elif not times and now - requested_at < _ANSWER_WINDOW:  # The answer of the unit that has sent all along.
            self.unproved_name, named_at = None, sending_since
        elif not times and self.is_verified:  # That unit has shown that it claims nothing.
            self.challenger = name
        elif not times:
            if self.unproved_name is None:
                self.unproved_name, self._proved_at = name, now + 2 * CLAIM_TIME
            return
        self._add(name, times, now, named_at)

    def drop(self, name: int, now: float) -> None:
        self._set({other: at for other, at in self.times.items() if other != name}, now)

    def note_new_run(self, now: float) -> None:
        self.suspect_takeover(now)
        self.is_verified, self._unanswered_requests = False, 0

    def note_our_request(self, asked_at: float, answers_a_request: float) -> None:
        """Call it once every node has had the time to answer. Other nodes may have asked too."""
        self._keep_since(asked_at)
        self.asked_at = asked_at
        self._unanswered_requests = 0 if self.times else self._unanswered_requests + 1
        self._doubled_requests = self._doubled_requests + 1 if self.name is not None and answers_a_request >= 2 else 0
        odd_requests = self._unanswered_requests or self._doubled_requests
        self.is_verified = not 0 < odd_requests < _MOST_REQUESTS

    def note_smooth_angles(self, now: float, sending_since: float) -> None:
        """A unit that loses its address falls silent, so angles that run on smoothly are the claimant's own."""
        if self.unproved_name is not None and now >= self._proved_at:
            name, self.unproved_name = self.unproved_name, None
            self._add(name, {}, now, sending_since)

    def suspect_takeover(self, now: float) -> None:
        """Something has happened that a sensor which only repeats its claim would not cause."""
        if self.unproved_name is not None:
            self.challenger, self.unproved_name = self.unproved_name, None
            self._add(self.challenger, {}, now, now)

    def is_still_shared(self, now: float, *, angles_jump: bool) -> bool:
        """A claimant that has left anyone's request unanswered has gone, if another has answered it.

        If nobody asks, angles that have stopped jumping show that a twin has gone, but not which.
        """
        answers_until = self.asked_at + _ANSWER_WINDOW
        if now > answers_until and any(self.asked_at <= at <= answers_until for at in self.times.values()):
            self._keep_since(self.asked_at)
        elif angles_jump:
            self._twin_gone_at = now + _CALM_TIME
        elif now >= self._twin_gone_at:
            self.has_lost_track = True
            self._set({}, now)
        return len(self.times) > 1

    def _add(self, name: int, times: dict[int, float], now: float, named_at: float) -> None:
        is_contest = name not in times and (bool(times) or name == self.challenger)
        self.is_verified &= name in times
        if is_contest:
            times, self.contested_until = dict(list(times.items())[: _MOST_CLAIMANTS - 1]), now + CLAIM_TIME
        self._set(times | {name: now}, named_at, is_contest=is_contest)

    def _keep_since(self, since: float) -> None:
        self._set({name: at for name, at in self.times.items() if at >= since}, since)

    def _set(self, times: dict[int, float], changed_at: float, *, is_contest: bool = False) -> None:
        before, self.times = self.times, times
        if before.keys() != times.keys():
            self._twin_gone_at, self.named_at = math.inf, changed_at if len(times) == 1 else math.inf
            self._on_change(is_contest or (bool(before) and next(iter(before)) not in times))
