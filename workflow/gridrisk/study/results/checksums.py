"""Telling whether a file still holds what was written. Only content counts, and never a date."""

import json
import time
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

OWN = "checksum"  # the key under which a sealed file holds its own
LARGE_BYTES = 32 * 2**20  # a smaller file is read in a hundredth of a second or so

Fingerprint = dict[str, Any]  # "bytes" and "crc32"

_BLOCK_BYTES = 1 << 20
_COARSEST_CLOCK_NS = 2 * 10**9  # of a file system


def checksum(path: Path) -> int:
    crc = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            crc = zlib.crc32(block, crc)
    return crc


def fingerprint(path: Path) -> Fingerprint:
    if path.suffix == ".parquet":
        return {"bytes": path.stat().st_size, "crc32": f"{checksum(path):08x}"}
    return text_fingerprint(path.read_bytes())


def text_fingerprint(text: bytes) -> Fingerprint:
    text = _with_plain_line_ends(text)
    return {"bytes": len(text), "crc32": f"{zlib.crc32(text):08x}"}


def remembered_fingerprint(path: Path, memo: Path, afresh: bool = False) -> Fingerprint:
    """As git's index does, read a file again only if its status has changed since `memo`."""
    now_ns, stat = time.time_ns(), path.stat()
    # A program can set the modification time back after an edit, but not the change time.
    status = [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_ino]
    with suppress(OSError, ValueError, TypeError):
        then, found = json.loads(memo.read_bytes())
        if then == status and not afresh:
            return dict(found)
    found = fingerprint(path)
    # A second edit within one tick of the clock would leave the status as it is.
    if now_ns - stat.st_ctime_ns > _COARSEST_CLOCK_NS:
        with suppress(OSError):  # the folder may be someone else's
            memo.parent.mkdir(parents=True, exist_ok=True)
            memo.write_text(json.dumps([status, found]), encoding="utf-8")
    return found


def sealed(content: Mapping[str, Any]) -> bytes:
    """JSON whose last key holds the CRC-32 of the file without the digits of that value."""
    text = json.dumps({**content, OWN: ""}, indent=2, ensure_ascii=False, allow_nan=False)
    head, _, tail = f"{text}\n".encode().rpartition(b'""')
    return b'%s"%08x"%s' % (head, zlib.crc32(head + b'""' + tail), tail)


def is_sealed(text: bytes, content: Mapping[str, Any]) -> bool:
    """Whether `text`, which reads as `content`, is just what `sealed` gave."""
    claimed = content.get(OWN)
    head, _, tail = _with_plain_line_ends(text).rpartition(json.dumps(claimed).encode())
    return bool(claimed == format(zlib.crc32(head + b'""' + tail), "08x"))


def _with_plain_line_ends(text: bytes) -> bytes:
    # A checkout on Windows changes them.
    return text.replace(b"\r\n", b"\n")
