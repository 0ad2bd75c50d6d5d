"""Reads a small YAML file as people save it. Every value stays text, since YAML itself would read 010 as 8.

Each failure is an InvalidValueError with the cause and the cure. The caller puts the file's name before it.
"""

import re
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import yaml

from ..core.errors import InvalidValueError
from ..core.text import detect_encoding

#: It takes a mistyped key too, which must get an error rather than pass for a title.
_ANY_KEY = r"[^#\n]*[:={]"
_CODE_FENCE = re.compile(r"^ *```\w*$", re.MULTILINE)
#: What word processors and data sheets put in place of a space, a minus sign and quotes.
TYPOGRAPHY = str.maketrans(
    {"\xa0": " ", "\u2212": "-", "\u2013": "-", "“": '"', "”": '"', "\u2018": "'", "\u2019": "'", "\u200b": ""}
)
#: A curly single quote is an apostrophe too, so only a pair round a whole word is changed.
_CURLY_QUOTED = re.compile(r"(?<![^\s\[{,])\u2018([^\s']*?)\u2019(?= *(?:[:,\]}#]|$))", re.MULTILINE)
_BUT_SINGLE_QUOTES = {code: plain for code, plain in TYPOGRAPHY.items() if plain != "'"}


def read(path: Path, largest_kib: int, *, starts_with: Sequence[str] = (), spelling: Callable[[str], str] = str) -> Any:
    """Nested dictionaries and lists of text.

    A title is dropped: all above the first key or, with `starts_with`, above the first of those keys.
    `spelling` turns each key into its one spelling.
    """
    raw = read_bytes(path, largest_kib)
    text = raw.decode(detect_encoding(raw), "replace").translate(_BUT_SINGLE_QUOTES).rstrip("\x1a\0")
    text = _CODE_FENCE.sub("", "\n".join(line.rstrip().expandtabs(2) for line in text.splitlines()))
    text = _CURLY_QUOTED.sub(r"'\1'", text)
    first_key = rf""" *(["']?({"|".join(starts_with)})["']? *:|\{{)""" if starts_with else _ANY_KEY
    if not (first := re.search(f"^{first_key}", text, re.MULTILINE)):
        wanted = f"`{starts_with[0]}: ...`" if starts_with else "of the form `key: value`"
        raise InvalidValueError(f"it has no line {wanted}: check that this is the right file")
    blank_title = "\n" * text.count("\n", 0, first.start())  # It keeps the line numbers.
    documents = compose(blank_title + textwrap.dedent(text[first.start() :]), deepest=4)
    first_document, *others = documents or [None]
    if others := [other for other in others if other.value]:
        raise InvalidValueError(f"line {_line(others[0].start_mark)} begins a second document: keep only one")
    return _plain(first_document, spelling)


def read_bytes(path: Path, largest_kib: int) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(1024 * largest_kib + 1)
    except OSError as error:
        raise InvalidValueError(f"cannot read it: {error.strerror}") from error
    if len(raw) > 1024 * largest_kib:
        raise InvalidValueError(f"it is over the limit of {largest_kib} KiB: check that this is the right file")
    return raw


def compose(text: str, deepest: int) -> list[Any]:
    """PyYAML's node of each document, for a caller that needs line numbers or quotes. It repairs nothing."""
    try:
        _check_shape(text, deepest)
        return list(yaml.compose_all(text, yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        cure = "check the indentation, the brackets and quotes, and that a space follows each colon"
        if text[error.problem_mark.index if error.problem_mark else 0 :].startswith("\t"):
            cure = "indent with spaces, not tabs"
        raise InvalidValueError(
            f"line {_line(error.problem_mark)} is not valid YAML ({error.problem}): {cure}"
        ) from error
    except InvalidValueError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # The last two for an escape such as \UFFFFFFFF.
        raise InvalidValueError("it has characters that YAML does not allow: save it as UTF-8 text") from error


def _check_shape(text: str, deepest: int) -> None:
    """Deep nesting, or aliases of aliases, could make a small file take long to read."""
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > deepest:
            raise InvalidValueError(f"line {_line(event.start_mark)} is nested too deeply: check its indentation")
        if isinstance(event, yaml.AliasEvent):
            raise InvalidValueError(f"line {_line(event.start_mark)} has an alias: write the value out")


def _plain(node: Any, spelling: Callable[[str], str]) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, spelling) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return node.value if node else ""
    record = {}
    for key, value in node.value:
        if not isinstance(key.value, str):
            raise InvalidValueError(f"line {_line(key.start_mark)} has no key: write it as `key: value`")
        if (name := spelling(key.value)) in record:
            raise InvalidValueError(f"line {_line(key.start_mark)} repeats {name[:40]!r}: keep only one")
        record[name] = _plain(value, spelling)
    return record


def _line(mark: Any) -> int:
    return int(mark.line) + 1 if mark else 1
