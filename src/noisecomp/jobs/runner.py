"""Running the parts of tasks through the launcher that `--cmd` names."""

import contextlib
import dataclasses
import glob
import importlib
import json
import logging
import multiprocessing
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from noisecomp.errors import (
    NoisecompError,
    collected_flaws,
    counted_flaws,
    describe,
    flaw,
    forget_notices,
    notice,
    notice_handler,
)
from noisecomp.io.commands import permissions
from noisecomp.io.config import fill
from noisecomp.io.files import Held, discard, held_back, read_json, remove, write_json
from noisecomp.jobs.progress import progress_bar
from noisecomp.jobs.request import MAX_JOBS, failure, log_footer, log_header, parse_request

LOCAL, SLURM = "run_local.sh", "run_slurm.sh"
_NOISECOMP = sys.executable, "-P", "-m", "noisecomp"  # -P: import nothing from the current folder
_PROGRESS, _NOTICE, _FLAW, _DONE = "finished ", "notice: ", "flaw: ", "all tasks are done"
_INTERRUPTS = {signal.SIGINT, signal.SIGTERM, signal.SIGIO}  # cli/server.py stops a step by SIGIO


@dataclass(frozen=True)
class Part:
    """Share `number` of `count`, counted from 1 like jobs."""

    number: int
    count: int


def report_progress(what: str) -> None:
    """Note in the job's log that one unit of work is done. The progress bar counts these lines."""
    print(f"{_PROGRESS}{what}", flush=True)


def run_job(plan: Path, job: int) -> None:
    """Run one job of a step again, as its log's first line does."""
    content = read_json(plan)
    count = content["jobs"]
    if not 1 <= job <= count:
        raise NoisecompError(f"{plan} has jobs 1 to {count}, not {job}")
    os.chdir(content["directory"])
    for variable in permissions():  # a launcher may pass no environment on
        if content.get(variable):
            os.environ[variable] = "1"
    # A job that is run again by hand finds no such folder, and its files appear at once.
    lists = _lists_of_held(plan)
    with held_back() if lists.is_dir() else contextlib.nullcontext() as held:
        _run_parts(content["tasks"], job, count, plan)
    if held is not None:
        write_json(lists / f"{job}.json", {str(path): str(own) for path, own in held.items()})
    print(_DONE, flush=True)


def _run_parts(tasks: list[dict[str, Any]], job: int, count: int, plan: Path) -> None:
    with collected_flaws() as flaws:
        try:
            for turn, entry in enumerate(tasks):
                module = importlib.import_module(f"noisecomp.{_with_package(entry['module'])}")
                task = fill(getattr(module, entry["type"]), entry["fields"], str(plan))
                # Jobs take turns at the larger shares, so that they finish together.
                task.run_part(Part((job - 1 + turn) % count + 1, count))
        finally:
            for found in flaws:
                print(f"{_FLAW}{json.dumps(dataclasses.astuple(found))}")


def _lists_of_held(plan: Path) -> Path:
    return plan.with_name(f".{plan.stem}.held")


def _take_held(lists: Path) -> Held:
    listed = (item for path in sorted(lists.glob("*.json")) for item in read_json(path).items())
    held = {Path(path): Path(partial) for path, partial in listed}
    shutil.rmtree(lists, ignore_errors=True)
    return held


def _with_package(module: str) -> str:
    """Plans of the first release name a module of `pipeline` alone."""
    return module if "." in module else f"pipeline.{module}"


