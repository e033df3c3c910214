"""How the toolkit speaks to its user: one error type, notices, and the flaws of an input."""

import contextlib
import difflib
import errno
import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass

log = logging.getLogger("noisecomp")


class NoisecompError(Exception):
    """Bad input. The message names the file, the line or key, and the fix."""


@dataclass(frozen=True)
class Flaw:
    """Something that was wrong with one input. `kind` is a fixed word, such as "truncated"."""

    kind: str
    name: str  # of the input
    problem: str  # follows the name, as in "is truncated"
    detail: str = ""
    advice: str = ""
    plural: str = "recordings"  # what several such inputs are called

    @property
    def message(self) -> str:
        detail = f": {self.detail}" if self.detail else ""
        advice = f"; {self.advice}" if self.advice else ""
        return f"{self.name} {self.problem}{detail}{advice}"

    @property
    def is_of_input(self) -> bool:
        """Short speech is worth a notice in a corpus, but nothing is wrong with it."""
        return self.kind != "little_speech"

    @property
    def loses_audio(self) -> bool:
        return self.kind in ("truncated", "damaged")


Flaws = dict[Flaw, None]  # an ordered set
_collected: ContextVar[Flaws | None] = ContextVar("flaws", default=None)  # each thread has its own
_printed: set[str] = set()  # notices, and the problems of flaws


def notice(message: str) -> None:
    """Tell the user, once, about something that was worked around."""
    if message not in _printed:
        _printed.add(message)
        log.warning(message)


def flaw(
    kind: str,
    name: str,
    problem: str,
    detail: str = "",
    advice: str = "",
    plural: str = "recordings",
) -> None:
    """Report a problem that many inputs may have."""
    report_flaws([Flaw(kind, name, problem, detail, advice, plural)])


def report_flaws(flaws: Iterable[Flaw]) -> None:
    """Hand them to whoever is collecting. If nobody is, print each problem once, with a count."""
    collected = _collected.get()
    if collected is not None:
        collected.update(dict.fromkeys(flaws))
        return
    by_problem: dict[str, list[Flaw]] = {}
    for one in flaws:
        by_problem.setdefault(one.problem, []).append(one)
    for problem, same in by_problem.items():
        if problem not in _printed:
            _printed.add(problem)
            log.warning(_counted(same).message)


def _counted(same: list[Flaw]) -> Flaw:
    first = same[0]
    names = sorted({one.name for one in same})
    if len(names) == 1:
        return first
    everyone = f"each of {len(names)} {first.plural}"
    return Flaw(first.kind, everyone, first.problem, some_of(names), first.advice)


@contextlib.contextmanager
def collected_flaws(flaws: Flaws | None = None) -> Iterator[Flaws]:
    """Gather those of the block, in `flaws` if that is given, and tell the user nothing."""
    flaws = {} if flaws is None else flaws
    before = _collected.set(flaws)
    try:
        yield flaws
    finally:
        _collected.reset(before)


@contextlib.contextmanager
def counted_flaws(flaws: Flaws | None = None) -> Iterator[Flaws]:
    """Gather them in the same way, and report them together at the end."""
    flaws = {} if flaws is None else flaws
    try:
        with collected_flaws(flaws):
            yield flaws
    finally:
        report_flaws(flaws)


@contextlib.contextmanager
def prompt_flaws() -> Iterator[None]:
    """Print them as they come. Live audio may never end, so its flaws cannot wait for a count."""
    before = _collected.set(None)
    try:
        yield
    finally:
        _collected.reset(before)


def forget_notices() -> None:
    """Let notices be given again, for a process that starts on a new job."""
    _printed.clear()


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
