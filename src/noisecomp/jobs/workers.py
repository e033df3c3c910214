"""Running jobs as run_local.sh does, but in lasting workers, as Python takes a second to start."""

import contextlib
import logging
import multiprocessing
import os
import shlex
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from noisecomp.errors import NoisecompError, describe, forget_notices, notice_handler
from noisecomp.jobs.plan import Plan, run_job
from noisecomp.jobs.request import failure, log_footer, log_header

_INTERRUPTS = {signal.SIGINT, signal.SIGTERM, signal.SIGIO}  # cli/server.py stops a step by SIGIO


class Workers:
    def __init__(self, count: int, begin: Callable[..., object] = tuple, *arguments: Any) -> None:
        """Each worker first calls `begin` with the arguments."""
        # macOS's system libraries do not survive a fork.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._pool = ProcessPoolExecutor(count, context, _follow_parent, (begin, arguments))

    def submit(self, calls: Iterable[tuple[Any, ...]]) -> list[Future[Any]]:
        """Each is a function, and then its arguments."""
        # The first call forks the workers, and Python's fork hooks would swallow an interrupt.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _INTERRUPTS)
        try:
            return [self._pool.submit(*call) for call in calls]
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def run(self, plan: Plan, refresh: Callable[[], None]) -> None:
        """`refresh` is called now and then while the jobs run."""
        submitted = self.submit((_logged_job, plan, job) for job in plan.logs)
        futures = dict(zip(plan.logs, submitted, strict=True))
        while wait(futures.values(), timeout=0.2).not_done:
            refresh()

        failed = {}
        for job, future in futures.items():
            error = future.exception()
            if isinstance(error, BrokenProcessPool):
                failed[job] = "killed, perhaps for lack of memory"
            elif error:
                failed[job] = describe(error)
            elif future.result():
                failed[job] = "exit 1"
        if failed:
            raise failure(failed, plan.logs)

    def stop(self, at_once: bool) -> None:
        if at_once:
            for worker in multiprocessing.active_children():
                worker.kill()
        self._pool.shutdown(cancel_futures=True)


def _follow_parent(begin: Callable[..., object], arguments: tuple[Any, ...]) -> None:
    """A worker must not outlive a killed run, and go on writing beside the next one."""

    def watch() -> None:
        parent = os.getppid()
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _INTERRUPTS)
    logging.getLogger("noisecomp").handlers = [notice_handler()]
    threading.Thread(target=watch, daemon=True).start()
    begin(*arguments)


def _logged_job(plan: Plan, job: int) -> int:
    """Run the job with its output in its log, and return its exit status."""
    forget_notices()
    with (
        open(plan.logs[job], "w") as stream,
        contextlib.redirect_stdout(stream),
        contextlib.redirect_stderr(stream),
    ):
        stream.write(log_header(shlex.join(plan.command(job))))
        began = time.time()
        status = 1
        try:
            run_job(plan.path, job)
            status = 0
        except (NoisecompError, OSError, MemoryError) as error:
            print(f"error: {describe(error)}")
        except Exception:
            traceback.print_exc()
        stream.write(log_footer(status, began))
    return status
