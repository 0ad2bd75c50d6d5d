"""The objects that makers add to the profile. One index is a filter on one make and the node ID on another.

So a unit gets a row only if both its vendor ID and its name match. Every fact here is from the maker's own documents.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ..stack.identity import BAUMER, DIS, IFM, NodeIdentity
from ..stack.protocol import Entry
from .layout import Definition


@dataclass(frozen=True)
class Filter:
    #: The name of the setting that shows it.
    setting: str
    entry: Entry
    #: Steps of the object in one unit of the setting. Or else the setting's value for each of the object's codes.
    steps: int = 1
    choices: tuple[float, ...] = ()


@dataclass(frozen=True)
class Make:
    vendor: int = 0
    #: How its device name, object 1008h, begins.
    name: str = ""
    filter: Filter | None = None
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


_JN = Make(
    IFM,
    "JN210",  # The JN2100 and the JN2101 have one manual.
    Filter("filter_cutoff_hz", Entry(0x2043, 0, 1), choices=(0.0, 10.0, 5.0, 1.0, 0.5)),
    definition=Entry(0x2044, 0, 1),
    definitions={0: Definition.PERPENDICULAR, 2: Definition.EULER, 3: Definition.EULER_SWAPPED},
    full_turn=Entry(0x2040, 0, 1),
    other_output=Entry(0x2047, 0, 1),
    own_zeros=(Entry(0x2042, 0, 1), Entry(0x2046, 0, 1)),
)

MAKES = (
    _JN,
    replace(_JN, vendor=0x159, filter=None, other_output=None),  # The manual of firmware 2.0 gives this vendor ID.
    Make(IFM, "JD2", Filter("filter_samples", Entry(0x3100, 0, 2)), own_presets=(Entry(0x2600), Entry(0x2601))),
    Make(BAUMER, "GIM700DR", Filter("filter_cutoff_hz", Entry(0x2107, 3), steps=100)),
    Make(DIS, "QG65D", Filter("filter_time_constant_ms", Entry(0x300E))),
)


def make_of(node: NodeIdentity) -> Make:
    return next((make for make in MAKES if make.vendor == node.vendor and node.name.startswith(make.name)), Make())
