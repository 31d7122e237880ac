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


def read_text(path: Path, label: str, notes: list[str] | None = None) -> str:
    """Return the file's text with newlines as "\\n". Faults and notes call the file `label`."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError([f"{label}: cannot be read ({error.strerror})."]) from None
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "ignore").count("\n") + 1
        raise _not_text(label, line) from None
    if "\0" in text:
        raise _not_text(label, text.partition("\0")[0].count("\n") + 1)
    # Nothing marks a code page, so show the user a word by which to judge the guess.
    if encoding == "cp1252" and notes is not None:
        word = next(word for word in re.split(r"[ -,;\t\r\n]", text) if not word.isascii())
        notes.append(
            f'{label}: is not UTF-8, and was read as Windows-1252. If "{word}" looks wrong, '
            "save the file as UTF-8."
        )
    # Some tools add a second byte-order mark, and DOS ones an end-of-file character.
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _not_text(label: str, line: int) -> InputError:
    fault = f"{label}, line {line}: is not text in one encoding (UTF-8, UTF-16 or Windows-1252)."
    return InputError([f"{fault} Check that line, and save the file as UTF-8 text."])


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of digits and separators is zero.
    if data[1::2].count(0) > len(data) / 4:
        return "utf-16-le"
    if data[::2].count(0) > len(data) / 4:
        return "utf-16-be"
    # A fixed rule, because statistical detection is erratic on tables of mostly digits. One valid
    # UTF-8 letter settles it: a stray byte must not turn all the others into Windows-1252.
    return "utf-8" if data.isascii() or not data.decode("utf-8", "ignore").isascii() else "cp1252"
