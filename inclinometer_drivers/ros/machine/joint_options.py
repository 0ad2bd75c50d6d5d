"""The joint node's parameters."""

from ...core.mounting import RANGES
from ...core.options import Option
from ...machine.joints import LARGEST_OFFSET_DEG
from .common_options import Numbers, lag_option

_OFFSETS = (-LARGEST_OFFSET_DEG, LARGEST_OFFSET_DEG)

NODE_OPTIONS = (
    Option("joints", list, "The joints' names, as in the URDF.", []),
    Option("timeout", float, "An input that is silent for this long is stale.", 1.5, "s", (0.05, 600)),
    Option("combined", bool, "Put all running joints in each message, under the newest stamp.", False),
)
JOINT_OPTIONS = (
    Option("child", str, "The inclination topic of the link that the joint moves.", ""),
    Option(
        "parent",
        str,
        "The topic of the link that the joint is mounted on; empty if that is level, or for an encoder.",
        "",
    ),
    Option(
        "axis", str, "The axis of a two-axis sensor that the joint turns about.", "pitch", choices=("roll", "pitch")
    ),
    Option("sign", int, "Multiplies the child's angle minus the parent's.", 1, choices=(1, -1)),
    Option("parent_sign", int, "-1 if the parent's sensor counts against the child's.", 1, choices=(1, -1)),
    Option(
        "offset_deg", float, "Added to the joint's angle, after sign and any linkage.", 0.0, "deg", _OFFSETS, live=True
    ),
    Option("angle_range", str, "Where the joint's angle wraps.", "signed", choices=tuple(RANGES)),
    Option("hold", bool, "Repeat the latest angle at the rate of the faster input.", False),
    lag_option("child_lag", "child"),
    lag_option("parent_lag", "parent"),
    Numbers(
        "linkage_m",
        list,
        "The four-bar linkage whose idler carries the child's sensor; empty for none.",
        [],
        "m",
        limits=(0, 100),
        parts=("base", "idler", "coupler", "ear"),
    ),
    Option(
        "linkage_offset_deg", float, "Added to the measured angle to give the idler's.", 0.0, "deg", _OFFSETS, live=True
    ),
    Option("linkage_mirrored", bool, "The linkage closes the other way.", False),
)
