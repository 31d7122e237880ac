"""Reading an HDF5 file that is not trusted.

The format lets a file point to other files, name a plugin to decode it, and declare any size. The
library would follow all of that, so each is ruled out here before it is asked for any data. Call
this through `read_isolated`, since the library does not survive every damaged file.
"""

import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from operator import lt
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from gridrisk.case.formats.limits import MAX_CHUNK_BYTES, MAX_NAME_CHARACTERS, MB, too_many
from gridrisk.case.readers.isolated import progress
from gridrisk.errors import InputError

_BLOCK_VALUES, _BLOCK_TEXTS = 1_000_000, 10_000
_TEXT_ENTRY_BYTES = 16  # the length of a text of variable length, and where it lies
_DEFLATE, _SHUFFLE = h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE
_CHECKSUM, _CHECKSUM_BYTES = h5py.h5z.FILTER_FLETCHER32, 4
_OUTSIDE = "Only what lies in the file itself is read. Write it again with the data in their place."


@contextmanager
def open_hdf5(path: Path, label: str) -> Iterator["Group"]:
    """The root group. Whatever the library raises while it is open becomes an InputError."""
    try:
        # A lock would fail on many network drives, and nothing is written.
        with h5py.File(path, "r", locking=False) as file:
            yield Group(file["/"], label, "")
    except InputError:
        raise
    except Exception as error:  # h5py raises a dozen kinds for a damaged file
        raise InputError(f"{label}: {_problem(' '.join(str(error).split()))}") from error


def _problem(reason: str) -> str:
    if "signature not found" in reason:
        return (
            "is not an HDF5 file, as one with this ending must be. Check that it is the right file."
        )
    if "truncated file" in reason:
        return "is cut short. Copy or download it again."
    if "Permission denied" in reason:
        return "cannot be read (Permission denied)."
    return f"is damaged ({reason:.120}). Copy it or write it again."


def decoded(stored: bytes) -> str:
    return stored.partition(b"\0")[0].decode(errors="replace")


def _attribute(owner: Any, name: str) -> str | float | None:
    """A single text or number. None if it is absent, or anything else."""
    if name not in owner.attrs:
        return None
    stored = owner.attrs.get_id(name)
    is_plain = stored.dtype.kind in "iuf" or h5py.check_string_dtype(stored.dtype)
    if stored.shape not in ((), (1,)) or not is_plain:
        return None
    value = np.asarray(owner.attrs[name]).item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


class Group:
    def __init__(self, group: Any, label: str, prefix: str) -> None:
        self._group, self._label, self._prefix = group, label, prefix

    def names(self) -> list[str]:
        return [name.decode(errors="replace") for name in self._group.id]

    def attribute(self, name: str) -> str | float | None:
        return _attribute(self._group, name)

    def group(self, name: str) -> "Group":
        return Group(self._member(name, h5py.Group), self._label, f"{self._prefix}{name}/")

    def dataset(self, name: str) -> "Dataset":
        return Dataset(self._member(name, h5py.Dataset), self._place(name))

    def _place(self, name: str) -> str:
        return f"{self._label}, {self._prefix}{name}"

    def _member(self, name: str, kind: type) -> Any:
        progress()
        place, links = self._place(name), self._group.id.links
        if not links.exists(name.encode()):
            raise InputError(f"{place}: is missing. Write the file again with it.")
        # A soft link stays in the file, but its path may pass through an external one.
        if links.get_info(name.encode()).type != h5py.h5l.TYPE_HARD:
            raise InputError(f"{place}: is a link to another place. {_OUTSIDE}")
        member = self._group[name]
        if not isinstance(member, kind):
            raise InputError(f"{place}: must be a {kind.__name__.lower()}. Write the file again.")
        return member


