"""A family's launch file, made from its description, and the parts that other launch files share."""

import atexit
import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction
from launch.logging import get_logger
from launch_ros.actions import LifecycleNode, Node

from .. import families
from ..core.errors import InvalidValueError
from ..core.options import Option, Values
from ..core.text import nearest
from . import views
from .build import shipped
from .sensor import markers
from .sensor.parameters import NODE_OPTIONS, SENSORS, WAIT_FOR_LAUNCH
from .shared import options
from .shared.parameter_file import ParameterFile

PACKAGE = "inclinometer_drivers"

_USE_SIM_TIME = Option("use_sim_time", bool, "Take the time from /clock.", False, live=True)
_RVIZ = Option("rviz", bool, "Also open a view in rviz2.", False)
_RESPAWN = Option("respawn", bool, "Start the node again if it ends.", False)
_LOG_LEVEL = Option(
    "log_level",
    str,
    "The least severity that is logged.",
    "info",
    choices=("debug", "info", "warn", "error", "fatal"),
    aliases={"warning": "warn"},
)
_RESPAWN_DELAY = 2.0


class Request:
    """What the user asked of a launch file: its arguments, and the part of the parameter file for its node."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self._given = given
        self.name, self.namespace = given["name"], _namespace(given)
        self.full_name = f"{self.namespace.rstrip('/')}/{self.name}"
        self.wants_rviz: bool = _RVIZ.parse(given[_RVIZ.name])
        self._path = Path(given["params_file"]).expanduser()
        if not self._path.is_file():
            raise InvalidValueError(f"params_file {self._path} does not exist: give a path from {Path.cwd()}")
        self._entries = ParameterFile(self._path).entries_for(self.full_name)
        self._file_for_node = str(self._path)

    def overrides(self, table: Iterable[Option], prefix: str = "") -> Values:
        """The parsed values of those options that were given as arguments."""
        named = {prefix + option.name: option for option in table}
        return {name: option.parse(self._given[name], name) for name, option in named.items() if self._given.get(name)}

    def value(self, option: Option) -> Any:
        """What the node will have: the argument, or else the file's value, or else the default."""
        in_file = {entry.name: entry.value for entry in self._entries}
        return option.parse(self._given.get(option.name) or in_file.get(option.name, option.default))

    def narrow_shipped_file(self, name: str, table: Iterable[Option]) -> None:
        """If the file is the shipped one for `name`, give the node only these options of it."""
        if self._path == _shipped_file(name):
            in_file = {entry.name for entry in self._entries}
            kept = {option.name: self.value(option) for option in table if option.name in in_file}
            self._file_for_node = _parameter_file(self._path.name, {entry.section for entry in self._entries}, kept)

    def node_arguments(self, executable: str, overrides: Values) -> dict[str, Any]:
        """For a `Node` or a `LifecycleNode` action."""
        files = [self._file_for_node]
        if overrides := overrides | self.overrides([_USE_SIM_TIME]):
            # Of the sections that match a node, any may be applied last, so each gets the values.
            sections = [entry.section for entry in self._entries] or [self.full_name]
            files.append(_parameter_file("arguments.yaml", sections, overrides))
        level = _LOG_LEVEL.parse(self._given[_LOG_LEVEL.name])
        logger = self.full_name.strip("/").replace("/", ".")
        return {
            "package": PACKAGE,
            "executable": executable,
            "name": self.name,
            "namespace": self.namespace,
            "parameters": files,
            "ros_arguments": [] if level == _LOG_LEVEL.default else ["--log-level", f"{logger}:={level}"],
            "respawn": _RESPAWN.parse(self._given[_RESPAWN.name]),
            "respawn_delay": _RESPAWN_DELAY,
            "output": "screen",
        }

    def warn_of_unknown(self, file_name: str, known: Iterable[str]) -> None:
        """An included file cannot tell its own arguments from its parent's, so it shows those that it takes instead."""
        known = list(known)
        if not any(Path(word).name == file_name for word in sys.argv):
            common = _common_arguments(file_name.removesuffix(".launch.py"))
            if taken := [f"{n}:={self._given[n]}" for n in known if self._given.get(n) and n not in common]:
                get_logger(self.name).info(f"these arguments override {self._path}: {' '.join(taken)}")
            return
        for name in (word.partition(":=")[0] for word in sys.argv if ":=" in word):
            if name not in known:
                get_logger(self.name).warning(f"argument {name} is ignored: did you mean {nearest(name, known)}?")


