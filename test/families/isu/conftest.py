import pytest

from inclinometer_drivers.families.isu import SerialLink
from inclinometer_drivers.families.isu.simulator import SerialSimulator
from test.families.isu.bench import make_unit


@pytest.fixture
def bench(stack, clock):
    """A line with one module at address 3, and an open link to it."""
    line = clock.run(stack, SerialSimulator([make_unit()]))
    return line, stack.enter_context(SerialLink(line.port.name))
