"""Reads a small YAML file as people save it. Every value stays text, since YAML itself would read 010 as 8."""

import re
import textwrap
from pathlib import Path
from typing import Any

import yaml

from ..core.errors import InvalidValueError
from ..core.text import detect_encoding

LARGEST = 16 * 1024

_DEEPEST = 4
#: It takes a mistyped key too, which must get an error rather than pass for a title.
_FIRST_KEY = re.compile(r"^[^#\n]*[:={]", re.MULTILINE)
_CODE_FENCE = re.compile(r"^ *```\w*$", re.MULTILINE)
#: What word processors and data sheets put in place of a space, a minus sign and quotes.
_TYPOGRAPHY = str.maketrans({"\xa0": " ", "\u2212": "-", "\u2013": "-", "“": '"', "”": '"', "\u200b": ""})


def read(path: Path) -> Any:
    """Nested dictionaries and lists of text."""
    text = _text(path)
    try:
        _check_shape(text)
        return _plain(yaml.compose(text, yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        raise InvalidValueError(
            f"line {_line(error.problem_mark)} is not valid YAML ({error.problem}): "
            "check the indentation, the brackets, and that a space follows each colon"
        ) from error
    except InvalidValueError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # The last two for an escape such as \UFFFFFFFF.
        raise InvalidValueError("it has characters that YAML does not allow: save it as UTF-8 text") from error


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST + 1)
    except OSError as error:
        raise InvalidValueError(f"cannot read it: {error.strerror}") from error
    if len(raw) > LARGEST:
        raise InvalidValueError(f"it is over the limit of {LARGEST // 1024} KiB: check that this is the right file")
    text = raw.decode(detect_encoding(raw), "replace").translate(_TYPOGRAPHY).rstrip("\x1a\0")
    text = _CODE_FENCE.sub("", "\n".join(line.rstrip().expandtabs(2) for line in text.splitlines()))
    if not (first := _FIRST_KEY.search(text)):
        raise InvalidValueError("it has no line of the form `key: value`: check that this is the right file")
    # A title above the first key is dropped, and the line numbers are kept.
    return "\n" * text.count("\n", 0, first.start()) + textwrap.dedent(text[first.start() :])


def _check_shape(text: str) -> None:
    """Deep nesting, or aliases of aliases, could make a small file take long to read."""
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > _DEEPEST:
            raise InvalidValueError(f"line {_line(event.start_mark)} is nested too deeply: check its indentation")
        if isinstance(event, yaml.AliasEvent):
            raise InvalidValueError(f"line {_line(event.start_mark)} has an alias: write the value out")


def _plain(node: Any) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return node.value if node else ""
    record = {}
    for key, value in node.value:
        if not isinstance(key.value, str):
            raise InvalidValueError(f"line {_line(key.start_mark)} has no key: write it as `key: value`")
        name = key.value.strip().lower().replace("-", "_").replace(" ", "_")
        if name in record:
            raise InvalidValueError(f"line {_line(key.start_mark)} repeats {name[:40]!r}: keep only one")
        record[name] = _plain(value)
    return record


def _line(mark: Any) -> int:
    return int(mark.line) + 1 if mark else 1
