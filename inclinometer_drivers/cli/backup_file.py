"""The YAML file of `backup` and `restore`."""

import dataclasses
import re
from pathlib import Path
from typing import Any

import yaml

from ..core.errors import InvalidValueError
from ..core.options import Values
from ..core.readings import Identity
from ..core.text import detect_encoding
from ..families.family import Family
from ..links import files

VERSION = 1
LARGEST = 64 * 1024

_KEYS = ("family", "device", "settings", "version")
_FIRST_KEY = re.compile(rf"""^["']?({"|".join(_KEYS)})["']?\s*:|^\{{""", re.MULTILINE)
_DEEPEST = 2


def to_text(family: Family, identity: Identity, settings: Values) -> str:
    known = {name: value for name, value in settings.items() if value is not None}
    # The version comes last, so that a file that was cut short is refused.
    record = dict(zip(_KEYS, (family.name, dataclasses.asdict(identity), known, VERSION), strict=True))
    return f"# Put these settings back with `inclinometer restore {family.name}`.\n" + yaml.safe_dump(
        record, sort_keys=False
    )


def write(path: Path, text: str) -> None:
    """An earlier backup is replaced only by a whole new one."""
    try:
        if path.exists() and not path.is_file():
            path.write_text(text, "utf-8")  # A pipe or a terminal.
        else:
            files.replace(path.resolve(), text)
    except OSError as error:
        raise InvalidValueError(f"cannot write {path}: {error.strerror}; choose another place") from error


def read(path: Path, family: Family) -> Values:
    """The settings in a backup, each checked."""
    try:
        return _settings(_load(_text(path)), family)
    except InvalidValueError as error:
        raise InvalidValueError(f"{path}: {error}") from error


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST + 1)
    except OSError as error:
        raise InvalidValueError(f"cannot read it: {error.strerror}") from error
    if len(raw) > LARGEST:
        raise InvalidValueError(f"it is over {LARGEST // 1024} KiB, which no backup is: check the file's name")
    text = raw.decode(detect_encoding(raw), "replace").replace("\xa0", " ").rstrip("\x1a\0")
    text = "\n".join(line.rstrip().expandtabs(2) for line in text.splitlines())
    if not (first := _FIRST_KEY.search(text)):
        raise InvalidValueError("it is not a backup: make one with `inclinometer backup`")
    return "\n" * text.count("\n", 0, first.start()) + text[first.start() :]  # A title goes; line numbers stay.


def _load(text: str) -> Any:
    """Every value stays text, for the settings to parse: YAML would read 010 as 8."""
    try:
        depth = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > _DEEPEST or isinstance(event, yaml.AliasEvent | yaml.SequenceStartEvent):
                raise InvalidValueError(f"line {_line(event.start_mark)} is not a plain `name: value`")
        return _plain(yaml.compose(text, yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        raise InvalidValueError(f"line {_line(error.problem_mark)} is not valid YAML ({error.problem})") from error
    except yaml.YAMLError as error:
        raise InvalidValueError("it has characters that YAML does not allow: save it as UTF-8 text") from error


def _plain(node: Any) -> Any:
    if not isinstance(node, yaml.MappingNode):
        return node.value
    record = {}
    for key, value in node.value:
        if not isinstance(key.value, str) or key.value in record:
            raise InvalidValueError(f"line {_line(key.start_mark)} repeats a name, or has none: keep one of each")
        record[key.value] = _plain(value)
    return record


def _line(mark: Any) -> int:
    return int(mark.line) + 1 if mark else 1


def _settings(record: Any, family: Family) -> Values:
    for key in ("family", "settings", "version"):
        if not isinstance(record, dict) or not record.get(key):
            raise InvalidValueError(f"it has no {key}: it is cut short, or is not a backup")
    if unknown := [key[:60] for key in record if key not in _KEYS]:
        raise InvalidValueError(f"{unknown[0]!r} is not part of a backup: if it is a setting, indent it under settings")
    if record["version"] != str(VERSION):
        raise InvalidValueError(f"its version is {str(record['version'])[:20]!r}, not {VERSION}: use a later release")
    if str(record["family"]).lower() != family.name:
        raise InvalidValueError(f"it is a backup of family {str(record['family'])[:20]!r}, not {family.name}")
    if not isinstance(record["settings"], dict):
        raise InvalidValueError("settings must be lines of `name: value`")
    return family.device.parse_settings(record["settings"])
