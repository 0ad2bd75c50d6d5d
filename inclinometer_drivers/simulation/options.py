"""The sensor options that say how a simulated sensor moves, and what it feels."""

import zlib

from ..bus.config import SensorConfig
from ..core.errors import InvalidValueError
from ..core.options import Option, Use
from .motion import MOTIONS, Motion, numbers_in, parse_motion
from .physics import Sensed

_USES = Use.CONNECT | Use.SIM
_FURTHEST_M = 100.0

SIMULATION_OPTIONS = (
    Option(
        "simulated_motion",
        str,
        f"How it moves when simulated: {', '.join(MOTIONS)}, or fixed degrees as X or X/Y.",
        "sway",
        uses=_USES,
    ),
    Option(
        "simulated_physics",
        bool,
        "When simulated: feel acceleration, and apply the filter that its settings name.",
        False,
        uses=_USES,
    ),
    Option(
        "simulated_position_m",
        str,
        "With simulated_physics: where it sits on the machine, as X/Y/Z.",
        "0/0/0",
        uses=_USES,
    ),
    Option(
        "simulated_vibration_deg",
        float,
        "When simulated: vibration, as the RMS error of an unfiltered angle.",
        0.0,
        "deg",
        (0, 30),
        uses=_USES,
    ),
    Option(
        "simulated_noise_deg",
        float,
        "When simulated: white noise, as the RMS error of an unfiltered angle.",
        0.0,
        "deg",
        (0, 30),
        uses=_USES,
    ),
)


def motion_of(sensor: SensorConfig) -> Motion:
    """What its options ask for. Each sensor of a bus has noise of its own, which is the same in every run."""
    options = sensor.options
    motion, text = parse_motion(options["simulated_motion"]), options["simulated_position_m"]
    position = numbers_in(text, _FURTHEST_M)
    if len(position) != 3:
        raise InvalidValueError(
            f"{sensor.label('simulated_position_m')} must be metres as X/Y/Z, each within {_FURTHEST_M:g}, not {text!r}"
        )
    physics, vibration, noise = (options[f"simulated_{name}"] for name in ("physics", "vibration_deg", "noise_deg"))
    if not (physics or vibration or noise):
        return motion
    x, y, z = position
    return Sensed(motion, physics, vibration, noise, (x, y, z), seed=zlib.crc32(sensor.name.encode()))