class Dataset:
    """An array whose shape and type can be judged before any of it is read."""

    def __init__(self, dataset: Any, place: str) -> None:
        self._dataset, self.place = dataset, place
        layout = dataset.id.get_create_plist()
        # Even asking for the shape of a virtual dataset may open its sources.
        if layout.get_layout() == h5py.h5d.VIRTUAL or layout.get_external_count():
            raise InputError(f"{place}: keeps its values in other files or datasets. {_OUTSIDE}")
        self._filters = [layout.get_filter(i)[0] for i in range(layout.get_nfilters())]
        coding = [code for code in self._filters if code != _CHECKSUM]
        is_known = coding in ([], [_SHUFFLE], [_DEFLATE], [_SHUFFLE, _DEFLATE])
        if not is_known or self._filters.count(_CHECKSUM) > 1:
            raise InputError(
                f"{place}: is compressed in a way that is not read (HDF5 filters {self._filters}). "
                "Write the file again with gzip, or without compression."
            )
        self.shape: tuple[int, ...] = dataset.shape or ()
        self.dtype: np.dtype[Any] = dataset.dtype

    def attribute(self, name: str) -> str | float | None:
        return _attribute(self._dataset, name)

    def texts(self) -> list[str]:
        """A list of texts, of fixed or of variable length. The caller has judged its shape."""
        kind = h5py.check_string_dtype(self.dtype)
        if kind is None:
            raise InputError(f"{self.place}: holds neither text nor numbers. Write the file again.")
        too_long = too_many(self.place, "characters in an entry", MAX_NAME_CHARACTERS)
        if (kind.length or 0) > MAX_NAME_CHARACTERS:
            raise too_long
        self._check_storage()
        # Entries of variable length may all point to one huge text, so read them in small parts
        # unless their lengths can be seen first.
        longest = kind.length or self._longest_text()
        if longest is not None and longest > MAX_NAME_CHARACTERS:
            raise too_long
        texts: list[str] = []
        size = 1 if longest is None else _BLOCK_TEXTS
        for first in range(0, self.shape[0], size):
            progress()
            part = self._dataset[first : first + size].tolist()
            if max(map(len, part)) > MAX_NAME_CHARACTERS:
                raise too_long
            texts += map(decoded, part)
        return texts

    def _longest_text(self) -> int | None:
        """Each entry of a contiguous dataset starts with its length in bytes."""
        if (offset := self._dataset.id.get_offset()) is None:
            return None
        n_words = self.shape[0] * _TEXT_ENTRY_BYTES // 4
        words = np.fromfile(self._dataset.file.filename, "<u4", n_words, offset=offset)
        return int(words[:: _TEXT_ENTRY_BYTES // 4].max(initial=0))

    def read(self) -> NDArray[Any]:
        """All of it. The caller has judged its shape and type."""
        self._check_storage()
        return self._dataset[()]

    def blocks(self) -> Iterator[tuple[int, int, NDArray[Any]]]:
        """A matrix in parts, from the top down, each after its first row and its first column."""
        self._check_storage()
        n_rows, n_columns = self.shape
        # Parts are made of whole chunks, so that none is unpacked for more than one of them.
        height, width = self._dataset.chunks or (1, max(n_columns, 1))
        width *= max(min(_BLOCK_VALUES // (height * width), math.ceil(n_columns / width)), 1)
        height *= max(_BLOCK_VALUES // (height * width), 1)
        for row in range(0, n_rows, height):
            for column in range(0, n_columns, width):
                progress()
                yield row, column, self._dataset[row : row + height, column : column + width]

    def _check_storage(self) -> None:
        chunks, storage = self._dataset.chunks, self._dataset.id
        entry_bytes = _TEXT_ENTRY_BYTES if self.dtype.hasobject else storage.get_type().get_size()
        if chunks is None:
            is_whole = storage.get_storage_size() == math.prod(self.shape) * entry_bytes
        else:
            size_bytes = math.prod(chunks) * entry_bytes
            if size_bytes > MAX_CHUNK_BYTES:
                raise InputError(
                    f"{self.place}: is stored in chunks of {size_bytes / MB:,.0f} MB, and the "
                    f"limit is {MAX_CHUNK_BYTES // MB} MB. Write it again with smaller chunks."
                )
            stored: list[Any] = []
            storage.chunk_iter(stored.append)
            for chunk in stored:
                progress()
                self._check_chunk(chunk, size_bytes)
            corners = {c.chunk_offset for c in stored if all(map(lt, c.chunk_offset, self.shape))}
            counts = (math.ceil(n / size) for n, size in zip(self.shape, chunks, strict=True))
            is_whole = len(corners) == math.prod(counts)
        # The library would give zeros for what is not there.
        if not is_whole:
            raise InputError(f"{self.place}: some values were never written. Write the file again.")

    def _check_chunk(self, chunk: Any, size_bytes: int) -> None:
        """The library unpacks a chunk to whatever size it turns out to have, so try it first."""
        applied = [code for i, code in enumerate(self._filters) if not chunk.filter_mask >> i & 1]
        found_bytes = chunk.size
        # Data that do not compress grow by a little.
        if _DEFLATE in applied and chunk.size <= 2 * size_bytes + 1000:
            applied = applied[: applied.index(_DEFLATE)]
            _, packed = self._dataset.id.read_direct_chunk(chunk.chunk_offset)
            most_bytes = size_bytes + _CHECKSUM_BYTES + 1
            found_bytes = len(zlib.decompressobj().decompress(packed, most_bytes))
        if found_bytes != size_bytes + _CHECKSUM_BYTES * (_CHECKSUM in applied):
            raise InputError(
                f"{self.place}: is damaged, as a chunk does not unpack to the {size_bytes:,} bytes "
                "that it declares. Copy the file or write it again."
            )
