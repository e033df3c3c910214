"""Run a request's jobs as one Slurm array."""

import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

from noisecomp.errors import NoisecompError, nearest
from noisecomp.io.config import fill, read_yaml, within
from noisecomp.jobs.request import Request, failure, log_header
from noisecomp.resources import CONF

_OPTIONS = ("config", "mem", "num-threads", "max-jobs-run", "time", "gpu")
_SILENT_POLLS = 60  # that squeue may fail in a row before we give up


@dataclass(frozen=True, kw_only=True)
class SlurmConfig:
    sbatch_options: list[str] = field(default_factory=list)
    poll_seconds: float = within(0.05, 600, default=5.0)
    file_delay_seconds: float = within(0, 3600, default=10.0)


def run_on_slurm(request: Request) -> None:
    for name in request.options:
        if name not in _OPTIONS:
            raise NoisecompError(f"unknown option --{name}; {nearest(name, _OPTIONS)}")
    if not shutil.which("sbatch"):
        raise NoisecompError("sbatch is not on PATH; run this on a Slurm node, or use run_local.sh")
    site = Path("conf/slurm.yaml")
    path = Path(request.options.get("config") or (site if site.exists() else CONF / "slurm.yaml"))
    config = fill(SlurmConfig, read_yaml(path), str(path))
    logs = {index: request.log_of(index).absolute() for index in request.indices}
    for index, log in logs.items():
        log.parent.mkdir(parents=True, exist_ok=True)
        log.write_text(log_header(request.command_of(index)))
    # Beside the logs, because the nodes must see it.
    with tempfile.TemporaryDirectory(prefix=".slurm.", dir=logs[request.indices[0]].parent) as name:
        folder, job = Path(name), ""
        for index, log in logs.items():
            (folder / f"{index}.sh").write_text(_task_script(request, index, log, folder))
        try:
            # Interrupts wait until the job's number is known, or it could not be cancelled.
            stops = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
            signal.pthread_sigmask(signal.SIG_BLOCK, stops)
            try:
                job = _submit(request, config, folder)
            finally:
                signal.pthread_sigmask(signal.SIG_UNBLOCK, stops)
            _wait(job, config, [folder / f"{index}.status" for index in logs])
        except BaseException:
            if job:
                subprocess.run(["scancel", job], check=False, start_new_session=True)
            raise
        failed = {
            index: why for index in logs if (why := _outcome(job, index, folder, logs[index]))
        }
    if failed:
        raise failure(failed, logs)


def _task_script(request: Request, index: int, log: Path, folder: Path) -> str:
    status = shlex.quote(str(folder / f"{index}.status"))
    return f"""exec >>{shlex.quote(str(log))} 2>&1
echo "# Slurm task ${{SLURM_ARRAY_JOB_ID}}_{index} on $HOSTNAME"
bash -c {shlex.quote(request.script_of(index))}
status=$?
echo "# Ended (code $status) at $(date)"
echo "$status" >{status}.partial && mv {status}.partial {status}
exit "$status"
"""


def _submit(request: Request, config: SlurmConfig, folder: Path) -> str:
    array = f"{request.indices[0]}-{request.indices[-1]}"
    if "max-jobs-run" in request.options:
        array += f"%{request.number('max-jobs-run', 1)}"
    options = [word for option in config.sbatch_options for word in shlex.split(option)]
    options += [f"--array={array}", f"--cpus-per-task={request.number('num-threads', 1)}"]
    options += [
        f"--{name}={request.options[name]}" for name in ("mem", "time") if name in request.options
    ]
    if request.options.get("gpu", "0") != "0":
        options.append(f"--gres=gpu:{request.number('gpu', 1)}")
    output = f"{str(folder).replace('%', '%%')}/%a.out"
    script = (
        f'#!/usr/bin/env bash\nexec bash {shlex.quote(str(folder))}/"$SLURM_ARRAY_TASK_ID".sh\n'
    )
    command = [
        "sbatch",
        "--parsable",
        f"--job-name={Path(request.log).name}",
        f"--output={output}",
        *options,
    ]
    result = subprocess.run(
        command, input=script, capture_output=True, text=True, start_new_session=True
    )
    if result.returncode:
        raise NoisecompError(
            f"sbatch refused the job; check cmd.sh and conf/slurm.yaml: {result.stderr.strip()}"
        )
    return result.stdout.split()[-1].split(";")[0]


def _wait(job: str, config: SlurmConfig, statuses: list[Path]) -> None:
    """Until every task has left a status, or the queue no longer holds any of them."""
    next_poll, pause, silent = time.monotonic() + 0.5, 0.5, 0
    while statuses := [path for path in statuses if not path.exists()]:
        time.sleep(0.1)
        if time.monotonic() < next_poll:
            continue
        queue = subprocess.run(
            ["squeue", "-h", "-j", job, "-o", "%T"], capture_output=True, text=True
        )
        unreachable = queue.returncode and "Invalid job id" not in queue.stderr
        silent = silent + 1 if unreachable else 0
        if silent > _SILENT_POLLS:
            raise NoisecompError(
                f"squeue keeps failing, so job {job} is cancelled: {queue.stderr.strip()}"
            )
        if not (unreachable or queue.stdout.strip()):
            break
        pause = min(pause * 1.5, config.poll_seconds)
        next_poll = time.monotonic() + pause
    # A shared file system may show a finished task's status late.
    deadline = time.monotonic() + config.file_delay_seconds
    while time.monotonic() < deadline and not all(path.exists() for path in statuses):
        time.sleep(0.1)


def _outcome(job: str, index: int, folder: Path, log: Path) -> str:
    """Why the task failed, or nothing if it did not."""
    status, said = folder / f"{index}.status", folder / f"{index}.out"
    code = status.read_text().strip() if status.exists() else ""
    if code == "0":
        return ""
    if said.exists():  # Slurm's own messages: time limit, out of memory, cancelled
        with open(log, "a") as stream:
            stream.write(said.read_text(errors="replace"))
    query = ["squeue", "-h", "-t", "all", "-j", f"{job}_{index}", "-o", "%T"]
    state = subprocess.run(query, capture_output=True, text=True).stdout.strip().lower()
    if code and state in ("", "failed", "running", "completing"):
        return f"exit {code}" if int(code) <= 128 else f"killed by signal {int(code) - 128}"
    return state if state not in ("", "failed") else "killed or cancelled"
