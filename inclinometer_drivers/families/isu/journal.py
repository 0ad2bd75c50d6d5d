"""What is kept on disk: a journal for each EEPROM change until it is proved, and a copy of each EEPROM for good."""

import contextlib
import os
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core.errors import InclinometerError
from . import files, layout
from .layout import ADDRESS, AUTO_SHUTOFF, CHECKSUM, FIELDS, NULL_POSITION, Field, Image

VERSION = 1
COPY_VERSION = 1


class JournalError(InclinometerError):
    """A journal cannot be written, read or deleted."""


def default_folder() -> Path:
    state = os.environ.get("XDG_STATE_HOME", "")
    if not Path(state).is_absolute():
        # Unlike Path.home, this does not raise for a user who has no home.
        state = os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(state, "inclinometer_drivers", "isu")


@dataclass(frozen=True)
class Journal:
    """Ports get renamed, so a module is known again by its whole EEPROM."""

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
        """Where the module can be: its old address, its new one, and those on the way."""
        return layout.addresses_on_the_way(ADDRESS.get(self.old), ADDRESS.get(self.new or self.old))

    def matches(self, words: Image) -> bool:
        """Whether these first words of an EEPROM can be this module's, at any step of the change.

        A power cut can leave any value in a word that was being written, so those say nothing.
        They include the words of both settings, which an undo puts back if another program has changed them.
        """
        written = {*self.field.span, *NULL_POSITION.span, *AUTO_SHUTOFF.span, *CHECKSUM.span}
        return all(word == self.old[at] or at in written for at, word in enumerate(words))


def write(folder: Path, port: str, field_name: str, old: Image, new: Image | None) -> Journal:
    """Each change has a file of its own, which is whole and on the disk before this returns."""
    path = folder / f"{_unique_name()}.json"
    _write(path, {"version": VERSION, "port": port, "field": field_name, "old": old, "new": new})
    return Journal(path, port, field_name, old, new)


def read_all(folder: Path) -> tuple[list[Journal], list[str]]:
    """The journals, newest first, and why each other file cannot be used."""
    journals, problems = [], []
    try:
        paths = sorted(folder.glob("*.json"), reverse=True)
        files.delete_old_drafts(folder)
    except OSError as error:
        return [], [f"{folder} cannot be read ({error.strerror})"]
    for path in paths:
        try:
            journals.append(_read(path))
        except files.UNREADABLE as error:
            problems.append(f"{path} cannot be read ({error})")
    return journals, problems


class Records:
    """The folder of journals, with the copies in a folder of their own inside it."""

    def __init__(self, folder: Path | None) -> None:
        self._given_folder = folder
        #: The copy of the module that was last dealt with.
        self.last_copy: Path | None = None
        self._undeleted: set[Path] = set()

    @property
    def folder(self) -> Path:
        return self._given_folder or default_folder()

    def open_journals(self) -> list[Journal]:
        for path in list(self._undeleted):
            self._delete(path)
        return read_all(self.folder)[0]

    def close(self, entry: Journal) -> None:
        """The change has been proved, or undone. Nothing may act on its journal from now on."""
        self._undeleted.add(entry.path)
        self._delete(entry.path)

    def look_up_copy(self, serial_number: str) -> None:
        self.last_copy = next(iter(self._copies(serial_number)), None)

    def find_copy(self, image: Image) -> Path | None:
        """A sound copy of the module that holds `image`, whatever its settings were then."""
        self.last_copy = None
        for path in self._copies(layout.serial_number(image)):
            with contextlib.suppress(*files.UNREADABLE):
                if layout.same_calibration(files.parse_image(files.read(path, COPY_VERSION)["words"]), image):
                    self.last_copy = path
                    break
        return self.last_copy

    def keep_copy(self, image: Image) -> None:
        serial_number = layout.serial_number(image)
        path = self.folder / "copies" / f"{serial_number}-{_unique_name()}.json"
        files.delete_old_drafts(path.parent)
        _write(path, {"version": COPY_VERSION, "serial_number": serial_number, "words": image})
        self.last_copy = path

    def _copies(self, serial_number: str) -> list[Path]:
        """The newest first: a later one is made only when the earlier ones are damaged."""
        try:
            return sorted((self.folder / "copies").glob(f"{serial_number}-*.json"), reverse=True)
        except OSError:
            return []

    def _delete(self, path: Path) -> None:
        try:
            files.delete(path)
        except OSError as error:
            raise JournalError(
                f"the EEPROM is in order, but its journal {path} cannot be deleted ({error.strerror}): "
                "delete that file, or a later recover may undo the change"
            ) from error
        self._undeleted.discard(path)


def _unique_name() -> str:
    return f"{time.strftime('%Y%m%dT%H%M%S')}-{uuid.uuid4().hex[:12]}"


def _write(path: Path, record: dict[str, Any]) -> None:
    advice = "so the EEPROM was left alone: make room there, or point XDG_STATE_HOME at a folder that can be written"
    if path.parts[0] == "~":
        raise JournalError(f"this user has no home folder for a journal, {advice}")
    try:
        files.write(path, record)
    except OSError as error:
        raise JournalError(f"cannot write in {path.parent} ({error.strerror}), {advice}") from error


def _read(path: Path) -> Journal:
    record = files.read(path, VERSION)
    old = files.parse_image(record["old"])
    new = None if record["new"] is None else files.parse_image(record["new"])
    if not layout.differs_only_in(FIELDS[record["field"]], old, new or old):
        raise ValueError("it changes undocumented bits")
    return Journal(path, str(record["port"]), record["field"], old, new)
