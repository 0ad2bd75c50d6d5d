"""The WitMotion family's options and parts."""

from typing import TYPE_CHECKING, Any

from ...bus.config import BusConfig
from ...bus.streaming import KEEP_ALL_HZ
from ...core.options import Option, Use
from ...links.options import SERIAL_OPTIONS
from .. import actions
from ..family import INVERT_Y, SIMULATE, Family, ScanTurn, motion_of, rate_option, sensor_options
from .device import BAUD, WitMotion
from .driver import WitMotionDriver, set_baud
from .inferences import INFERENCES
from .other_models import MODBUS_ADVICE
from .protocol import BAUD_RATES, RATES_HZ, Register, code_of, needed_baud
from .quirks import QUIRKS
from .scan import scan

if TYPE_CHECKING:
    from ...simulation.base import Simulator

_SIMULATED_RATE = Option(
    "simulated_rate_hz",
    float,
    "When simulated: the unit has the fastest of its rates up to this that its line carries.",
    10.0,
    "Hz",
    (0.2, 1000),
    uses=Use.CONNECT | Use.SIM,
)


def _simulator(config: BusConfig, path: str | None) -> "Simulator[Any]":
    from ...simulation.ports import PtyPort
    from .simulator import StreamSimulator, WitMotionUnit

    sensor, baud = config.sensors[0], config.options["baud"]
    unit = WitMotionUnit(motion_of(sensor))
    most_hz = min(sensor.options["simulated_rate_hz"], baud / needed_baud(unit.ram[Register.CONTENT], 1))
    unit.preset(Register.RATE, max(code for code, rate_hz in RATES_HZ.items() if rate_hz <= most_hz))
    unit.preset(Register.BAUD, code_of(baud, BAUD_RATES))
    return StreamSimulator([unit], PtyPort(path or ""))


FAMILY = Family(
    name="witmotion",
    title="WitMotion's TTL, USB and RS-232 units, which stream",
    bus_options=(rate_option(KEEP_ALL_HZ), SIMULATE, *SERIAL_OPTIONS, BAUD),
    sensor_options=(INVERT_Y, *sensor_options(accuracy_deg=0.2), _SIMULATED_RATE),
    device=WitMotion,
    addressing=(),
    driver=WitMotionDriver,
    actions=(*actions.ZERO_ACTIONS, actions.set_baud(set_baud, "115200")),
    simulator=_simulator,
    scan=scan,
    example="--port /dev/ttyUSB0",
    scan_advice=f"check the power, and that the unit's TX goes to the adapter's RX. {MODBUS_ADVICE}",
    has_temperature=True,
    quirks=QUIRKS,
    scan_turn=ScanTurn.LISTENS,
    inferences=INFERENCES,
)
