"""The user's cache of downloads and built case folders."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import platformdirs

from gridrisk.errors import CaseError

VARIABLE = "GRIDRISK_CACHE"

_SEAL = ".sha256"

Files = Mapping[str, str | bytes]  # by name


def root() -> Path:
    chosen = os.environ.get(VARIABLE)
    if not chosen:
        return platformdirs.user_cache_path("gridrisk")
    return Path(os.path.expanduser(chosen)).absolute()  # noqa: PTH111


def downloads_folder() -> Path:
    return root() / "downloads"


def folder(name: str, inputs: Mapping[str, bytes], build: Callable[[], Files]) -> Path:
    """The folder of the files that `build` makes of these inputs. It is built only once."""
    code = {path.name: path.read_bytes() for path in Path(__file__).parent.glob("[!.]*.py")}
    path = root() / "cases" / f"{name}-{_digest({**code, **inputs})[:16]}"
    if _is_intact(path):
        return path
    from filelock import FileLock

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(f"{name}.lock")):
            if not _is_intact(path):  # another process may have built it meanwhile
                _write(path, build())
    except OSError as error:
        raise CaseError(
            f'Cannot write the case "{name}" in {path.parent}: {error.strerror}. '
            f"Name another folder in the environment variable {VARIABLE}."
        ) from None
    return path


def _write(path: Path, built: Files) -> None:
    files = {name: data.encode() if isinstance(data, str) else data for name, data in built.items()}
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=path.parent) as private:
        draft = Path(private, "case")  # unlike its parent, as readable as any other new folder
        draft.mkdir()
        for name, content in {**files, _SEAL: _digest(files).encode()}.items():
            (draft / name).write_bytes(content)
        shutil.rmtree(path, ignore_errors=True)
        draft.rename(path)


def _is_intact(path: Path) -> bool:
    """A folder that has lost a file to a cleaner, or was edited, could still be a valid case."""
    try:
        files = {entry.name: entry.read_bytes() for entry in path.glob("[!.]*")}
        return (path / _SEAL).read_bytes() == _digest(files).encode()
    except OSError:
        return False


def _digest(files: Mapping[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(f"{name!a} {len(files[name])}\n".encode())
        digest.update(files[name])
    return digest.hexdigest()
