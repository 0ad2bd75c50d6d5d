"""Runs `ros2 launch` for a test. PyPI lacks it, so such tests run only where it is installed."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import uuid
from pathlib import Path

import pytest
from ament_index_python.packages import get_packages_with_prefixes

from test.ros.graph import PACKAGE, Remote
from test.support.processes import started

ROOT = Path(__file__).parents[2]

needs_ros2 = pytest.mark.skipif(
    not shutil.which("ros2"), reason="the ros2 command is not installed, and is not on PyPI"
)


def needs_package(name):
    return pytest.mark.skipif(
        name not in get_packages_with_prefixes(), reason=f"{name} is not installed, and is not on PyPI"
    )


def example(page, language):
    """The page's first block of code in this language."""
    return re.search(f"```{language}\n(.*?)```", (ROOT / "docs/guides" / page).read_text(), re.DOTALL)[1]


def launch(graph, file, *arguments, node=""):
    """`file` is a path, or the name of a shipped file. The result stands for `node`, and has all of launch's output."""
    command = ["ros2", "launch", *([file] if isinstance(file, Path) else [PACKAGE, file]), *arguments]
    log = graph.stack.enter_context((graph.folder / f"{uuid.uuid4().hex}.log").open("w"))
    options = {"stdout": log, "stderr": subprocess.STDOUT, "env": os.environ | {"PYTHONUNBUFFERED": "1"}}
    process = graph.stack.enter_context(started(command, start_new_session=True, **options))
    graph.stack.callback(_stop, process)
    return Remote(graph, f"{graph.namespace}/{node}", process, Path(log.name))


def _stop(process):
    try:
        process.send_signal(signal.SIGINT)
        process.wait(20)
    finally:
        with contextlib.suppress(ProcessLookupError):  # Launch that is interrupted as it starts can leave a node.
            os.killpg(process.pid, signal.SIGKILL)
