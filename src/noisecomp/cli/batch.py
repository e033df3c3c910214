"""Working through the recordings of a batch, in this process or in several."""

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from noisecomp.errors import Flaws, NoisecompError, collected_flaws, log, notice, report_flaws
from noisecomp.jobs.request import MAX_JOBS
from noisecomp.jobs.workers import Workers

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
_work: Callable[[Any], Iterable[Any]]  # of a worker


@dataclass(frozen=True)
class Batch(Generic[Job, Outcome]):
    work: Callable[[Job], Iterable[Outcome]]  # it loads what it needs in the process that calls it
    write: Callable[[Outcome], object]  # as soon as one is there
    show: Callable[[Outcome], object]  # in the order of the jobs

    def run(self, jobs: Sequence[Job], nj: int) -> None:
        if not 1 <= nj <= MAX_JOBS:
            raise NoisecompError(f"--nj must be from 1 to {MAX_JOBS}, not {nj}")
        if min(nj, len(jobs)) > 1:
            return self._in_workers(jobs, min(nj, len(jobs)))
        for job in jobs:
            for outcome in self.work(job):
                self.write(outcome)
                self.show(outcome)

    def _in_workers(self, jobs: Sequence[Job], count: int) -> None:
        waiting: dict[int, list[Outcome]] = {}
        shown = 0
        with _workers(count, self.work) as workers:
            futures = workers.submit([(_run, job) for job in jobs])
            numbers = {future: number for number, future in enumerate(futures)}
            del futures  # so that a result is let go once it has been shown
            for future in as_completed(numbers):
                outcomes, notices, flaws = future.result()
                for message in notices:
                    notice(message)
                report_flaws(flaws)
                for outcome in outcomes:
                    self.write(outcome)
                waiting[numbers.pop(future)] = outcomes
                while shown in waiting:
                    for outcome in waiting.pop(shown):
                        self.show(outcome)
                    shown += 1


@contextlib.contextmanager
def _workers(count: int, work: Callable[[Any], Iterable[Any]]) -> Iterator[Workers]:
    workers = Workers(count, _take_work, work)
    try:
        yield workers
    except BrokenProcessPool:
        raise NoisecompError("a job was killed, perhaps for lack of memory; lower --nj") from None
    finally:
        workers.stop(at_once=True)


def _take_work(work: Callable[[Any], Iterable[Any]]) -> None:
    global _work
    _work = work


class _Notices(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def _run(job: Any) -> tuple[list[Any], list[str], Flaws]:
    """The parent tells the user, so that each notice comes once."""
    notices = _Notices()
    log.handlers = [notices]
    with collected_flaws() as flaws:
        return list(_work(job)), notices.messages, flaws
