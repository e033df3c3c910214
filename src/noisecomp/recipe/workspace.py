"""The .scratch directory of a model that is being made, from which a killed run goes on."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from noisecomp.audio.commands import permissions
from noisecomp.io.locks import LOCK
from noisecomp.io.outputs import FolderKind, claimed
from noisecomp.jobs.runner import Runner
from noisecomp.nnet.runtime import Device
from noisecomp.recipe.calls import Steps
from noisecomp.steps.model_output import RECOGNISER, check_model_output
from noisecomp.steps.nnet.train import try_device
from noisecomp.steps.stamp import Stamp
from noisecomp.steps.task import Files

_SCRATCH = ".scratch"
_MARK = f"{_SCRATCH}/lang/lang.json"  # of one that was made by pasting the calls
_WORK = FolderKind("work directory of train", (_SCRATCH, _MARK), (LOCK, _MARK))


class Machines(Protocol):
    """Where the work runs, which may change when a run goes on."""

    @property
    def nj(self) -> int: ...
    @property
    def cmd(self) -> str: ...
    @property
    def device(self) -> Device: ...


@contextlib.contextmanager
def workspace(
    model: Path, inputs: Files, settings: Any, texts: list[Path], machines: Machines
) -> Iterator[tuple[Steps, Path]]:
    """What an earlier run left there is kept if it had the same `settings` and `texts`."""
    check_model_output(model, RECOGNISER, inputs)
    work = model / _SCRATCH
    with claimed(model, [_WORK], inputs), Runner(machines.nj, machines.cmd) as runner:
        begun = Stamp(work, "begun", settings, texts)
        if not begun.holds():
            shutil.rmtree(work, ignore_errors=True)  # of a run that was given up
            begun.seal([])
        try_device(machines.device, runner, model / "log")
        for variable, is_set in permissions().items():
            if is_set:
                print(f"export {variable}=1")
        yield Steps(runner), work
        shutil.rmtree(work)
