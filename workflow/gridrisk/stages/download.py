"""Download a data set's file into the cache. No other code of gridrisk goes online."""

from http.client import HTTPException
from urllib.request import urlopen

from gridrisk.case.sources.origins import MIRROR_VARIABLE, Download
from gridrisk.stages.files.workspace import StageError, atomic

_TIMEOUT_S = 30


def download(file: Download) -> None:
    remedy = (
        f"Try again, or name a mirror in {MIRROR_VARIABLE}. "
        f"With your own copy of the file, {file.copy_advice}."
    )
    try:
        with urlopen(file.address, timeout=_TIMEOUT_S) as response:
            # One byte too many is enough to tell a wrong file, however long it is.
            content = response.read(file.size_bytes + 1)
    except (OSError, HTTPException, ValueError) as error:
        reason = getattr(error, "reason", error)
        raise StageError(f"Cannot download {file.address}: {reason}. {remedy}") from None
    if not file.matches(content):
        raise StageError(
            f"{file.address} gave a cut or different file, which was not kept: its SHA-256 is not "
            f"{file.sha256}. {remedy}"
        )
    with atomic(file.path) as draft:
        draft.write_bytes(content)
