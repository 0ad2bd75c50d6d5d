import pytest

from test.families.canopen.peers import Bus


@pytest.fixture
def bus_of(stack, clock):
    """Makes a bus of the given units. Afterwards, no NMT command may have gone to every node."""
    buses = []

    def make(*units):
        buses.append(Bus(stack, clock, *units))
        return buses[-1]

    yield make
    assert not [command for bus in buses for command in bus.sent_on(0x000) if command[2:] in ("", "00")]
