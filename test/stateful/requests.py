"""Every parameter and service that a family describes, with values to draw for them."""

from hypothesis import strategies as st

from inclinometer_drivers.core.options import Setting

#: These choose the link, and the test's own is the only one that may be opened.
_OF_THE_LINK = {"port", "interface", "channel", "can_options", "rs485", "busy_line", "simulate"}
#: Where the ends of the range would make a run slow, or its angles too coarse. Some suit only one kind of sensor.
_VALUES = {
    "rate_hz": [2.0, 10.0],
    "output_rate_hz": [2.0, 10.0],
    "latency_ms": [0, 16],
    "max_speed_deg_s": [90.0, 30.0],
    "resolution": [5000, 10000],
    "resolution_deg": [0.0, 0.01],
    "baud": [9600, 38400, 115200],
    "bitrate": [0, 250000],
    "profile": ["witmotion", "witmotion_precision", "no_such_profile"],
    "pdo_mapping": ["", "x16 y16"],
    "frame_id": ["boom"],
    "joint_name": ["", "boom"],
}
_ZEROS = [0.0, 7.0, -11.0, 120.0]
_ANGLES = [[7.0, -4.0], [-11.0, 9.0], [15.0, 0.0], [80.0, 80.0]]
#: For the fields of a service's request.
_FIELDS = {
    "address": [2, 5, 200],
    "baud": [0, 9600, 38400, 250000],
    "parity": ["", "", "none"],
    "request_id": [0, 0x310, 0x304],
    "reply_id": [0, 0x311],
    "sync_id": [0, 0x110],
    "extended": [False, True],
}
_MOUNTING = ("invert", "invert_y", "upside_down", "angle_range", "mode", "encoder", "serial_number")


def parameters_of(family):
    every = (*family.bus_options, *family.sensor_options, *family.settings)
    return {o.name: o for o in every if o.name not in _OF_THE_LINK and not o.name.startswith("simulated_")}


def batches(family, serial_number):
    """One to three parameters. Those that bear on the angle come most often. `serial_number` is the present unit's."""
    table = parameters_of(family)
    bearing = [n for n, o in table.items() if n in _MOUNTING or (isinstance(o, Setting) and o.bears_on_angle)]
    names = st.sampled_from(bearing * 4 + list(table))

    def with_value(name):
        values = [serial_number, serial_number, "", "42"] if name == "serial_number" else _values_of(table[name])
        return st.tuples(st.just(name), st.sampled_from(values))

    return st.lists(names.flatmap(with_value), min_size=1, max_size=3).map(dict)


def zeros(family):
    return st.fixed_dictionaries({}, optional={s.name: st.sampled_from(_ZEROS) for s in family.settings if s.zero_sign})


def fields(names, axes):
    choices = _FIELDS | {"angles_deg": [angles[:axes] for angles in _ANGLES] + [[1.0, 2.0, 3.0]]}
    return st.fixed_dictionaries({name: st.sampled_from(choices[name]) for name in names if name in choices})


def _values_of(option):
    if option.name in _VALUES:
        return _VALUES[option.name]
    if getattr(option, "zero_sign", 0):
        return _ZEROS
    if option.kind is bool:
        return [True, False]
    if option.choices or not option.limits:
        return list(option.choices or [option.default])
    low, high = option.limits
    return [option.kind(value) for value in (low, (low + high) / 2, high + 1, option.default or low)]
