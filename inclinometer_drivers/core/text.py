"""Text from devices and from users' files."""

import codecs
import difflib
from collections.abc import Iterable

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def printable(text: str) -> str:
    """Escape what a terminal or a log would act on, line breaks included."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def device_text(raw: bytes) -> str:
    """A padded ASCII field from a device, whatever bytes it really holds."""
    return printable(raw.strip(b" \0").decode("ascii", "backslashreplace"))


def detect_encoding(head: bytes) -> str:
    """The encoding of a text file that starts with these bytes and is mostly ASCII."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 2 and (head[0] == 0) != (head[1] == 0):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def nearest(name: str, known: Iterable[str]) -> str:
    """The known name most like a misspelt one."""
    return difflib.get_close_matches(name, list(known), n=1, cutoff=0)[0]
