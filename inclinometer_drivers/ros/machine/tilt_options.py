"""The tilt node's parameters."""

import contextlib
from typing import Any

from ...core.errors import InvalidValueError
from ...core.options import Option

_ANGLE = Option("angle", float, "", limits=(-360, 360))
_LIMIT_RANGE = (0, 90)


class _ThreeAngles(Option):
    """Also takes them as one text, as a URDF has them. ROS refuses a list like [0, 0, 1.5] before we see it."""

    @property
    def allowed(self) -> str:
        return "three numbers from -360 to 360 deg"

    def parse(self, raw: object, label: str = "") -> Any:
        parts = raw.strip("[] ").replace(",", " ").split() if isinstance(raw, str) else raw
        if isinstance(parts, list) and len(parts) == 3:
            with contextlib.suppress(InvalidValueError):
                return [_ANGLE.parse(part) for part in parts]
        raise InvalidValueError(
            f"{label or self.name} must be {self.allowed} (roll, pitch, yaw), such as [0.0, 0.0, 90.0], not {raw!r:.60}"
        )


LIMIT_OPTIONS = (
    Option("warn_deg", float, "The total tilt that gives a warning; 0 is off.", 0.0, "deg", _LIMIT_RANGE, live=True),
    Option("alarm_deg", float, "The total tilt that gives an alarm; 0 is off.", 0.0, "deg", _LIMIT_RANGE, live=True),
    Option("roll_alarm_deg", float, "The roll that gives an alarm; 0 is off.", 0.0, "deg", _LIMIT_RANGE, live=True),
    Option("pitch_alarm_deg", float, "The pitch that gives an alarm; 0 is off.", 0.0, "deg", _LIMIT_RANGE, live=True),
    Option("hysteresis_deg", float, "A limit clears this far below its value.", 0.5, "deg", (0, 45), live=True),
    Option("delay", float, "How long a limit must be exceeded before the alarm.", 0.0, "s", (0, 60), live=True),
)
INPUTS = Option("inputs", list, "A name for each sensor.", [])
FRAME_ID = Option("frame_id", str, "The machine's frame.", "base_link")
MARKER_SIZE = Option("marker_size", float, "The width of the bull's-eye level in rviz.", 1.0, "m", (0.01, 100))
NODE_OPTIONS = (
    INPUTS,
    FRAME_ID,
    Option("publish_tf", bool, "Also publish the tilt as the transform from level_frame to frame_id.", False),
    Option("level_frame", str, "The frame that stays level, for publish_tf.", "base_stabilized"),
    *LIMIT_OPTIONS,
    Option("timeout", float, "An input that is silent for this long is stale.", 1.5, "s", (0.05, 600), live=True),
    Option("max_disagreement_deg", float, "Inputs further apart make it invalid.", 1.0, "deg", (0.01, 45), live=True),
    Option("orientation_stddev", float, "A sensor's standard deviation, for the Imu.", 0.002, "rad", (1e-6, 1)),
    MARKER_SIZE,
    Option("calibration_file", str, "Where calibrated mounts are kept; empty for nowhere.", ""),
)
INPUT_OPTIONS = (
    Option("topic", str, "The sensor's inclination topic.", ""),
    _ThreeAngles("mount_rpy_deg", list, "The sensor's frame in the machine's, as in a URDF origin.", [0.0, 0.0, 0.0]),
    Option("axis", str, "The axis of its own that a one-axis sensor turns about.", "roll", choices=("roll", "pitch")),
)
