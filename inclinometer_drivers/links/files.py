"""Writes a small file so that it is whole, or as it was before, whenever the computer loses power."""

import contextlib
import os
import uuid
from pathlib import Path

#: The end of the name of a file that is still being written.
DRAFT_SUFFIX = ".tmp"


def replace(path: Path, text: str) -> None:
    """The new name lasts through a power cut only after `sync_folder`."""
    draft = path.with_name(f".{uuid.uuid4().hex}{DRAFT_SUFFIX}")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
