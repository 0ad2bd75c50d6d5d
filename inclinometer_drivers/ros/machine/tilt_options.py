"""The tilt node's parameters."""

from ...core.options import Option
from ...machine.calibration import LARGEST_CORRECTION_DEG
from .common_options import Numbers, lag_option


def _limit(name: str, description: str) -> Option:
    return Option(name, float, f"{description}; 0 is off.", 0.0, "deg", (0, 90), live=True)


def _mount_option(name: str, whose: str) -> Option:
    description = f"The {whose} frame in the machine's, as in a URDF origin."
    return Numbers(name, list, description, [0.0, 0.0, 0.0], "deg", limits=(-360, 360), parts=("roll", "pitch", "yaw"))


LIMIT_OPTIONS = (
    _limit("warn_deg", "The total tilt that gives a warning"),
    _limit("alarm_deg", "The total tilt that gives an alarm"),
    _limit("roll_alarm_deg", "The roll, to either side, that gives an alarm"),
    _limit("pitch_alarm_deg", "The pitch, up or down, that gives an alarm"),
    _limit("felt_alarm_deg", "The tilt, with acceleration left in, that gives an alarm"),
    Option("hysteresis_deg", float, "A limit clears this far below its value.", 0.5, "deg", (0, 45), live=True),
    Option("delay", float, "How long a limit must be exceeded before the alarm.", 0.0, "s", (0, 60), live=True),
    Option("latch", bool, "An alarm for a limit stays on until acknowledge is called.", False, live=True),
)
INPUTS = Option("inputs", list, "A name for each sensor.", [])
FRAME_ID = Option("frame_id", str, "The machine's frame.", "base_link")
MARKER_SIZE = Option("marker_size", float, "The width of the bull's-eye level in rviz.", 1.0, "m", (0.01, 100))
NODE_OPTIONS = (
    INPUTS,
    FRAME_ID,
    Option("odometry", str, "An Odometry topic whose twist is the motion of frame_id; empty for none.", ""),
    Option("gyro", str, "An Imu topic whose rates are the machine's; empty for none.", ""),
    _mount_option("gyro_mount_rpy_deg", "gyro's"),
    Option("publish_tf", bool, "Also publish the tilt as the transform from level_frame to frame_id.", False),
    Option("level_frame", str, "The frame that stays level, for publish_tf.", "base_stabilized"),
    *LIMIT_OPTIONS,
    Option("timeout", float, "An input that is silent for this long is stale.", 1.5, "s", (0.05, 600), live=True),
    Option(
        "max_age",
        float,
        "A message whose stamp is further than this from the node's clock is stale; 0 is off.",
        0.0,
        "s",
        (0, 600),
        live=True,
    ),
    Option(
        "min_inputs",
        int,
        "With fewer live inputs the tilt is unknown; 0 for any that suffice.",
        0,
        "",
        (0, 32),
        live=True,
    ),
    Option(
        "max_disagreement_deg",
        float,
        "Inputs that are further apart than this make the tilt invalid.",
        1.0,
        "deg",
        (0.01, 45),
        live=True,
    ),
    Option(
        "orientation_stddev",
        float,
        "A sensor's standard deviation, from which the Imu's covariance is made.",
        0.002,
        "rad",
        (1e-6, 1),
    ),
    MARKER_SIZE,
    Option("calibration_file", str, "Where calibrated mounts are kept; empty for nowhere.", ""),
    Option(
        "max_correction_deg",
        float,
        "The most that a calibration may change a mount.",
        LARGEST_CORRECTION_DEG,
        "deg",
        (0.01, LARGEST_CORRECTION_DEG),
        live=True,
    ),
)
INPUT_OPTIONS = (
    Option("topic", str, "The sensor's inclination topic.", ""),
    _mount_option("mount_rpy_deg", "sensor's"),
    Option("axis", str, "The axis of its own that a one-axis sensor turns about.", "roll", choices=("roll", "pitch")),
    Numbers(
        "position_m",
        list,
        "Where the sensor sits in frame_id.",
        [0.0, 0.0, 0.0],
        "m",
        limits=(-100, 100),
        parts=("x", "y", "z"),
    ),
    lag_option("lag", "sensor"),
    Option(
        "compensated",
        str,
        "Whether the sensor takes acceleration out by itself; auto asks its info topic.",
        "auto",
        choices=("auto", "true", "false"),
        aliases={True: "true", False: "false"},
    ),
)
