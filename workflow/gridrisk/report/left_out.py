"""What is said in the place of a table or plot that could not be made."""

import os
from pathlib import Path

import polars as pl

from gridrisk.errors import InputError

ANY_ERROR = (Exception, pl.exceptions.PanicException)  # a panic is no Exception


def reason(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    said = " ".join(f"{type(error).__name__}: {error}".split())[:300]
    return f"gridrisk could not make it from the result's files ({said})."


def without_path(sentence: str, out: Path) -> str:
    """The page is made to be sent on, so it names files from the output folder."""
    return sentence.replace(f"{out.absolute()}{os.sep}", "")