def describe(family_name: str) -> Any:
    """Each parameter of a node with one sensor is an argument. One that is not given leaves the file's value."""
    family = families.load(family_name)
    of_node, of_sensor = (*NODE_OPTIONS, *family.bus_options), (*family.sensor_options, *family.settings)

    def start(request: Request) -> list[Any]:
        names: list[str] = request.value(SENSORS)
        if names and (misplaced := list(request.overrides(of_sensor))):
            raise InvalidValueError(
                f"{misplaced[0]} belongs to a sensor, and this node's sensors have names ({', '.join(names)}): "
                f"give it as {names[0]}.{misplaced[0]}:=VALUE"
            )
        if names:  # The shipped file describes a sensor with no name, and the node would warn of each such line.
            request.narrow_shipped_file(family.name, of_node)
        prefixes = [f"{name}." for name in names] or [""]
        overrides = {WAIT_FOR_LAUNCH.name: True} | request.overrides(of_node)
        for prefix in prefixes:
            overrides |= request.overrides(of_sensor, prefix)
        known = [option.name for option in of_node] + [p + option.name for p in prefixes for option in of_sensor]
        request.warn_of_unknown(f"{family.name}.launch.py", [*known, *_common_arguments(family.name)])
        view = []
        if request.wants_rviz:
            overrides[markers.FRAME.name] = views.LEVEL_FRAME
            topics = {name: f"{request.full_name}/{name}/markers" for name in names}
            topics = topics or {request.name: f"{request.full_name}/markers"}
            view = open_rviz(request, views.sensors_view(topics, request.value(markers.SIZE)))
        return [LifecycleNode(**request.node_arguments(f"{family.name}_node", overrides)), *view]

    return description(family.name, (*of_node, *of_sensor), start)


def description(name: str, table: Iterable[Option], start: Callable[[Request], list[Any]]) -> Any:
    """A launch file for the node `name`, with the common arguments and one for each option."""
    arguments = _common_arguments(name) | {option.name: _overriding(option) for option in table}
    declared = [
        DeclareLaunchArgument(key, default_value=value, description=text) for key, (value, text) in arguments.items()
    ]
    run = OpaqueFunction(function=lambda context: start(Request(context.launch_configurations)))
    # A group of its own keeps these defaults from leaking into the next file that a parent includes.
    return LaunchDescription([GroupAction([*declared, run])])


def open_rviz(request: Request, view: dict[str, Any]) -> list[Any]:
    """rviz warns unless TF knows its fixed frame. So it gets a TF tree of its own, and the robot's is left alone."""
    if not {"rviz2", "tf2_ros"} <= get_packages_with_prefixes().keys():
        return [LogInfo(msg="rviz2 is not installed, so the node runs without its view")]
    frame = view["Visualization Manager"]["Global Options"]["Fixed Frame"]
    shared = {"namespace": f"{request.full_name}/view", "remappings": [("/tf", "tf"), ("/tf_static", "tf_static")]}
    frames = ["--frame-id", frame, "--child-frame-id", f"{frame}_view", "--ros-args", "--log-level", "warn"]
    return [
        Node(package="tf2_ros", executable="static_transform_publisher", name="frame", arguments=frames, **shared),
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", _temporary_file(f"{request.name}.rviz", yaml.safe_dump(view))],
            **shared,
        ),
    ]


def _common_arguments(name: str) -> dict[str, tuple[str, str]]:
    """The default and the description of each."""
    return {
        "params_file": (str(_shipped_file(name)), "The parameter file."),
        "name": (name, "The node's name."),
        "namespace": ("", "The node's namespace."),
        **{o.name: (o.show(o.default), options.describe(o, read_only=True)) for o in (_RVIZ, _RESPAWN, _LOG_LEVEL)},
        _USE_SIM_TIME.name: _overriding(_USE_SIM_TIME),
    }


def _shipped_file(name: str) -> Path:
    return shipped(f"config/{name}.yaml")


def _overriding(option: Option) -> tuple[str, str]:
    return "", f"{options.describe(option, read_only=True)} Overrides the file."


def _namespace(given: Mapping[str, str]) -> str:
    """The absolute namespace. A parent that pushes its own `namespace` argument passes it to us too: it counts once."""
    pushed, own = given.get("ros_namespace", "").strip("/"), given["namespace"].rstrip("/")
    if given["namespace"].startswith("/"):
        return own or "/"
    if f"/{pushed}".endswith(f"/{own}"):
        own = ""
    return "/" + "/".join(filter(None, (pushed, own)))


def _parameter_file(name: str, sections: Iterable[str], values: Values) -> str:
    """JSON is YAML with all text in quotes, so ROS cannot take a name such as `y` or `010` for another type."""
    content = {section: {"ros__parameters": values} for section in sections}
    return _temporary_file(name, json.dumps(content, ensure_ascii=False))


def _temporary_file(name: str, text: str) -> str:
    """It lasts as long as launch does, since a respawned node reads it again."""
    folder = tempfile.mkdtemp(prefix=f"{PACKAGE}_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, name)
    path.write_text(text, encoding="utf-8")
    return str(path)
