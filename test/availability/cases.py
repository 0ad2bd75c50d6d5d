"""What real machines vary, and seeded draws from it."""

import bisect
import math
import random
from typing import NamedTuple

from inclinometer_drivers import InvalidValueError, families
from inclinometer_drivers.core.mounting import RANGES
from test.support.facts import facts_of
from test.support.rigs import modes_of, option_of, several

RATES_HZ = (0.5, 2, 10, 20, 50, 100, 500)
#: For a family that takes any speed.
BAUD_RATES = (4800, 9600, 19200, 38400, 115200, 230400)


class Form(NamedTuple):
    """A case is watched for `seconds` or for `most_readings`, but always until each sensor has been audited."""

    seconds: float
    most_readings: int
    most_sensors: int
    #: Of all the sensors of a full CAN bus. The simulated bus would carry any number.
    can_readings_a_second: int


#: 250 kbit/s carries 600 readings a second, if each takes three frames.
QUICK, LONG = Form(11, 400, 32, 128), Form(30, 5000, 127, 600)


def swing(amplitude, hertz, about=0.0):
    return lambda at: about + amplitude * math.sin(math.tau * hertz * at)


def _swing_at(speed, amplitude, about=0.0):
    return swing(amplitude, speed / amplitude / math.tau, about)


#: From the fastest speed allowed and the number of axes, to X over the seconds since the start.
MOTIONS = {
    "still": lambda speed, axes: lambda at: 36.0,
    "level": lambda speed, axes: lambda at: 0.0,
    "creeping": lambda speed, axes: lambda at: 0.1 * at - 0.8,
    "through zero": lambda speed, axes: _swing_at(speed / 3, 10.0),
    "through the wrap": lambda speed, axes: _swing_at(speed / 2, 20.0, about=180.0 if axes == 1 else 0.0),
    "swinging fast": lambda speed, axes: _swing_at(speed, 45.0),
    "fastest": lambda speed, axes: (lambda at: speed * at) if axes == 1 else _swing_at(speed, 20.0, about=-30.0),
}


class Shaking(NamedTuple):
    vibration_deg: float = 0.0
    noise_deg: float = 0.0
    #: With physics it feels acceleration, and filters. Without, all the shaking reaches the readings.
    physics: bool = False


SHAKINGS = (Shaking(), Shaking(0, 0.02), Shaking(0.5), Shaking(0, 0.5), Shaking(0.35, 0.35, physics=True))


class Case(NamedTuple):
    family: str
    #: Those of the bus, and those that every sensor has.
    options: dict
    #: One of MOTIONS, X over time, or a Dynamic motion.
    motion: object = "still"
    shaking: Shaking = Shaking()
    #: The adapter passes its input on in bursts, this many seconds apart.
    latency: float = 0.0
    sensors: int = 1

    def parameters(self):
        """As in a parameter file."""
        if self.sensors == 1:
            return self.options
        names = [f"s{number}" for number in range(self.sensors)]
        of_bus = {option.name for option in families.load(self.family).bus_options}
        of_each = {f"{name}.{key}": value for name in names for key, value in self.options.items() if key not in of_bus}
        return of_each | {key: self.options[key] for key in of_bus & self.options.keys()} | several(self.family, names)


def drawn(family, seeds, form):
    """By name. For each mode and seed, each value of each factor comes at least once."""
    return {
        f"{family}-{name}-{seed}.{number}": case
        for name, mode in modes_of(family).items()
        for seed in seeds
        for number, case in enumerate(_draw(family, mode, seed, form))
    }


def _draw(family, mode, seed, form):
    facts, chance, baud = facts_of(family), random.Random(f"{family} {mode} {seed}"), option_of(family, "baud")
    factors = [
        facts.makes,
        [{"baud": each} for each in baud.choices or BAUD_RATES] if baud else [{}],
        [{"axes": 1}, {"axes": 2}] if option_of(family, "axes") else [{}],
        [{"angle_range": name} for name in RANGES],
        RATES_HZ,
        list(MOTIONS),
        SHAKINGS,
        [0.0, 0.016],
        [True] + [False] * 6,  # A full bus takes long to start.
    ]
    count = max(map(len, factors))
    columns = [chance.sample((chance.sample(list(values), len(values)) * count)[:count], count) for values in factors]
    for make, speed, axes, angle_range, rate, motion, shaking, latency, crowded in zip(*columns, strict=True):
        case = Case(family, mode | speed | axes | angle_range | make, motion, shaking, latency)
        if crowded:
            alone = {"simulated_load": 0} if option_of(family, "simulated_load") else {}  # No address is left over.
            case = case._replace(sensors=_most_sensors(case, form.most_sensors), options=case.options | alone)
        if crowded and not facts.serial:
            rate = min(rate, form.can_readings_a_second / case.sensors)
        yield case._replace(options=case.options | _paced(family, rate))


def _paced(family, rate):
    options = facts_of(family).paced(rate)
    if sending := option_of(family, "simulated_rate_hz"):
        options = {sending.name: max(rate, sending.limits[0])} | options
    return options


def _most_sensors(case, limit):
    family = families.load(case.family)

    def is_refused(count):
        parameters = case._replace(sensors=count).parameters()
        try:
            family.driver.create(family.configure(parameters, parameters["sensors"]))
        except InvalidValueError:
            return True
        return False

    return 1 + bisect.bisect_left(range(2, limit + 1), True, key=is_refused)
