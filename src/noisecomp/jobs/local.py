"""Run a request's jobs on this machine."""

import contextlib
import glob
import os
import re
import signal
import subprocess
import time
from typing import Literal

from noisecomp.io.config import convert
from noisecomp.jobs.request import Request, failure, log_footer, log_header

_Pick = Literal["all", "none", "failed", "incomplete"]
_ENDED = re.compile(rb"^# Ended \(code (-?\d+)", re.MULTILINE)
_SPARE = 1.4


def run_locally(request: Request) -> None:
    """Options that only a cluster understands, such as --mem, are accepted and ignored."""
    most = request.number("max-jobs-run", _usual_limit(request))
    earlier = _not_picked(request)
    waiting = [index for index in reversed(request.indices) if index not in earlier]
    failed = {index: "in an earlier run" for index, status in earlier.items() if status}
    began = {}
    running: dict[int, subprocess.Popen[bytes]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < most:
                index = waiting.pop()
                began[index] = time.time()
                running[index] = _start(request, index)
            time.sleep(0.01)
            for index, process in list(running.items()):
                if (status := process.poll()) is not None:
                    del running[index]
                    with open(request.log_of(index), "a") as log:
                        log.write(log_footer(status, began[index]))
                    if status:
                        failed[index] = (
                            f"exit {status}" if status > 0 else f"killed by signal {-status}"
                        )
    finally:
        for process in running.values():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
    if failed:
        raise failure(failed, {index: request.log_of(index) for index in request.indices})


def _usual_limit(request: Request) -> int:
    """A job for each core, or for each GPU. A few more than that run at once too, as in run.pl."""
    if request.options.get("gpu", "0") != "0":
        return max(len(glob.glob("/dev/nvidia[0-9]*")), 1)
    cores = os.cpu_count() or 1
    return len(request.indices) if len(request.indices) < _SPARE * cores else cores


def _not_picked(request: Request) -> dict[int, int]:
    """The status of each job that --pick leaves as its log says it ended."""
    pick = convert(request.options.get("pick", "all"), _Pick, "--pick")
    statuses = {}
    for index in request.indices if pick != "all" else ():
        log = request.log_of(index)
        ended = _ENDED.findall(log.read_bytes()) if log.exists() else []
        if ended and not (int(ended[-1]) and pick == "failed"):
            statuses[index] = int(ended[-1])
    return statuses


def _start(request: Request, index: int) -> subprocess.Popen[bytes]:
    path = request.log_of(index)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(log_header(request.command_of(index)))
    with open(path, "a") as log:
        command = ["bash", "-c", request.script_of(index)]
        # A group of its own, so that stopping a job stops its whole pipeline.
        return subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, process_group=0
        )
