"""Reads a parameter file beside ROS, to say what ROS does not: why it refuses one, and what it takes amiss."""

import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ...core.errors import InvalidValueError
from ...core.text import detect_encoding
from ...links import plain_yaml

_MARKER = "ros__parameters"
_HEADER = f"`/**:` and, indented below it, `{_MARKER}:`"
_OCTAL = re.compile(r"[-+]?0[0-7]+")
#: What a PDF puts in place of an indent, a key's quotes or the space after its colon. ROS takes each for a letter.
_PASTED = re.compile(r"^ *(?:([\xa0\u200b“\u2018])|[\w.]+:(\xa0))", re.MULTILINE)
_DASHED_NUMBER = re.compile(r"[\u2212\u2013][\d.]+")
LARGEST_KIB, _DEEPEST = 1024, 40


class Entry(NamedTuple):
    """One parameter, as it was typed."""

    #: The node name or the pattern that it stands under, with a leading slash.
    section: str
    name: str
    value: str | list[str]
    is_quoted: bool
    line: int


class ParameterFile:
    """Making one raises InvalidValueError, with the cause and the cure, for a file that ROS would refuse."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            root = next(iter(plain_yaml.compose(_read_text(path), _DEEPEST)), None)
        except InvalidValueError as error:
            raise InvalidValueError(f"{path}: {error}") from error
        self._entries = list(self._sections(root, "")) if isinstance(root, yaml.MappingNode) else []

    def entries_for(self, node_name: str) -> list[Entry]:
        """`node_name` is fully qualified. A later entry overrides an earlier one."""
        return [entry for entry in self._entries if _matches(entry.section, node_name)]

    def warnings_for(self, node_name: str) -> Iterator[str]:
        entries = self.entries_for(node_name)
        if not entries:
            sections = ", ".join(dict.fromkeys(entry.section for entry in self._entries))
            cure = f"it has {sections}; rename that to {node_name} or /**" if sections else f"begin it with {_HEADER}"
            yield f"{self._path} has no section for the node {node_name}, so none of it applies: {cure}"
        first_lines: dict[tuple[str, str], int] = {}
        for entry in entries:
            place = f"{self._path}, line {entry.line}"
            if (entry.section, entry.name) in first_lines:
                first = first_lines[entry.section, entry.name]
                yield f"{place}: {entry.name} is also given in line {first}; the later value applies"
            first_lines.setdefault((entry.section, entry.name), entry.line)
            if not entry.is_quoted and (warning := octal_warning(entry.name, entry.value)):
                yield f"{place}: {warning}"

    def _sections(self, mapping: Any, section: str) -> Iterator[Entry]:
        for key, body in mapping.value:
            if key.value == _MARKER:
                if not section:
                    raise self._error(key, f"{_MARKER} needs a node's name above it; begin the file with {_HEADER}")
                if not isinstance(body, yaml.MappingNode):
                    raise self._error(key, f"indent the parameters below {_MARKER}, each as `name: value`")
                yield from self._parameters(body, section, "")
            elif re.fullmatch(r"ros\W*_*param\w*", str(key.value), re.IGNORECASE):
                raise self._error(key, f"{key.value} must be spelt {_MARKER}, with two underscores")
            elif isinstance(body, yaml.MappingNode):
                yield from self._sections(body, f"{section}/{str(key.value).strip('/')}")
            else:
                raise self._error(key, f"{key.value} must stand below {_HEADER}; check the spelling and the indents")

    def _parameters(self, mapping: Any, section: str, prefix: str) -> Iterator[Entry]:
        for key, body in mapping.value:
            name, line = f"{prefix}{key.value}", key.start_mark.line + 1
            if isinstance(body, yaml.MappingNode):
                yield from self._parameters(body, section, f"{name}.")
            elif isinstance(body, yaml.SequenceNode):
                for item in body.value:
                    if not getattr(item, "style", None) and _DASHED_NUMBER.fullmatch(str(item.value)):
                        raise self._error(item, _retype(item.value[0]))
                yield Entry(section, name, [str(item.value) for item in body.value], False, line)
            elif body.value or body.style:
                yield Entry(section, name, body.value, bool(body.style), line)
            else:
                raise self._error(key, f'{name} has no value; give one, write "" for empty text, or remove the line')

    def _error(self, place: Any, problem: str) -> InvalidValueError:
        return InvalidValueError(f"{self._path}, line {place.start_mark.line + 1}: {problem}")


def _read_text(path: Path) -> str:
    raw = plain_yaml.read_bytes(path, LARGEST_KIB)
    try:
        text = raw.decode(detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InvalidValueError(f"line {line}: this is not UTF-8 text; save it as UTF-8") from error
    if pasted := _PASTED.search(text):
        line = text.count("\n", 0, pasted.start()) + 1
        raise InvalidValueError(f"line {line}: {_retype(pasted[1] or pasted[2])}")
    return text


def _retype(character: str) -> str:
    name, plain = unicodedata.name(character).lower(), character.translate(plain_yaml.TYPOGRAPHY)
    cure = f"type {plain!r} in its place" if plain else "delete it"
    return f"ROS cannot read the {name} (U+{ord(character):04X}) here, which text from a PDF often has; {cure}"


def octal_warning(name: str, typed: str | list[str]) -> str:
    """Empty unless a leading zero changes the number that ROS reads."""
    for text in [typed] if isinstance(typed, str) else typed:
        if _OCTAL.fullmatch(text) and len(text) < 64 and int(text, 8) != int(text):
            return (
                f"ROS reads {name} {text} as the octal number {int(text, 8)}; "
                f"if you mean {int(text)}, drop the leading zero or put the value in quotes"
            )
    return ""


def _matches(section: str, node_name: str) -> bool:
    """`*` stands for one part of a name, and `**` for any number of them."""
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    pattern = "".join(wildcards.get(part, f"/{re.escape(part)}") for part in section.split("/")[1:])
    return bool(re.fullmatch(pattern, node_name))
