"""The J1939 family's options and parts."""

from typing import TYPE_CHECKING, Any

from ...bus.config import BusConfig
from ...bus.streaming import KEEP_ALL_HZ
from ...core.options import Option, Use
from ...links.options import CAN_OPTIONS
from ..actions import ZERO_ACTIONS
from ..family import INVERT_Y, SIMULATE, Family, ScanTurn, motion_of, rate_option, sensor_options
from .decode import decode_log
from .device import SlopeSensor
from .driver import J1939Driver
from .inferences import INFERENCES
from .name import name_from
from .protocol import GLOBAL_ADDRESS, NULL_ADDRESS
from .quirks import QUIRKS
from .scan import scan

if TYPE_CHECKING:
    from ...simulation.base import Simulator

_SIMULATING = Use.CONNECT | Use.SIM


def _simulator(config: BusConfig, path: str | None) -> "Simulator[Any]":
    from ...simulation.ports import PtyPort
    from .simulator import FIRST_ADDRESS, SlopeUnit, VehicleBusSimulator, VehicleSlcanSimulator
    from .truck import Truck

    given = {sensor.options["address"] for sensor in config.sensors}
    free = (address for address in range(FIRST_ADDRESS, NULL_ADDRESS) if address not in given)
    units = []
    for number, sensor in enumerate(config.sensors, 1):
        options = sensor.options
        address = next(free, FIRST_ADDRESS) if options["address"] == GLOBAL_ADDRESS else options["address"]
        unit = SlopeUnit(address, motion_of(sensor), number)
        unit.rate_hz, unit.angles_only = options["simulated_rate_hz"], options["simulated_angles_only"]
        unit.name = name_from(options["serial_number"]) or unit.name
        units.append(unit)
    simulator = VehicleBusSimulator(units) if path is None else VehicleSlcanSimulator(units, PtyPort(path))
    if load := config.options["simulated_load"]:
        simulator.truck = Truck(load)
    return simulator


FAMILY = Family(
    name="j1939",
    title="SAE J1939 slope sensors, on CAN",
    bus_options=(
        rate_option(KEEP_ALL_HZ),
        SIMULATE,
        *CAN_OPTIONS,
        Option("listen_only", bool, "Send nothing, not even requests for NAMEs.", False, uses=Use.CONNECT | Use.SCAN),
        Option(
            "simulated_load",
            float,
            "When simulated: the share of a 250 kbit/s bus that a truck's other frames take.",
            0.05,
            limits=(0, 1),
            uses=_SIMULATING,
        ),
    ),
    sensor_options=(
        Option(
            "address",
            int,
            "The sensor's source address; 0xFF takes the only slope sensor on the bus.",
            GLOBAL_ADDRESS,
            limits=(0, NULL_ADDRESS - 1),
            also=(GLOBAL_ADDRESS,),
            hexadecimal=True,
            uses=Use.CONNECT | Use.SCAN | Use.SIM | Use.DECODE,
        ),
        Option(
            "accept_degraded",
            bool,
            "An angle that the sensor calls degraded is valid, with a larger covariance.",
            False,
            live=True,
            uses=Use.READ | Use.DECODE,
        ),
        Option(
            "accept_own_zero",
            bool,
            "The sensor was given a zero or other signs with its maker's tool, so its accelerations may differ.",
            False,
            uses=Use.READ | Use.DECODE,
        ),
        INVERT_Y,
        *sensor_options(accuracy_deg=0.5),
        Option(
            "simulated_rate_hz",
            float,
            "When simulated: how often the sensor sends its angles.",
            100.0,
            "Hz",
            (1, 1000),
            uses=_SIMULATING,
        ),
        Option(
            "simulated_angles_only", bool, "When simulated: send no rates or acceleration.", False, uses=_SIMULATING
        ),
    ),
    device=SlopeSensor,
    addressing=("address",),
    driver=J1939Driver,
    actions=ZERO_ACTIONS,
    simulator=_simulator,
    scan=scan,
    example="--channel can0",
    scan_advice="check power and bit rate, and that the sensor is set to send PGN 61481 or 61459",
    quirks=QUIRKS,
    decoder=decode_log,
    inferences=INFERENCES,
    scan_turn=ScanTurn.LISTENS,
)
