"""How the toolkit speaks to its user: one error type, and notices."""

import difflib
import errno
import logging
import sys
from collections.abc import Iterable, Sequence

log = logging.getLogger("noisecomp")
_said: set[str] = set()


class NoisecompError(Exception):
    """Bad input. The message names the file, the line or key, and the fix."""


def notice(message: str) -> None:
    """Tell the user, once, about something that was worked around."""
    if message not in _said:
        _said.add(message)
        log.warning(message)


def forget_notices() -> None:
    """Let notices be given again, for a process that starts on a new job."""
    _said.clear()


class _ToStderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"notice: {record.getMessage()}", file=sys.stderr, flush=True)


def notice_handler() -> logging.Handler:
    """Prints to whatever standard error is at the time, which in a job is its log."""
    return _ToStderr()


def describe(error: BaseException) -> str:
    """One line for a failure that is not a bug."""
    if isinstance(error, MemoryError):
        return "out of memory; use shorter recordings, fewer jobs or a smaller graph"
    if not (isinstance(error, OSError) and error.strerror):
        return str(error)
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    fix = "free some space and run again" if full else "check the path and its permissions"
    return f"{error.filename or 'output'}: {error.strerror}; {fix}"


def nearest(name: str, valid: Iterable[str]) -> str:
    """Advice for a misspelt name."""
    choices = sorted(valid)
    close = difflib.get_close_matches(name, choices, n=1, cutoff=0.4)
    guess = f"did you mean '{close[0]}'? " if close else ""
    return f"{guess}Valid: {', '.join(choices) or 'nothing'}"


def some_of(items: Sequence[str], most: int = 5) -> str:
    """The first few of a list that may be long."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
