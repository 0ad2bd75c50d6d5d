"""Explains what went wrong with the arguments, the parameter files or the surroundings that a node started with."""

import contextlib
import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...core.errors import InvalidValueError
from .parameter_file import LARGEST_KIB, ParameterFile, octal_warning

_LOG_CURE = "ROS needs a folder for its logs: set ROS_LOG_DIR to one that this user can write to"
#: For the errors of rcl, which gives none.
_CURES = {
    "failed to initialize logging": _LOG_CURE,
    "Failed opening file": _LOG_CURE,
    "Sequence should be of same type": "give every item of a list one type, such as [0.0, 1.5] for [0, 1.5]",
    "UnknownROSArgs": "ROS does not know this argument: give a parameter as -p name:=value",
}
_PLACE_IN_RCL = re.compile(r",? at \S+\.c(pp)?:\d+")


def refuse_large_files(arguments: Sequence[str]) -> None:
    """ROS would take minutes over one."""
    for path in parameter_files(arguments):
        if path.is_file() and path.stat().st_size > 1024 * LARGEST_KIB:
            ParameterFile(path)


def explain(error: Exception, arguments: Sequence[str]) -> str:
    """One line for an error that kept the node from starting."""
    text = _PLACE_IN_RCL.sub("", " ".join(str(error).split()))
    if "params file" in text:
        try:
            for path in parameter_files(arguments):
                ParameterFile(path)
        except InvalidValueError as cause:
            return str(cause)
    cures = [cure for sign, cure in _CURES.items() if sign in f"{type(error).__name__} {text}"]
    return "; ".join([text, *cures[:1]])


def warnings(node_name: str, arguments: Sequence[str]) -> Iterator[str]:
    """What ROS has accepted without a word, although the user hardly meant it."""
    for path in parameter_files(arguments):
        if path.is_file():  # ROS has drained a pipe already.
            with contextlib.suppress(InvalidValueError):  # ROS took the file, and has the last word.
                yield from ParameterFile(path).warnings_for(node_name)
    for assignment in _values_after(arguments, "-p", "--param"):
        name, _, typed = assignment.partition(":=")
        if warning := octal_warning(name, typed):
            yield warning


def parameter_files(arguments: Sequence[str]) -> list[Path]:
    return list(map(Path, _values_after(arguments, "--params-file")))


def _values_after(arguments: Sequence[str], *flags: str) -> list[str]:
    return [value for flag, value in itertools.pairwise(arguments) if flag in flags]
