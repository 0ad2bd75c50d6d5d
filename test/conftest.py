import contextlib
import gc
import os

import pytest
from hypothesis import settings

from test.support.clock import Clock

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(10 + os.getpid() % 80)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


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
