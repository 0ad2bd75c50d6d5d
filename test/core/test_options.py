import math

import pytest

from inclinometer_drivers import InvalidValueError, families
from inclinometer_drivers.core.text import device_text


def option(family, name):
    family = families.load(family)
    return next(o for o in (*family.bus_options, *family.sensor_options, *family.settings) if o.name == name)


@pytest.mark.parametrize(
    ("family", "name", "typed", "meant"),
    [
        ("mi", "rate_hz", 50, 50.0),
        ("mi", "address", "0x7F", 127),
        ("mi", "address", 12.0, 12),
        ("mi", "parity", False, "none"),
        ("mi", "parity", "N", "none"),
        ("mi", "parity", " Even ", "even"),
        ("mi", "reversed", "yes", True),
        ("gemac", "filter_type", False, "none"),
        ("gemac", "filter_type", "Critically-Damped", "critically_damped"),
        ("gemac", "channel", 0, "0"),
    ],
)
def test_values_as_people_type_them(family, name, typed, meant):
    value = option(family, name).parse(typed)
    assert (value, type(value)) == (meant, type(meant))


@pytest.mark.parametrize(
    ("name", "typed", "cure"),
    [
        ("address", 101, "from 1 to 100, or 127"),
        ("address", 1.5, "whole number"),
        ("address", True, "whole number"),
        ("address", 10**5000, "whole number"),
        ("rate_hz", math.nan, "from 0.02 to 1000"),
        ("rate_hz", "inf", "from 0.02 to 1000"),
        ("parity", "mark", "even, odd, none"),
        ("axis", True, "put it in quotes"),
        ("frame_id", "a\nb", "one line"),
    ],
    ids=lambda value: "huge" if isinstance(value, int) and value > 999 else None,
)
def test_a_refusal_names_the_option_and_the_cure(name, typed, cure):
    with pytest.raises(InvalidValueError, match=f"^{name} must be .*{cure}"):
        option("mi", name).parse(typed)


def test_a_devices_text_cannot_act_on_a_terminal():
    assert device_text(b"A\x1b[2J\n\xff\x00 ") == r"A\x1b[2J\n\xff"


@pytest.mark.parametrize(
    ("family", "options", "reason"),
    [
        ("gemac", {"request_id": 0x800}, "29-bit"),
        ("gemac", {"reply_id": 0x300}, "same as request_id"),
        ("gemac", {"filter_type": "critically_damped", "filter_cutoff_hz": 9}, "to 8 Hz"),
        ("mi", {"stop_bits": 2}, "none with 1 or 2"),
        ("mi", {"sensors": ["a", "b"]}, "b.address is the same as a.address"),
        ("isu", {"mode": "ascii", "auto_shutoff": True}, "needs mode binary"),
        ("isu", {"mode": "pwm", "sensors": ["a", "b"]}, "need mode binary"),
        ("ad5", {"sensors": ["a", "b"], "b.address": 1}, "address 15"),
        ("ad5", {"simulated_motion": "wobble"}, "sway"),
    ],
)
def test_options_that_do_not_go_together(family, options, reason):
    family = families.load(family)
    with (
        pytest.raises(InvalidValueError, match=reason),
        family.make_driver(family.configure(options, options.get("sensors"))),
    ):
        pass