class Runner:
    """Use as a context manager. Tasks are our own dataclasses that have `run_part`."""

    def __init__(self, nj: int, cmd: str) -> None:
        if not 1 <= nj <= MAX_JOBS:
            raise NoisecompError(f"--nj must be from 1 to {MAX_JOBS}, not {nj}")
        self.nj = nj
        self._pool: ProcessPoolExecutor | None = None
        try:
            self._launcher = [cmd] if os.path.isfile(cmd) else shlex.split(cmd) or [LOCAL]
        except ValueError as error:
            raise NoisecompError(f"cannot read --cmd {cmd}: {error}") from None
        self._name = Path(self._launcher[0]).name
        if self._name not in (LOCAL, SLURM):
            program = self._launcher[0]
            found = shutil.which(program) or shutil.which(f"utils/{program}")
            if not found:
                raise NoisecompError(
                    f"the launcher '{program}' is not on PATH; give --cmd {LOCAL} or {SLURM}"
                )
            self._launcher[0] = found

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: Any, *_: object) -> None:
        if self._pool:
            if kind:
                for worker in multiprocessing.active_children():
                    worker.kill()
            self._pool.shutdown(cancel_futures=True)

    def run(self, tasks: Sequence[Any], jobs: int, log: Path, units: int = 0) -> None:
        """Run every task in `jobs` parts, with logs named `log`.N.log. `units` sizes the bar."""
        log = log.absolute()
        plan = log.with_name(f"{log.name}.json")
        entries = [
            {
                "module": type(t).__module__.removeprefix("noisecomp."),
                "type": type(t).__name__,
                "fields": dataclasses.asdict(t),
            }
            for t in tasks
        ]
        write_json(
            plan,
            {
                "directory": os.getcwd(),
                "jobs": jobs,
                **permissions(),
                "tasks": entries,
            },
        )
        logs = {job: log.with_name(f"{log.name}.{job}.log") for job in range(1, jobs + 1)}
        remove(log.parent, f"{glob.escape(log.name)}.*.log")
        with progress_bar(log.name, units) as show:

            def refresh() -> None:
                lines = (line for path in logs.values() for line in _lines(path))
                if units and sys.stderr.isatty():
                    show(sum(line.startswith(_PROGRESS) for line in lines))

            if self._name == LOCAL:
                self._run_in_workers(plan, logs, refresh)
            else:
                self._run_launcher(plan, log, jobs, refresh)
        with counted_flaws():
            for line in (line for path in logs.values() for line in _lines(path)):
                if line.startswith(_NOTICE):
                    notice(line.removeprefix(_NOTICE))
                elif line.startswith(_FLAW):
                    flaw(*json.loads(line.removeprefix(_FLAW)))

    def run_held(self, tasks: Sequence[Any], jobs: int, log: Path, units: int = 0) -> Held:
        """As `run`, but the jobs' files stay under temporary names, or go if any job fails."""
        lists = _lists_of_held(log.absolute().with_name(f"{log.name}.json"))
        discard(_take_held(lists))  # of a run that was killed
        lists.mkdir(parents=True)
        try:
            self.run(tasks, jobs, log, units)
        except BaseException:
            discard(_take_held(lists))
            raise
        (lists / "seen").touch()  # so that NFS looks at the folder again
        if unseen := [job for job in range(1, jobs + 1) if not (lists / f"{job}.json").exists()]:
            discard(_take_held(lists))
            raise NoisecompError(
                f"job {unseen[0]} of {log} left no result; check --cmd, and run again"
            )
        return _take_held(lists)

    def _run_in_workers(
        self, plan: Path, logs: dict[int, Path], refresh: Callable[[], None]
    ) -> None:
        """As run_local.sh, but in lasting workers: an interpreter takes a second to start."""
        if self._pool is None:
            request = parse_request([*self._launcher[1:], "log", "command"])
            workers = min(self.nj, request.number("max-jobs-run", os.cpu_count() or 1))
            # macOS's system libraries do not survive a fork.
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            self._pool = ProcessPoolExecutor(workers, context, _follow_parent)
        # The first job forks the workers, and Python's fork hooks would swallow an interrupt.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, _INTERRUPTS)
        try:
            futures = {n: self._pool.submit(_logged_job, plan, n, log) for n, log in logs.items()}
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        while wait(futures.values(), timeout=0.2).not_done:
            refresh()
        failed = {}
        for job, future in futures.items():
            if isinstance(error := future.exception(), BrokenProcessPool):
                failed[job] = "killed, perhaps for lack of memory"
            elif error or future.result():
                failed[job] = describe(error) if error else "exit 1"
        if failed:
            raise failure(failed, logs)

    def _run_launcher(self, plan: Path, log: Path, jobs: int, refresh: Callable[[], None]) -> None:
        # Launchers replace the variable wherever it occurs, so it must not be in a path.
        variable = "JOB"
        while variable in f"{plan}{sys.executable}":
            variable += "X"
        words, launcher = _job_command(plan, variable), self._launcher
        if self._name == SLURM:
            launcher = [*_NOISECOMP, "launch", "slurm", *launcher[1:]]
        pattern = f"{log}.{variable}.log"
        with contextlib.ExitStack() as stack:
            if self._name != SLURM:
                words = [_for_kaldi(word) for word in words]
                folder = stack.enter_context(_plain_name(log.parent))
                pattern = f"{folder}/{log.name}.{variable}.log"
            process = stack.enter_context(
                subprocess.Popen([*launcher, f"{variable}=1:{jobs}", pattern, *words])
            )
            try:
                while process.poll() is None:
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(0.2)
                    refresh()
            finally:
                process.terminate()
        if process.returncode and self._name == SLURM:
            raise NoisecompError(f"the Slurm jobs for {log.name} failed; see above")
        if process.returncode:
            logs = {job: Path(f"{log}.{job}.log") for job in range(1, jobs + 1)}
            failed = {n: "did not finish" for n, path in logs.items() if _DONE not in _lines(path)}
            raise failure(failed or {1: f"{self._name} exited with {process.returncode}"}, logs)


def _job_command(plan: Path, job: object) -> list[str]:
    return [*_NOISECOMP, "job", str(plan), str(job)]


_PLAIN = re.compile(r"[\w./+=:,@%-]+", re.ASCII)


def _for_kaldi(word: str) -> str:
    """Kaldi's launchers paste words into a shell script, and add quotes if one has a space."""
    if _PLAIN.fullmatch(word):
        return word
    escaped = (chr(b) if _PLAIN.fullmatch(chr(b)) else f"\\x{b:02x}" for b in os.fsencode(word))
    return f"$'{''.join(escaped)}'"


@contextlib.contextmanager
def _plain_name(folder: Path) -> Iterator[str]:
    """A name for the folder that is safe unquoted, which is how Kaldi's launchers use a log's."""
    if _PLAIN.fullmatch(str(folder)):
        yield str(folder)
        return
    with tempfile.TemporaryDirectory(prefix=".noisecomp-", dir=".") as scratch:
        Path(scratch, "log").symlink_to(folder)
        yield f"{Path(scratch).name}/log"


def _lines(log: Path) -> list[str]:
    return log.read_text(errors="replace").splitlines() if log.exists() else []


def _follow_parent() -> None:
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


def _logged_job(plan: Path, job: int, log: Path) -> int:
    forget_notices()
    with (
        open(log, "w") as stream,
        contextlib.redirect_stdout(stream),
        contextlib.redirect_stderr(stream),
    ):
        stream.write(log_header(shlex.join(_job_command(plan, job))))
        status = 1
        try:
            run_job(plan, job)
            status = 0
        except (NoisecompError, OSError, MemoryError) as error:
            print(f"error: {describe(error)}")
        except Exception:
            traceback.print_exc()
        stream.write(log_footer(status))
    return status
