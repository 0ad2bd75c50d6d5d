"""The modbus family's options and parts."""

from typing import TYPE_CHECKING, Any

from ...bus.config import BusConfig
from ...core.options import Option
from ...links.options import SERIAL_OPTIONS
from ..family import INVERT_Y, SIMULATE, Family, motion_of, rate_option, sensor_options
from .actions import ACTIONS
from .device import ADDRESS, ModbusSensor
from .driver import ModbusDriver, profiles_of
from .inferences import INFERENCES
from .line import BAUD, PARITY, STOP_BITS, line_for
from .profile_file import SHIPPED
from .quirks import QUIRKS
from .scan import scan

if TYPE_CHECKING:
    from ...simulation.base import Simulator

PROFILE = Option(
    "profile", str, f"The sensor's register map: a YAML file, or one of {', '.join(SHIPPED)}.", "witmotion"
)


def _simulator(config: BusConfig, path: str | None) -> "Simulator[Any]":
    from ...simulation.ports import PtyPort
    from .simulator import ProfileUnit, SerialSimulator

    profiles = profiles_of(config)
    line = line_for(config.options, profiles)
    pairs = enumerate(zip(config.sensors, profiles, strict=True), 1)
    units = [ProfileUnit(profile, s.options["address"], line, motion_of(s), number) for number, (s, profile) in pairs]
    return SerialSimulator(units, PtyPort(path or ""))


FAMILY = Family(
    name="modbus",
    title="WitMotion and other Modbus inclinometers, from a profile",
    bus_options=(rate_option(10.0), SIMULATE, *SERIAL_OPTIONS, BAUD, PARITY, STOP_BITS),
    sensor_options=(PROFILE, ADDRESS, *sensor_options(), INVERT_Y),
    device=ModbusSensor,
    addressing=("address",),
    driver=ModbusDriver,
    actions=ACTIONS,
    simulator=_simulator,
    scan=scan,
    example="--port /dev/ttyUSB0 --profile witmotion",
    scan_advice="check power, and try A and B swapped; for WitMotion's TTL and RS-232 models, scan witmotion",
    has_temperature=True,
    quirks=QUIRKS,
    inferences=INFERENCES,
)
