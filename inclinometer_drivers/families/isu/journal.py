"""The record of an EEPROM change, kept on disk from before its first write until it is proved."""

import json
import os
import time
import uuid
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import InclinometerError
from ...core.text import detect_encoding
from .layout import ADDRESS, CHECKSUM, FIELDS, WORDS, Field, Image, differs_only_in, unerased

VERSION = 1
_LARGEST = 64 * 1024


class JournalError(InclinometerError):
    """A journal cannot be written or read."""


def default_folder() -> Path:
    state = os.environ.get("XDG_STATE_HOME", "")
    return Path(state if Path(state).is_absolute() else Path.home() / ".local/state", "inclinometer_drivers", "isu")


@dataclass(frozen=True)
class Journal:
    """A module has no serial number, so it is known again by its whole EEPROM."""

    path: Path
    port: str
    field_name: str
    old: Image
    #: None when the module works the new words out itself.
    new: Image | None

    @property
    def field(self) -> Field:
        return FIELDS[self.field_name]

    @property
    def addresses(self) -> list[int]:
        """Where the module can be: its two address words may each be old or new."""
        old, new = ADDRESS.get(self.old), ADDRESS.get(self.new or self.old)
        return list(dict.fromkeys((old, new, new & 0xC | old & 3, old & 0xC | new & 3)))

    def matches(self, image: Image) -> bool:
        """Whether a module with this image can be the one in this change, at any step of it."""
        written = {*self.field.span, *CHECKSUM.span}
        image = unerased(image, [self.old[at] if at in written else word for at, word in enumerate(image)])
        if self.new is None:
            return differs_only_in(self.field, self.old, image)
        return all(word in pair for word, *pair in zip(image, self.old, self.new, strict=True))

    def is_whole(self, image: Image) -> bool:
        return image in (self.old, self.new)

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)


def write(folder: Path, port: str, field_name: str, old: Image, new: Image | None) -> Journal:
    """Each change has a file of its own, which is whole and on the disk before this returns."""
    path = folder / f"{time.strftime('%Y%m%dT%H%M%S')}-{uuid.uuid4().hex[:12]}.json"
    draft = path.with_suffix(".tmp")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with draft.open("w") as file:
            json.dump({"version": VERSION, "port": port, "field": field_name, "old": old, "new": new}, file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        _sync(folder)
    except OSError as error:
        raise JournalError(
            f"cannot write a journal in {folder} ({error.strerror}), so the EEPROM was left alone: "
            "make room there, or point XDG_STATE_HOME at a folder that can be written"
        ) from error
    return Journal(path, port, field_name, old, new)


def read_all(folder: Path) -> tuple[list[Journal], list[str]]:
    """The journals, newest first, and why each other file cannot be used."""
    journals, problems = [], []
    for path in sorted(folder.glob("*.json"), reverse=True):
        try:
            journals.append(_read(path))
        except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
            problems.append(f"{path} cannot be read ({error})")
    return journals, problems


def _read(path: Path) -> Journal:
    with path.open("rb") as file:
        raw = file.read(_LARGEST + 1)
    if len(raw) > _LARGEST:
        raise ValueError("it is too large")
    record = json.loads(raw.decode(detect_encoding(raw)))
    if record["version"] != VERSION:
        raise ValueError("it is from a later release")
    old, new = _image(record["old"]), None if record["new"] is None else _image(record["new"])
    if not differs_only_in(FIELDS[record["field"]], old, new or old):
        raise ValueError("it changes undocumented bits")
    return Journal(path, str(record["port"]), record["field"], old, new)


def _image(words: list[object]) -> Image:
    image = tuple(word for word in words if isinstance(word, int) and 0 <= word <= 0xFFFF)
    if not len(image) == len(words) == WORDS:
        raise ValueError(f"it does not hold {WORDS} words")
    return image


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
