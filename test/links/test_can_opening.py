import pytest
from can.interfaces.pcan.basic import PCAN_BITRATES
from can.interfaces.seeedstudio import SeeedBus
from can.interfaces.slcan import slcanBus

from inclinometer_drivers import UnsupportedError
from inclinometer_drivers.links.can.opening import check_bitrate


def is_allowed(interface, bitrate):
    try:
        check_bitrate(interface, bitrate)
    except UnsupportedError:
        return False
    return True


@pytest.mark.parametrize("bitrate", [62_500, 800_000])
def test_a_bit_rate_that_slcan_cannot_follow_is_refused_with_the_cure(bitrate):
    with pytest.raises(UnsupportedError, match=f"slcan interface at {bitrate} bit/s.*250000.*socketcan"):
        check_bitrate("slcan", bitrate)
    assert is_allowed("socketcan", bitrate)


@pytest.mark.parametrize(
    ("interface", "table"), [("slcan", slcanBus._BITRATES), ("seeedstudio", SeeedBus.BITRATE), ("pcan", PCAN_BITRATES)]
)
def test_the_allowed_bit_rates_are_those_of_python_can(interface, table):
    assert {bitrate for bitrate in range(100, 1_000_001, 100) if is_allowed(interface, bitrate)} == set(table)
