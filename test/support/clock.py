"""A clock that the test owns, so that timeouts cost no time and a run repeats exactly.

The ptys, pyserial and python-can stay real. Whenever the test's thread waits, the simulators run in its place,
and the clock jumps to the next thing that is due.
So it serves only that thread and those of `spawn`, and no network port.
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
        #: How each of the threads that it serves waits.
        self._selects = {threading.get_ident(): self._select}
        self._real_select = select.select
        self._replace(stack, time, "monotonic", self._glance)
        self._replace(stack, time, "time", lambda: _EPOCH + self._glance())
        self._replace(stack, time, "time_ns", lambda: int(_EPOCH) * 10**9 + round(self._glance() * 1e9))
        self._replace(stack, time, "sleep", self.sleep)
        self._replace(stack, select, "select", lambda *values: self._selects[threading.get_ident()](*values))

    def run(self, stack, simulator):
        """Enter a simulator, and keep it going for as long as `stack` is open."""
        simulator.threaded = False
        stack.enter_context(simulator)
        self.add(stack, simulator)
        return simulator

    def add(self, stack, party):
        """Call its `step` whenever the test waits. That returns the monotonic time at which it has more to do."""
        self._simulators.insert(0, party)  # What it sends is then seen by the simulator, in the same round.
        stack.callback(self._simulators.remove, party)

    def spawn(self, stack, work):
        """Call `work` again and again on another thread, which runs only while the test's thread waits."""
        turns = _Turns(self, work)
        stack.callback(turns.end)
        self.add(stack, turns)
        self._simulators.append(turns)  # Again, for what the simulators send to it.
        stack.callback(self._simulators.remove, turns)

    def sleep(self, seconds):
        select.select([], [], [], seconds)

    def _replace(self, stack, module, name, ours):
        real = getattr(module, name)
        setattr(module, name, lambda *values: (ours if threading.get_ident() in self._selects else real)(*values))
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


class _Turns:
    """A thread that takes turns with the test's, so that a run still repeats exactly."""

    def __init__(self, clock, work):
        self._clock, self._work, self._ending = clock, work, False
        self._awaited, self._deadline, self._failure = ([], [], []), 0.0, None
        self._go, self._waits = threading.Semaphore(0), threading.Semaphore(0)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def step(self):
        if self._clock.now < self._deadline and not any(self._clock._real_select(*self._awaited, 0)):
            return self._deadline
        self._go.release()
        self._waits.acquire()
        if failure := self._failure:
            self._failure, self._awaited, self._deadline = None, ([], [], []), float("inf")
            raise failure
        return self._clock.now

    def end(self):
        self._ending = True
        self._go.release()
        self._thread.join()

    def _run(self):
        self._go.acquire()
        self._clock._selects[threading.get_ident()] = self._select
        try:
            while not self._ending:
                self._work()
        except SystemExit:
            pass
        except Exception as error:  # noqa: BLE001 - the test's thread raises it
            self._failure = error
        finally:
            del self._clock._selects[threading.get_ident()]
            self._waits.release()

    def _select(self, reading, writing, failing, timeout=None):
        if not self._ending:
            self._awaited = reading, writing, failing
            self._deadline = self._clock.now + (3600 if timeout is None else timeout)
            self._waits.release()
            self._go.acquire()
        if self._ending:
            raise SystemExit
        return self._clock._real_select(reading, writing, failing, 0)
