"""The objects that makers add to the profile. One index is a filter on one make and the node ID on another.

So a unit gets a row only if both its vendor ID and its name match.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from ..stack.identity import BAUMER, DIS, IFM, NodeIdentity
from ..stack.protocol import Entry
from .layout import Definition
from .objects import axis_entries

#: Inferred from the event timer that an ifm JD ships with.
JD_SAMPLE_TIME = 0.01


@dataclass(frozen=True)
class Filter:
    #: The name of the setting that shows it.
    setting: str
    entry: Entry
    #: From a value of the setting, other than 0, to the seconds by which a slow motion shows late.
    lag: Callable[[float], float]
    #: Steps of the object in one unit of the setting. Or else the setting's value for each of the object's codes.
    steps: int = 1
    choices: tuple[float, ...] = ()


@dataclass(frozen=True)
class Make:
    vendor: int = 0
    #: How its device name, object 1008h, begins.
    name: str = ""
    filter: Filter | None = None
    #: The node ID that it may go back to with its defaults. 0 if that is unknown.
    factory_node_id: int = 0
    #: Whether a gyro keeps acceleration out of its angles.
    compensated: bool = False
    #: The object that picks the angle definition, and those of its values that can be converted.
    definition: Entry | None = None
    definitions: Mapping[int, Definition] = field(default_factory=dict)
    #: The object that is 0 if the angles fold back at 90°.
    full_turn: Entry | None = None
    #: The object that is not 0 while the sensor measures something else, such as vibration.
    other_output: Entry | None = None
    #: The maker's own ways to set a zero, whose amount cannot be read. Each holds 1 while it is set.
    own_zeros: tuple[Entry, ...] = ()
    #: The maker's own names for the profile's presets.
    own_presets: tuple[Entry, ...] = ()


def _lag_at_cutoff(hertz: float) -> float:
    """The makers give no order. The first has the least lag, so this never claims too much."""
    return 1 / (math.tau * hertz)


_JN = Make(
    IFM,
    "JN210",  # The JN2100 and the JN2101 have one manual.
    Filter("filter_cutoff_hz", Entry(0x2043, 0, 1), _lag_at_cutoff, choices=(0.0, 10.0, 5.0, 1.0, 0.5)),
    factory_node_id=10,
    definition=Entry(0x2044, 0, 1),
    definitions={0: Definition.PERPENDICULAR, 2: Definition.EULER, 3: Definition.EULER_SWAPPED},
    full_turn=Entry(0x2040, 0, 1),
    other_output=Entry(0x2047, 0, 1),
    own_zeros=(Entry(0x2042, 0, 1), Entry(0x2046, 0, 1)),
)

MAKES = (
    _JN,
    replace(_JN, vendor=0x159, filter=None, other_output=None),  # The manual of firmware 2.0 gives this vendor ID.
    Make(
        IFM,
        "JD2",
        Filter("filter_samples", Entry(0x3100, 0, 2), lambda samples: (samples - 1) / 2 * JD_SAMPLE_TIME),
        factory_node_id=10,
        compensated=True,
        own_presets=(Entry(0x2600), Entry(0x2601)),
    ),
    Make(
        BAUMER,
        "GIM700DR",
        Filter("filter_cutoff_hz", Entry(0x2107, 3), _lag_at_cutoff, steps=100),
        factory_node_id=1,
        compensated=True,
    ),
    Make(
        DIS,
        "QG65D",
        Filter("filter_time_constant_ms", Entry(0x300E), lambda ms: ms / 1000),
        factory_node_id=1,
        compensated=True,
    ),
)


#: What a write to one of these does to the zero depends on the angle at that moment.
PRESETS = frozenset(
    [axis_entries(axis, bits).preset.number for axis in (0, 1) for bits in (16, 32)]
    + [own.number for make in MAKES for own in make.own_zeros + make.own_presets]
)


def make_of(node: NodeIdentity, has: Callable[[Entry], bool]) -> Make:
    """A node that gives no name may still need its angle definition read. It gets no filter, so no write."""
    for make in MAKES:
        if make.vendor == node.vendor and node.name.startswith(make.name):
            return make
        if make.vendor == node.vendor and not node.name and make.definition and has(make.definition):
            return replace(make, filter=None)
    return Make()
