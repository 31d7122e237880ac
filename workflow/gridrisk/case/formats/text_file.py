"""Bytes to text, for files as editors and spreadsheets save them."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from gridrisk.case.formats.limits import MAX_LINE_CHARACTERS, check_file_size
from gridrisk.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BLOCK_BYTES = 1 << 18


def read_text(path: Path, label: str, notes: list[str] | None = None) -> str:
    """Return the file's text with newlines as "\\n". Faults and notes call the file `label`."""
    return "".join(TextFile(path, label, notes).blocks())


class TextFile:
    """Reads a block at a time, so that a file can be measured before it is held in memory."""

    def __init__(self, path: Path, label: str, notes: list[str] | None = None) -> None:
        check_file_size(path, label)
        self._path, self._label = path, label
        self._encoding = self._detect_encoding()
        # Nothing marks a code page, so show the user a word by which to judge the guess.
        if self._encoding == "cp1252" and notes is not None:
            block = next(block for block in self.blocks() if not block.isascii())
            word = next(word for word in re.split(r"[ -,;\t\n]", block) if not word.isascii())
            notes.append(
                f'{label}: is not UTF-8, and was read as Windows-1252. If "{word}" looks wrong, '
                "save the file as UTF-8."
            )

    def blocks(self) -> Iterator[str]:
        """The text in pieces, with newlines as "\\n"."""
        decoder = codecs.getincrementaldecoder(self._encoding)()
        line, held = 1, ""
        for count, data in enumerate(self._bytes()):
            try:
                text = held + decoder.decode(data, final=not data)
            except UnicodeDecodeError as error:
                text = held + error.object[: error.start].decode(self._encoding, "ignore") + "\0"
            # Some tools add a second byte-order mark, and DOS ones an end-of-file character.
            text = text if count else text.lstrip("\ufeff")
            if data:  # what these last characters mean depends on what follows them
                end = max(len(text.rstrip("\r\x1a")), len(text) - 16)
                text, held = text[:end], text[end:]
            else:
                text = text.rstrip("\x1a")
            if "\r" in text:
                text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            line += text.partition("\0")[0].count("\n")
            if "\0" in text:
                raise InputError(
                    f"{self._label}, line {line}: is not text in one encoding (UTF-8, UTF-16 or "
                    "Windows-1252). Check that line, and save the file as UTF-8 text."
                )
            yield text

    def lines(self) -> Iterator[str]:
        """The lines without their ends. One that is longer than the limit is refused."""
        count, rest = 0, ""
        for block in self.blocks():
            lines = (rest + block).split("\n")
            if len(lines[0]) > MAX_LINE_CHARACTERS:  # the others are shorter than a block
                raise InputError(
                    f"{self._label}, line {count + 1}: has more than {MAX_LINE_CHARACTERS:,} "
                    "characters, which is the limit. Put each row on a line of its own."
                )
            rest = lines.pop()
            count += len(lines)
            yield from lines
        if rest:
            yield rest

    def _bytes(self) -> Iterator[bytes]:
        """The file in blocks, of which the last is empty."""
        try:
            with self._path.open("rb") as file:
                while data := file.read(_BLOCK_BYTES):
                    yield data
        except OSError as error:
            raise InputError(f"{self._label}: cannot be read ({error.strerror}).") from None
        yield b""

    def _detect_encoding(self) -> str:
        start = next(self._bytes())
        for mark, encoding in _MARKS:
            if start.startswith(mark):
                return encoding
        # UTF-16 without a mark: every other byte of digits and separators is zero.
        if start[1::2].count(0) > len(start) / 4:
            return "utf-16-le"
        if start[::2].count(0) > len(start) / 4:
            return "utf-16-be"
        # A fixed rule, because statistical detection is erratic on tables of mostly digits. One
        # valid UTF-8 letter settles it: a stray byte must not turn all others into Windows-1252.
        decoder, is_ascii = codecs.getincrementaldecoder("utf-8")("ignore"), True
        for data in self._bytes():
            if not decoder.decode(data).isascii():
                return "utf-8"
            is_ascii &= data.isascii()
        return "utf-8" if is_ascii else "cp1252"
