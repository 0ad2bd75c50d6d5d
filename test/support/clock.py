"""A clock that the test owns, so that timeouts cost no time and a run repeats exactly.

The ptys, pyserial and python-can stay real. Whenever the test's thread waits, the simulators run in its place,
and the clock jumps to the next thing that is due. So it serves one thread only, and no network port.
"""

import select
import threading
import time

_EPOCH = 1_800_000_000.0
#: Each look at the clock takes this long, so that a loop that only watches it comes to an end.
_GLANCE = 1e-6


class Clock:
    def __init__(self, stack):
        self.now = 1000.0
        self._simulators = []
        self._simulating = False
        self._owner = threading.get_ident()
        self._real_select = select.select
        self._replace(stack, time, "monotonic", self._glance)
        self._replace(stack, time, "time", lambda: _EPOCH + self._glance())
        self._replace(stack, time, "time_ns", lambda: int(_EPOCH) * 10**9 + round(self._glance() * 1e9))
        self._replace(stack, time, "sleep", self.sleep)
        self._replace(stack, select, "select", self._select)

    def run(self, stack, simulator):
        """Enter a simulator, and keep it going for as long as `stack` is open."""
        simulator.threaded = False
        stack.enter_context(simulator)
        self._simulators.append(simulator)
        stack.callback(self._simulators.remove, simulator)
        return simulator

    def sleep(self, seconds):
        self._select([], [], [], seconds)

    def _replace(self, stack, module, name, ours):
        real = getattr(module, name)
        setattr(module, name, lambda *values: (ours if threading.get_ident() == self._owner else real)(*values))
        stack.callback(setattr, module, name, real)

    def _glance(self):
        self.now += _GLANCE
        return self.now

    def _select(self, reading, writing, failing, timeout=None):
        if self._simulating:
            return self._real_select(reading, writing, failing, 0)
        deadline = self.now + (3600 if timeout is None else timeout)
        while True:
            due_at = self._simulate()
            ready = self._real_select(reading, writing, failing, 0)
            if any(ready) or self.now >= deadline:
                return ready
            self.now = max(self.now, min(due_at, deadline))

    def _simulate(self):
        self._simulating = True
        try:
            return min((simulator.step() for simulator in self._simulators), default=float("inf"))
        finally:
            self._simulating = False
