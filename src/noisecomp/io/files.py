"""Outputs that appear whole or not at all, and directories with one writer at a time."""

import contextlib
import fcntl
import glob
import json
import os
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO
from urllib.parse import quote

from noisecomp.errors import NoisecompError

if TYPE_CHECKING:
    from noisecomp.arrays import Array

MAX_ARRAY_FILE_BYTES = 16 << 30
_locked: set[Path] = set()


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Write under a temporary name, which becomes `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with open(partial, "wb") as stream:
            yield stream
        os.replace(partial, path)
    except OSError as error:
        error.filename = error.filename or str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def replace_folder(new: Path, target: Path) -> None:
    """Move a whole folder into the place of another, on the same file system."""
    old = new.with_name(f"{new.name}.old")
    shutil.rmtree(old, ignore_errors=True)
    if target.exists():
        os.rename(target, old)
    os.rename(new, target)
    shutil.rmtree(old, ignore_errors=True)


def write_bytes(path: Path, content: bytes) -> None:
    with atomic_write(path) as stream:
        stream.write(content)


def write_lines(path: Path, lines: Iterable[str]) -> None:
    """Leave a file that already says this untouched, so that nothing downstream is redone."""
    content = "".join(f"{line}\n" for line in lines).encode()
    if not (path.is_file() and path.read_bytes() == content):
        write_bytes(path, content)


def write_json(path: Path, value: Any) -> None:
    write_lines(path, [json.dumps(value, indent=1, ensure_ascii=False, default=str)])


def read_json(path: Path) -> dict[str, Any]:
    try:
        value = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        value = None
    if not isinstance(value, dict):
        raise NoisecompError(f"{path} is truncated or damaged; copy or make it again")
    return value


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    import numpy as np

    with atomic_write(path) as stream:
        np.savez(stream, **arrays)


def read_arrays(path: Path, names: Iterable[str] | None = None) -> "dict[str, Array]":
    """The named arrays of an .npz file, or all. Pickles are refused."""
    import numpy as np

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_ARRAY_FILE_BYTES:
                raise NoisecompError(f"{path} claims over 16 GiB of arrays; make it again")
            names = names or [name.removesuffix(".npy") for name in archive.namelist()]
            return {
                name: np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)
                for name in names
            }
    except (zipfile.BadZipFile, ValueError, KeyError, EOFError, MemoryError) as error:
        raise NoisecompError(
            f"{path} is truncated or damaged ({error}); copy or make it again"
        ) from None


def file_name(key: str) -> str:
    """A key as one harmless path component. Different keys give different names."""
    name = quote(key, safe="+=,")
    if len(name) > 160:
        import hashlib

        name = f"{name[:120]}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
    return "%2E" + name[1:] if name.startswith(".") else name


def remove(folder: Path, *patterns: str) -> None:
    for pattern in patterns:
        for name in glob.glob(pattern, root_dir=folder):
            (folder / name).unlink(missing_ok=True)


def _remove_leftovers(folder: Path) -> None:
    """Of a run that was killed. A folder inside that has a lock of its own is somebody else's."""
    for name in glob.glob("*/.*.partial", root_dir=folder):
        if not (folder / name).with_name(".lock").exists():
            (folder / name).unlink(missing_ok=True)
    remove(folder, ".*.partial")


def in_use(folder: Path) -> NoisecompError:
    return NoisecompError(f"another run is using {folder}; wait for it or use another directory")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and be its only writer. The lock dies with the process."""
    folder.mkdir(parents=True, exist_ok=True)
    folder = folder.resolve()
    if folder in _locked:
        yield
        return
    with open(folder / ".lock", "w") as stream:
        try:
            fcntl.lockf(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise in_use(folder) from None
        _remove_leftovers(folder)
        _locked.add(folder)
        try:
            yield
        finally:
            _locked.discard(folder)
