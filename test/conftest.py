import contextlib
import gc
import importlib.metadata
import os

import pytest
from _pytest.reports import CollectReport  # pytest 6 does not export it.
from hypothesis import settings
from packaging.version import Version

from test.support.clock import Clock

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
for peers in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
    os.environ.pop(peers, None)
os.environ["ROS_DOMAIN_ID"] = str(10 + os.getpid() % 80)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")

#: `colcon test` has only what package.xml names, in Ubuntu's versions. These files and tests need more.
NEEDS = {
    "test/families/canopen/test_outside_peer.py": ("canopen", "2.4"),
    "test/families/j1939/test_outside_peer.py": ("can-j1939", "2.0"),
    "test/links/logs/test_fuzz.py::test_damage_anywhere_in_a_binary_log": ("python-can", "4.3"),
    "test/links/test_can_opening.py": ("python-can", "4.3"),
    "test/links/test_slcan_adapter.py::test_the_lines_are_those_that_python_can_sends": ("python-can", "4.3"),
}


def reason_to_skip(node):
    if not (need := NEEDS.get(node.nodeid.partition("[")[0])):
        return None
    library, oldest = need
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        if Version(importlib.metadata.version(library)) >= Version(oldest):
            return None
    return f"it needs {library} {oldest} or later, which `make test` installs"


@pytest.hookimpl(tryfirst=True)
def pytest_make_collect_report(collector):
    if reason := reason_to_skip(collector):
        return CollectReport(collector.nodeid, "skipped", (collector.nodeid, 1, reason), [])
    return None


def pytest_runtest_setup(item):
    if reason := reason_to_skip(item):
        pytest.skip(reason)


@pytest.fixture(autouse=True)
def state_home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "log"))
    return tmp_path / "state"


@pytest.fixture(autouse=True)
def short_collections():
    """A collection over all that pytest and ROS have loaded would hold a simulator up past its reply's deadline."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def clock(stack):
    return Clock(stack)
