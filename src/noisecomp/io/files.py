"""Outputs that appear whole or not at all, and directories with one writer at a time."""

import contextlib
import fcntl
import glob
import json
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO
from urllib.parse import quote

from noisecomp.errors import NoisecompError
from noisecomp.io.signals import uninterrupted

if TYPE_CHECKING:
    from noisecomp.arrays import Array

MAX_ARRAY_FILE_BYTES = 16 << 30
LOCK = ".lock"
_PARTIAL = ".*.[0-9]*.partial"  # as `atomic_write` names its files
Held = dict[Path, Path]  # for each output, the temporary file that is to become it
_held: Held | None = None
_locked: set[Path] = set()


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Write under a temporary name, which becomes `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with open(partial, "wb") as stream:
            yield stream
        if _held is None:
            os.replace(partial, path)
        else:
            _held[path.absolute()] = partial.absolute()
    except BaseException as error:
        partial.unlink(missing_ok=True)
        if isinstance(error, OSError) and error.filename in (None, str(partial)):
            error.filename = str(path)
        raise


@contextlib.contextmanager
def held_back() -> Iterator[Held]:
    """What is written in the block keeps its temporary name, for `release` or `discard`."""
    global _held
    before, _held = _held, {}
    try:
        yield _held
    except BaseException:
        discard(_held)
        raise
    finally:
        _held = before


def release(held: Held) -> None:
    for path, partial in held.items():
        os.replace(partial, path)


def discard(held: Held) -> None:
    for partial in held.values():
        partial.unlink(missing_ok=True)


@contextlib.contextmanager
def together(clear: Callable[[], object] = lambda: None) -> Iterator[None]:
    """The block's files appear all at once or not at all. `clear` first removes the old result.

    Inside another such block, that one's `clear` must do this.
    """
    if _held is not None:
        yield
        return
    with held_back() as held:
        yield
    with uninterrupted():
        clear()
        release(held)


def is_stream(path: Path) -> bool:
    """A device, a pipe or an open file, which is written to and never replaced."""
    is_descriptor = os.path.abspath(path).startswith(("/dev/fd/", "/dev/std", "/proc/"))
    return is_descriptor or (path.exists() and not path.is_file())


@contextlib.contextmanager
def named_output(path: Path) -> Iterator[BinaryIO]:
    """A file that the user named. It may be a link, a device or a pipe, which must stay so."""
    if is_stream(path):
        with open(path, "ab") as stream:
            yield stream
    else:
        with atomic_write(Path(os.path.realpath(path))) as stream:
            yield stream


def write_bytes(path: Path, content: bytes) -> None:
    with atomic_write(path) as stream:
        stream.write(content)


def write_lines(path: Path, lines: Iterable[str]) -> None:
    """Leave a file that already says this untouched, so that nothing downstream is redone."""
    content = "".join(f"{line}\n" for line in lines).encode()
    if _held is not None or not (path.is_file() and path.read_bytes() == content):
        write_bytes(path, content)


def write_json(path: Path, value: Any) -> None:
    write_lines(path, [json.dumps(value, indent=1, ensure_ascii=False, default=str)])


def read_json(path: Path) -> dict[str, Any]:
    try:
        value = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        value = None
    except OSError as error:
        raise _unreadable(path, error) from None
    if not isinstance(value, dict):
        raise NoisecompError(f"{path} is truncated or damaged; copy or make it again")
    return value


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    import numpy as np

    with atomic_write(path) as stream:
        np.savez(stream, **arrays)


def read_arrays(path: Path, names: Iterable[str] | None = None) -> "dict[str, Array]":
    """The named arrays of an .npz file, or all."""
    with reading_arrays(path), open_archive(path, path) as archive:
        names = names or [name.removesuffix(".npy") for name in archive.namelist()]
        return {name: read_member(archive, name) for name in names}


def open_archive(source: Path | BinaryIO, path: Path) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(source)
    if sum(entry.file_size for entry in archive.infolist()) > MAX_ARRAY_FILE_BYTES:
        archive.close()
        raise NoisecompError(f"{path} claims over 16 GiB of arrays; make it again")
    return archive


def read_member(archive: zipfile.ZipFile, name: str) -> "Array":
    """Pickles are refused."""
    import numpy as np

    return np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)


@contextlib.contextmanager
def reading_arrays(path: Path) -> Iterator[None]:
    """Turns the faults of an .npz file into errors for the user."""
    try:
        yield
    except NoisecompError:
        raise
    except OSError as error:
        raise _unreadable(path, error) from None
    except Exception as error:  # zipfile, zlib and NumPy's header parser raise many kinds
        raise NoisecompError(
            f"{path} is truncated or damaged ({error}); copy or make it again"
        ) from None


def _unreadable(path: Path, error: OSError) -> NoisecompError:
    return NoisecompError(f"cannot read {path}: {error.strerror or error}; copy or make it again")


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
    for name in glob.glob(f"*/{_PARTIAL}", root_dir=folder):
        if not (folder / name).with_name(LOCK).exists():
            (folder / name).unlink(missing_ok=True)
    remove(folder, _PARTIAL)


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
    with open(folder / LOCK, "a") as stream:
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
