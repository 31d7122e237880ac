"""Bytes to text, for files as editors and spreadsheets save them."""

import codecs
import re
from pathlib import Path

from gridrisk.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, label: str) -> str:
    """Return the file's text with newlines as "\\n". Faults call the file `label`."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError([f"{label}: cannot be read ({error.strerror})."]) from None
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError(
            [f"{label}: is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8 text."]
        )
    # Some tools add a second byte-order mark, and DOS ones an end-of-file character.
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _decode(data: bytes) -> str | None:
    for encoding in _likely_encodings(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # UTF-16 without a mark: every other byte of digits and separators is zero.
    if data[1::2].count(0) > len(data) / 4:
        return ("utf-16-le",)
    if data[::2].count(0) > len(data) / 4:
        return ("utf-16-be",)
    # A fixed rule, because statistical detection is erratic on tables of mostly digits.
    return ("utf-8", "cp1252")
