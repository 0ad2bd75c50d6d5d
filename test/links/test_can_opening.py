import pytest
from can.interfaces.pcan.basic import PCAN_BITRATES
from can.interfaces.seeedstudio import SeeedBus
from can.interfaces.slcan import slcanBus

from inclinometer_drivers import InvalidValueError, UnsupportedError
from inclinometer_drivers.links.can.link import CanLink
from inclinometer_drivers.links.can.opening import check_bitrate, parse_can_options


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


@pytest.mark.parametrize("text", ["host=a.b,port=29536", "host=a.b port=29536", " host = a.b , port=0x7360, "])
def test_can_options_as_people_type_them(text):
    assert parse_can_options("socketcand", "can0", text) == {"host": "a.b", "port": 29536}


def test_can_options_get_the_type_that_they_look_like():
    arguments = parse_can_options("kvaser", "0", "a=True,b=false,c=0.5,d=10.0.0.5,e='12',f=0012")
    assert repr(arguments) == repr({"a": True, "b": False, "c": 0.5, "d": "10.0.0.5", "e": "12", "f": "0012"})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("host", "must be key=value pairs"),
        ("host=,port=1", "must be key=value pairs"),
        ("host=a;port=1", "must be key=value pairs"),
        ("host: a", "must be key=value pairs"),
        ("port=1,port=2", "has port twice"),
        ("bitrate=250000", "bitrate is an option of its own"),
    ],
)
def test_bad_can_options_are_refused_before_anything_is_opened(text, cause):
    with pytest.raises(InvalidValueError, match=cause):
        CanLink("socketcand", "can0", can_options=text)
