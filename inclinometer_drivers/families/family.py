"""What a family gives the nodes and the command, and the options that all families have."""

import contextlib
import dataclasses
import enum
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..bus.actions import Action
from ..bus.config import BusConfig, SensorConfig
from ..bus.driver import Driver
from ..core.device import Device
from ..core.geometry import AXES
from ..core.mounting import RANGES
from ..core.options import Option, Setting, Use, Values
from ..core.readings import Identity, Reading
from ..links.link import Trace
from ..simulation.options import SIMULATION_OPTIONS
from ..simulation.options import motion_of as motion_of
from .checking import Inference

if TYPE_CHECKING:
    from ..links.can.logs import CanLog
    from ..simulation.base import Simulator

SIMULATE = Option(
    "simulate", bool, "Talk to this family's simulator, through the real link code.", False, uses=Use.CONNECT | Use.SCAN
)


SERIAL_NUMBER = Option(
    "serial_number",
    str,
    "The unit that this sensor must be. Another one gets no write, and gives no valid reading.",
    "",
    live=True,
    uses=Use.CONNECT,
)


def rate_option(default: float) -> Option:
    return Option(
        "rate_hz",
        float,
        "Readings a second from each sensor, as far as the line and the sensor allow.",
        default,
        "Hz",
        (0.02, 1000),
        live=True,
        uses=Use.READ,
    )


INVERT_Y = Option("invert_y", bool, "Negate Y.", False, live=True, uses=Use.READ)


def sensor_options(accuracy_deg: float = 0.1, angle_range: str = "signed") -> tuple[Option, ...]:
    return (
        SERIAL_NUMBER,
        Option(
            "frame_id",
            str,
            "The frame of its messages; <sensor or node name>_link if empty.",
            "",
            live=True,
            uses=Use.NODE_ONLY,
        ),
        Option(
            "axis",
            str,
            "The axis that a single angle, or a joint, turns about.",
            "roll",
            choices=AXES,
            live=True,
            uses=Use.NODE_ONLY,
        ),
        Option("invert", bool, "Negate the angle, or X on a two-axis sensor.", False, live=True, uses=Use.READ),
        Option(
            "angle_range",
            str,
            "Where the angle wraps: signed at half a turn, unsigned at a whole turn, and continuous never.",
            angle_range,
            choices=tuple(RANGES),
            live=True,
            uses=Use.READ,
        ),
        Option(
            "upside_down",
            bool,
            "A two-axis sensor hangs with its z axis down, and cannot tell that by itself.",
            False,
            live=True,
            uses=Use.READ,
        ),
        Option(
            "max_speed_deg_s",
            float,
            "The fastest that the sensor can turn. It tells whether an outage could hide half a turn.",
            90.0,
            "deg/s",
            (0.001, 100_000),
            live=True,
            uses=Use.READ,
        ),
        Option(
            "lag",
            float,
            "Seconds by which a slow motion shows late, for the info topic; -1 takes it from the filter settings.",
            -1.0,
            "s",
            (-1, 60),
            live=True,
            uses=Use.NODE_ONLY,
        ),
        Option(
            "orientation_stddev",
            float,
            "The standard deviation of the measured axes in the Imu message.",
            round(math.radians(accuracy_deg), 5),
            "rad",
            (1e-9, 10),
            live=True,
            uses=Use.NODE_ONLY,
        ),
        Option(
            "joint_name",
            str,
            "Also publish the angle on joint_states, under this name.",
            "",
            live=True,
            uses=Use.NODE_ONLY,
        ),
        *SIMULATION_OPTIONS,
    )


@dataclass(frozen=True)
class Found:
    """A sensor that a scan found, with the options that reach it."""

    identity: Identity
    bus: Values
    sensor: Values
    #: False for a device of another kind, which the node would refuse.
    usable: bool = True
    #: What the user should know about it, such as a doubt about what it is.
    note: str = ""


@dataclass
class Search:
    """What a scan is to try. `given` holds the values that the user narrowed an option to."""

    options: Values
    given: Mapping[str, list[Any]] = field(default_factory=dict)
    progress: Callable[[int, int, str], None] = lambda done, total, text: None
    trace: Trace | None = None
    #: Try only the factory's settings, where `given` does not say otherwise.
    quick: bool = False
    #: Why a setting could not be tried, for each such setting.
    skipped: list[str] = field(default_factory=list)


class ScanTurn(enum.IntEnum):
    """When a family's scan comes, in a search for any family on one link."""

    #: It listens before it sends anything.
    LISTENS = 0
    #: Its devices take other families' requests for commands, so they are ruled out before any of those is sent.
    FRAGILE = 1
    #: As FRAGILE, but only now and then, when foreign bytes pass a weak checksum.
    WEAKLY_CHECKED = 2
    ASKS = 3


@dataclass(frozen=True)
class Family:
    name: str
    title: str
    bus_options: tuple[Option, ...]
    sensor_options: tuple[Option, ...]
    device: type[Device]
    #: The sensor options that tell the sensors of a bus apart.
    addressing: tuple[str, ...]
    driver: type[Driver[Any, Any]]
    actions: tuple[Action, ...]
    #: Takes a path for its pty if another process is to reach it ("" for any), else None.
    simulator: Callable[[BusConfig, str | None], "Simulator[Any]"]
    scan: Callable[[Search], Iterator[Found]]
    #: What to check when a scan finds nothing.
    scan_advice: str
    #: Flags that reach a sensor, for the examples in the command's help.
    example: str
    has_temperature: bool = False
    #: Other behaviour that the manual allows, which the simulator shows on request: a name, and what it does.
    quirks: Mapping[str, str] = field(default_factory=dict)
    #: Turns a log and the options given for `decode` into readings, each with its sensor's name from `CanLog.label`.
    #: It keeps each channel's state apart, and passes a sensor's frames that it cannot decode to `CanLog.skip`.
    decoder: Callable[["CanLog", Mapping[str, list[Any]]], Iterator[tuple[str, Reading]]] | None = None
    scan_turn: ScanTurn = ScanTurn.ASKS
    #: The inferred points of its page that can be seen without a write.
    inferences: tuple[Inference, ...] = ()

    @property
    def settings(self) -> tuple[Setting, ...]:
        return self.device.settings

    def action(self, name: str) -> Action | None:
        return next((action for action in self.actions if action.name == name), None)

    def configure(self, given: Mapping[str, Any], names: list[str] | None = None) -> BusConfig:
        """Parse options and settings, named as parameters are, and fill in the defaults."""

        def parse(table: tuple[Option, ...], prefix: str) -> Values:
            return {
                o.name: o.parse(given[prefix + o.name], prefix + o.name) if prefix + o.name in given else o.default
                for o in table
            }

        sensors = []
        for name in names or [""]:
            prefix = f"{name}." if name else ""
            settings = {key: value for key, value in parse(self.settings, prefix).items() if value is not None}
            sensors.append(SensorConfig(name, parse(self.sensor_options, prefix), settings))
        return BusConfig(parse(self.bus_options, ""), sensors)

    @contextlib.contextmanager
    def make_driver(self, config: BusConfig) -> Iterator[Driver[Any, Any]]:
        """A driver that is not yet open, with its simulator running if the config asks for one."""
        driver = self.driver.create(config)  # A config that cannot work is refused before anything starts.
        for sensor in config.sensors:
            motion_of(sensor)
        if not config.options["simulate"]:
            yield driver
            return
        with self.simulator(config, None) as simulator:
            driver = self.driver.create(dataclasses.replace(config, options=config.options | simulator.options))
            driver.simulated_options = set(simulator.options)
            yield driver
