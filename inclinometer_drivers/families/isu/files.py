"""JSON files that are whole, or absent, whenever the computer loses power."""

import contextlib
import json
import time
from pathlib import Path
from typing import Any

from ...core.text import detect_encoding
from ...links.files import DRAFT_SUFFIX, replace, sync_folder
from .layout import WORDS, Image

#: What reading a file that is not one of ours can raise.
UNREADABLE = (OSError, ValueError, KeyError, TypeError, RecursionError)

_LARGEST = 64 * 1024
#: A draft that is older than this has no process writing it.
_DRAFT_SECONDS = 60


def write(path: Path, record: dict[str, Any]) -> None:
    new_folders = [folder for folder in path.parents if not folder.exists()]
    path.parent.mkdir(parents=True, exist_ok=True)
    replace(path, json.dumps(record))
    for entry in (path, *new_folders):
        sync_folder(entry.parent)


def delete(path: Path) -> None:
    with contextlib.suppress(FileNotFoundError):
        path.unlink()
        sync_folder(path.parent)


def delete_old_drafts(folder: Path) -> None:
    for draft in folder.glob(f"*{DRAFT_SUFFIX}"):
        with contextlib.suppress(OSError):
            if abs(time.time() - draft.stat().st_mtime) > _DRAFT_SECONDS:
                draft.unlink()


def read(path: Path, version: int) -> Any:
    with path.open("rb") as file:
        raw = file.read(_LARGEST + 1)
    if len(raw) > _LARGEST:
        raise ValueError("it is too large")
    record = json.loads(raw.decode(detect_encoding(raw)))
    if record["version"] != version:
        raise ValueError("it is from a later release")
    return record


def parse_image(words: list[object]) -> Image:
    image = tuple(word for word in words if isinstance(word, int) and 0 <= word <= 0xFFFF)
    if not len(image) == len(words) == WORDS:
        raise ValueError(f"it does not hold {WORDS} words")
    return image
