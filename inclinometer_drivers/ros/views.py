"""The rviz views that the launch files open, made for the sensors at hand."""

from typing import Any

from .sensor import markers

#: The only frame of a view of sensors.
LEVEL_FRAME = "level"

_PLUGINS = "rviz_default_plugins"
#: rviz's camera sees about this much of the scene, across and up, for each metre of its distance.
_FIELD_WIDTH, _FIELD_HEIGHT = 1.0, 0.78


def sensors_view(topics: dict[str, str], marker_size: float) -> dict[str, Any]:
    """`topics` has the marker topic of each sensor, by the name of its display."""
    columns, rows = markers.grid(len(topics))
    width, height = columns * markers.CELL_WIDTH * marker_size, rows * markers.CELL_HEIGHT * marker_size
    distance = 1.15 * max(width / _FIELD_WIDTH, height / _FIELD_HEIGHT)
    return view(topics, LEVEL_FRAME, distance, looking_at=height / 2 - 0.55 * marker_size)


def view(
    topics: dict[str, str],
    fixed_frame: str,
    distance: float,
    *,
    looking_at: float,
    yaw: float = markers.VIEWER_YAW,
    pitch: float = 0.4,
) -> dict[str, Any]:
    """The content of an rviz file. The camera looks at a point that is `looking_at` metres above the origin."""
    displays = [
        {"Class": f"{_PLUGINS}/MarkerArray", "Name": name, "Enabled": True, "Topic": {"Value": topic}}
        for name, topic in topics.items()
    ]
    camera = {
        "Class": f"{_PLUGINS}/Orbit",
        "Name": "Current View",
        "Distance": distance,
        "Focal Point": {"X": 0, "Y": 0, "Z": looking_at},
        "Pitch": pitch,
        "Yaw": yaw,
    }
    return {
        "Panels": [{"Class": "rviz_common/Displays", "Name": "Displays"}],
        "Visualization Manager": {
            "Class": "",
            "Name": "root",
            "Enabled": True,
            "Global Options": {"Fixed Frame": fixed_frame, "Frame Rate": 15, "Background Color": "32; 37; 46"},
            "Displays": displays,
            "Tools": [{"Class": f"{_PLUGINS}/MoveCamera"}],
            "Views": {"Current": camera},
        },
        "Window Geometry": {"Height": 800, "Width": 1280},
    }
