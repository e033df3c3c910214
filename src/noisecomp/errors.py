"""How the toolkit speaks to its user: one error type, and notices."""

import contextlib
import difflib
import errno
import logging
import sys
from collections.abc import Iterable, Iterator, Sequence

log = logging.getLogger("noisecomp")
Flaw = tuple[str, str, str, str]  # the arguments of `flaw`
_said: set[str] = set()
_flaws: list[Flaw] | None = None


class NoisecompError(Exception):
    """Bad input. The message names the file, the line or key, and the fix."""


def notice(message: str) -> None:
    """Tell the user, once, about something that was worked around."""
    if message not in _said:
        _said.add(message)
        log.warning(message)


def flaw(name: str, problem: str, detail: str = "", advice: str = "") -> None:
    """A notice that many recordings may get. `problem` follows the name, as in "is truncated"."""
    if _flaws is None:
        notice(_about(name, problem, detail, advice))
    else:
        _flaws.append((name, problem, detail, advice))


def _about(name: str, problem: str, detail: str, advice: str) -> str:
    return f"{name} {problem}{detail and ': '}{detail}{advice and '; '}{advice}"


@contextlib.contextmanager
def collected_flaws() -> Iterator[list[Flaw]]:
    """Gather them, and tell the user nothing."""
    global _flaws
    before, _flaws = _flaws, []
    try:
        yield _flaws
    finally:
        _flaws = before


@contextlib.contextmanager
def counted_flaws() -> Iterator[None]:
    """At the end, give one notice for each kind of flaw, with a count and examples."""
    found: list[Flaw] = []
    try:
        with collected_flaws() as found:
            yield
    finally:
        kinds: dict[tuple[str, str], list[Flaw]] = {}
        for one in dict.fromkeys(found):
            if _flaws is not None:
                _flaws.append(one)
            elif _about(*one) not in _said:
                kinds.setdefault((one[1], one[3]), []).append(one)
        for (problem, advice), same in kinds.items():
            if len(names := sorted({name for name, *_ in same})) > 1:
                notice(_about(f"each of {len(names)} recordings", problem, some_of(names), advice))
            else:
                flaw(*same[0])
            _said.update(_about(*one) for one in same)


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
