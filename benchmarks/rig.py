"""The processes of a measurement: a simulator, a driver, and this one as the subscriber."""

import contextlib
import importlib
import itertools
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor

from inclinometer_drivers import families
from inclinometer_drivers.ros.demo import confine_to_this_host

#: An MI's reply carries its own number as its angle, in thousandths of a degree.
REPLY_NUMBERS = 100_000
FIRST_RELEASE = "ec804a1"
_SPAWN = multiprocessing.get_context("spawn")


def isolate() -> None:
    confine_to_this_host()
    os.environ["ROS_DOMAIN_ID"] = str(90 + os.getpid() % 10)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # As the nodes do, so that the references match.


def facts(family: str) -> Any:
    """What the tests know of a family: where its units sit on a bus, and how to replace or to rezero one."""
    return importlib.import_module(f"test.families.{family}.facts").FACTS


def several(family: str, count: int) -> dict[str, Any]:
    options: dict[str, Any] = {"sensors": [f"s{n}" for n in range(count)]}
    for n in range(count):
        options |= {f"s{n}.{name}": value for name, value in facts(family).place(n + 1).items()}
    return options


def cpu_seconds(pid: int) -> float:
    """Of all its threads. This is the clock that clock_getcpuclockid(3) gives."""
    return time.clock_gettime(~pid << 3 | 2)


def _simulate(family_name: str, options: dict[str, Any], pipe: Any, sent_at: Any) -> None:
    family = families.load(family_name)
    with family.simulator(family.configure(options, options.get("sensors")), "") as simulator:
        if family_name == "mi":
            numbers, number, write = itertools.cycle(range(REPLY_NUMBERS)), 0, simulator.port.write

            def next_angle(_: float) -> tuple[float, float]:
                nonlocal number
                number = next(numbers)
                return number / 1000, 0.0

            def timed_write(data: bytes) -> None:
                sent_at[number] = time.monotonic()
                write(data)

            simulator.units[0].motion, simulator.port.write = next_angle, timed_write
        pipe.send(simulator.options)
        pipe.recv()


@contextlib.contextmanager
def simulator(family: str, options: dict[str, Any]) -> Iterator[tuple[dict[str, Any], Any]]:
    """Gives the options that reach it, and when each numbered reply's last byte was sent."""
    (ours, theirs), sent_at = _SPAWN.Pipe(), _SPAWN.RawArray("d", REPLY_NUMBERS)
    child = _SPAWN.Process(target=_simulate, args=(family, options, theirs, sent_at), daemon=True)
    child.start()
    try:
        yield options | ours.recv(), sent_at
    finally:
        ours.send(None)
        child.join()


@contextlib.contextmanager
def process(*arguments: object, folder: str | None = None) -> Iterator["subprocess.Popen[bytes]"]:
    """Runs a module. Python looks for it in `folder` first."""
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=folder) as child:
        try:
            yield child
        finally:
            child.terminate()
            try:
                child.wait(5)
            finally:
                child.kill()


@contextlib.contextmanager
def node(
    family: str, options: dict[str, Any], name: str = "", first_release: str | None = None
) -> Iterator["subprocess.Popen[bytes]"]:
    module = ["inclinometer_drivers.ros.nodes", f"{family}_node"]
    if first_release:
        module = [f"inclinometer_drivers.ros.{family}_node"]
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        yaml.safe_dump({"/**": {"ros__parameters": options}}, file)
        file.flush()
        arguments = "--ros-args", "--params-file", file.name, "-r", f"__node:={name or family}"
        with process(*module, *arguments, folder=first_release) as child:
            yield child


@contextlib.contextmanager
def first_release() -> Iterator[str | None]:
    """A folder with the first release's code, or None in a checkout that lacks its commit."""
    command = ["git", "archive", FIRST_RELEASE, "inclinometer_drivers"]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "--extract", "--directory", folder], input=archive.stdout, check=True)
        yield folder


@contextlib.contextmanager
def busy_loop() -> Iterator[None]:
    """Another program that takes all the CPU that it can get."""
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as child:
        try:
            yield
        finally:
            child.kill()


class Observer(contextlib.AbstractContextManager["Observer"]):
    def __init__(self) -> None:
        self.node, self._executor = rclpy.create_node("observer", enable_rosout=False), SingleThreadedExecutor()
        self._executor.add_node(self.node)
        #: The latest rows of each status, with its message.
        self.statuses: dict[str, dict[str, str]] = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._take, 10)

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self.node.destroy_node()

    def wait(self, condition: Callable[[], object], timeout: float = 30.0) -> None:
        deadline = time.monotonic() + timeout
        while not condition():
            if time.monotonic() > deadline:
                raise TimeoutError(f"gave up waiting; the statuses are {self.statuses}")
            self._executor.spin_once(0.05)

    def listen(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() >= until, seconds + 5)

    def all_say(self, text: str, count: int) -> bool:
        return sum(text in status["message"] for status in self.statuses.values()) >= count

    def _take(self, array: Any) -> None:
        for status in array.status:
            self.statuses[status.name] = {row.key: row.value for row in status.values} | {"message": status.message}
