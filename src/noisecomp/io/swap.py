"""Replacing the files of a directory so that a reader always finds one whole set, old or new.

One rename makes the new set the directory's `.next`, and readers use that while it is there. Its
files are then copied into place. If that is killed, the next writer finishes it.
"""

import contextlib
import fcntl
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from noisecomp.io.files import LOCK, atomic_write, write_bytes
from noisecomp.io.outputs import WRITTEN
from noisecomp.io.signals import uninterrupted

_NEXT = ".next"


def current(folder: Path) -> Path:
    """Where to read a directory from: itself, unless its swap or its parent's was killed."""
    for staged in (folder / _NEXT, folder.parent / _NEXT / folder.name):
        if staged.is_dir():
            return staged
    return folder


def reading(folder: Path) -> contextlib.AbstractContextManager[None]:
    """No swap begins during the block."""
    return _flocked(folder, fcntl.LOCK_SH)


def swap_in(whole: Path, folder: Path, replace: Callable[[Path], None]) -> None:
    """`whole` is in a scratch directory. `replace(staged)` must do no harm if it runs twice."""
    for scp in whole.rglob("*.scp"):
        write_bytes(scp, scp.read_bytes().replace(bytes(whole), bytes(folder)))
    with uninterrupted(), _flocked(folder, fcntl.LOCK_EX):
        shutil.move(whole, folder / _NEXT)
        _finish(folder, replace)


def finish_swap(folder: Path, replace: Callable[[Path], None]) -> None:
    """One that was killed, if there is any."""
    if (folder / _NEXT).is_dir():
        with uninterrupted(), _flocked(folder, fcntl.LOCK_EX):
            _finish(folder, replace)


def copy_files(source: Path, target: Path) -> None:
    """Those that are directly in the folder. Each appears whole, and the headers last."""
    files = [path for path in source.iterdir() if path.is_file()]
    for path in sorted(files, key=lambda path: path.suffix == ".json"):
        if path.name not in (LOCK, WRITTEN):
            with open(path, "rb") as old, atomic_write(target / path.name) as new:
                shutil.copyfileobj(old, new)


def _finish(folder: Path, replace: Callable[[Path], None]) -> None:
    replace(folder / _NEXT)
    # Readers must not see it half removed.
    spent = folder / ".work" / "spent"
    shutil.rmtree(spent, ignore_errors=True)
    spent.parent.mkdir(exist_ok=True)
    (folder / _NEXT).rename(spent)
    shutil.rmtree(spent)
    with contextlib.suppress(OSError):
        spent.parent.rmdir()


@contextlib.contextmanager
def _flocked(folder: Path, how: int) -> Iterator[None]:
    """Waits for the directory's own lock. Some network file systems have none."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, how)
            stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # a fork may share it
        yield
