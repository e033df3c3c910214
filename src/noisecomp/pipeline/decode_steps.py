"""The decoding steps: their passes, and their options."""

import contextlib
import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.gmm.store import is_model, load_model
from noisecomp.graph.store import load_graph, model_of_graph
from noisecomp.io.archive import Table
from noisecomp.io.outputs import claimed, withdraw
from noisecomp.jobs.runner import Runner
from noisecomp.pipeline.decode import DECODE, Decode
from noisecomp.pipeline.score import check_scores, clear_scores, score_directory
from noisecomp.pipeline.task import run_tasks
from noisecomp.recognition.methods import method_name, parse_system, split_system
from noisecomp.recognition.model_dir import IMPORTED_FILE, ModelDir
from noisecomp.recognition.noise_inputs import check_sample_is_used
from noisecomp.recognition.profile import check_transform
from noisecomp.recognition.results import Selection
from noisecomp.recognition.systems import trained_for


def pass_folders(target: Path) -> list[Path]:
    """Where the passes of a finished decode are, in order."""
    folders = (target / f"pass{number}" for number in itertools.count())
    return [*itertools.takewhile(lambda folder: (folder / ".lock").exists(), folders), target]


def run_decodes(decodes: Sequence[Decode], runner: Runner, log: Path) -> int:
    """Run them in as few launches as can be, and return how many tasks were out of date."""
    passes, launches, done = [t.passes() for t in decodes], [t.launches() for t in decodes], 0
    with contextlib.ExitStack() as locks:
        for task, steps in zip(decodes, passes, strict=True):
            inputs = task.inputs()
            for step in reversed(steps):
                locks.enter_context(claimed(step.target, [DECODE], inputs))
        for number in range(max(map(len, launches))):
            name = log.with_name(f"{log.name}_pass{number}") if number else log
            tasks = [steps[number] for steps in launches if number < len(steps)]
            done += run_tasks(tasks, runner, name)
        for task, steps in zip(decodes, passes, strict=True):
            for folder in set(pass_folders(task.target)) - {step.target for step in steps}:
                clear_scores(folder)  # of an earlier run that made more passes
                withdraw(folder, [DECODE])
    return done


def _model_dir(graph: Path, target: Path) -> Path:
    """Kaldi's rule first: the model is where the decode directory is."""
    beside = is_model(target.parent) or (target.parent / "final.mdl").exists()
    return target.parent if beside else model_of_graph(graph)


def _check_transforms(task: Decode, transforms: Table) -> None:
    if lacking := [speaker for speaker in task.source.speakers if speaker not in transforms]:
        raise NoisecompError(
            f"{transforms.scp} lacks the speakers {some_of(lacking)}; give the directory in which "
            "steps/decode_fmllr.sh or align_fmllr.sh heard them"
        )
    if task.target.resolve() == transforms.scp.parent.resolve():
        raise NoisecompError(f"{task.target} holds the transforms; decode into another directory")
    for speaker in task.source.speakers:
        check_transform(task.acoustics, transforms[speaker], f"{transforms.scp}: '{speaker}'")


def decode(
    graph: Path,
    data: Path,
    target: Path,
    adaptation: str = "",
    *,
    iterations: int | None = None,
    method: str = "",
    method_config: Path | None = None,
    model: Path | None = None,
    noise_sample: Path | None = None,
    noise_track: Path | None = None,
    transform_dir: Path | None = None,
    per_utterance: bool = False,
    min_confidence: float = 0,
    nbest: int = 0,
    write_lattices: bool | None = None,
    skip_scoring: bool,
    runner: Runner,
    **weights: str,
) -> None:
    """With `adaptation`, the system ends in that whether it names it or not."""
    model = model or _model_dir(graph, target)
    system = method or trained_for(ModelDir(model))
    if transform_dir and not adaptation:
        own = parse_system(method, method_config).adaptation if method else None
        adaptation = own.name if own else "fmllr"
    if transform_dir and parse_system(system, method_config).network:
        raise NoisecompError(
            "the network takes no transforms; give --method, or no --transform-dir"
        )
    if adaptation and parse_system(system, method_config).network:
        notice(f"the network needs no {adaptation}, so it decodes in one pass")
        method = system
    elif adaptation:
        chain = split_system(method) if method else [*load_model(model).features.method_settings]
        if not chain or method_name(chain[-1]) != adaptation:
            chain.append(adaptation)
        method = "+".join(chain) + ("" if iterations is None else f":iterations={iterations}")
    method = method or system
    inputs = data, graph, model, target, method, method_config, noise_sample, noise_track, weights
    task = Decode(*inputs, per_utterance=per_utterance, selection=Selection(min_confidence, nbest))
    if write_lattices is None:  # Kaldi's scoring scripts read nothing else
        write_lattices = (model / IMPORTED_FILE).exists() and task.search.lattice_beam > 0
    task = dataclasses.replace(task, write_lattices=write_lattices)
    if transform_dir:
        task = dataclasses.replace(task, transforms=transform_dir / "trans.scp", is_adapted=True)
        _check_transforms(task, Table(transform_dir / "trans.scp"))
    if noise_sample:
        check_sample_is_used(task.system)
    check_scores(target)
    load_graph(graph, task.acoustics.hmm)  # fail here, and not in every job
    run_decodes([task], runner, target / "log" / "decode")
    if task.source.has("text") and not skip_scoring:
        passes = task.passes()
        for number, step in enumerate(passes):
            label = f" pass {number}" if len(passes) > 1 else ""
            print(score_directory(data, step.target).wer_line() + label)
