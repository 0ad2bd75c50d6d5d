"""The one thread that does all of a bus's I/O."""

import functools
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from ..core.errors import LinkError
from ..links.link import Waker
from .driver import Driver

_T = TypeVar("_T")

_REOPEN_INTERVAL = 0.4
_WAIT_SLICE = 0.1
_STOP_TIMEOUT = 0.6
_WRITE_TIMEOUT = 20.0


class BusLoop:
    """Runs a driver, reopens its link when that is lost, and does other threads' work in between."""

    def __init__(self, driver: Driver[Any, Any], report_bug: Callable[[str], object] = print) -> None:
        self._driver = driver
        self._report_bug = report_bug
        #: Called again and again, on the caller's thread, while `call` waits for a slow job.
        self.while_waiting: Callable[[], None] = lambda: None
        self._jobs: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._lock = threading.Lock()
        self._stopping = False
        self._reopen_at = 0.0
        self._last_bug = ""
        self._thread = threading.Thread(target=self._run, name=f"bus {driver.link.name}", daemon=True)

    def start(self) -> None:
        """Open the link, or raise LinkError, and try each sensor once."""
        self._driver.open()
        self._waker = Waker()
        self._thread.start()
        try:
            for sensor in self._driver.sensors:
                self.call(functools.partial(self._first_try, sensor))
        except LinkError:
            self.stop()
            raise

    def stop(self) -> None:
        """Stop readings and release the link. Waits long only for a write that is under way."""
        with self._lock:
            if self._stopping or self._thread.ident is None:
                self._stopping = True
                return
            self._stopping = True
            self._waker.wake()
        self._thread.join(_STOP_TIMEOUT)
        if self._driver.pause.is_writing:
            self._thread.join(_WRITE_TIMEOUT)

    def join(self) -> None:
        """After `stop`: wait until the link is released, however long a last exchange takes."""
        if self._thread.ident is not None:
            self._thread.join()

    def call(self, job: Callable[[], _T]) -> _T:
        """Run `job` on the bus thread, and return or raise its result."""
        future: Future[_T] = Future()
        with self._lock:
            if self._stopping:
                raise LinkError("the driver is stopping")
            self._jobs.append((job, future))
            self._waker.wake()
        while not wait([future], _WAIT_SLICE).done:
            self.while_waiting()
        return future.result()

    def _first_try(self, sensor: Any) -> None:
        if self._driver.connected and not sensor.attached and not sensor.retry.at:
            self._driver.try_attach(sensor)

    def _turn(self) -> None:
        try:
            if self._jobs:
                self._run_job(*self._jobs.popleft())
            elif self._driver.connected:
                self._driver.step(self._waker)
            else:
                self._reopen()
        except LinkError as error:
            self._lose_link(str(error))
        except Exception as error:  # noqa: BLE001 - a dead thread would be a silent driver
            self._note_bug()
            self._lose_link(f"internal error, please report it: {error!r}")

    def _run(self) -> None:
        while not self._stopping:
            self._turn()
        for _, future in self._jobs:
            future.set_exception(LinkError("the driver is stopping"))
        try:
            self._driver.close()
        finally:
            with self._lock:  # `stop` may still be waking us.
                self._waker.close()

    def _run_job(self, job: Callable[[], Any], future: "Future[Any]") -> None:
        try:
            future.set_result(job())
        except Exception as error:  # noqa: BLE001 - it is the caller's to handle
            if isinstance(error, LinkError) and self._driver.connected:
                self._lose_link(str(error))
            future.set_exception(error)

    def _lose_link(self, problem: str) -> None:
        self._driver.lose_link(problem)
        self._reopen_at = time.monotonic() + _REOPEN_INTERVAL

    def _reopen(self) -> None:
        if not self._waker.wait(self._reopen_at - time.monotonic()):
            self._driver.open()
            self._driver.link_reconnects += 1

    def _note_bug(self) -> None:
        if (text := traceback.format_exc()) != self._last_bug:
            self._last_bug = text
            self._report_bug(text)
