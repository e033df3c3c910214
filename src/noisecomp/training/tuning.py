"""Choosing the search weights on held-out speech, and keeping them with the model."""

import dataclasses
import math
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.graph.graph import GOES_ON
from noisecomp.graph.store import GRAPH_FILES, load_graph
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import file_name, locked, write_lines
from noisecomp.jobs.runner import Runner
from noisecomp.pipeline.decode import Decode
from noisecomp.pipeline.decode_steps import run_decodes
from noisecomp.pipeline.score import score_directory
from noisecomp.pipeline.stamp import Stamp
from noisecomp.pipeline.task import run_tasks
from noisecomp.recognition.model_dir import WEIGHTS_FILE, ModelDir
from noisecomp.recognition.noise_inputs import NOISE_SAMPLES
from noisecomp.recognition.systems import trained_for
from noisecomp.recognition.weights import (
    ANY_SYSTEM,
    search_options,
    store_weights,
    stored_weights,
)

Weights = dict[str, float]
_STEPS = {"lm_weight": 3.0, "word_penalty": 15.0, "transition_weight": 1.5}
_LEAST = {"lm_weight": 1.0, "word_penalty": -1000.0, "transition_weight": 0.0}
_MOST_TRIALS, _BEST = 30, "best.txt"
_MARGIN = 0.25  # of the square root of the errors: a smaller gain is likely to be chance


def descend(errors_of: Callable[[Weights], int], start: Weights) -> Weights:
    """Move one weight at a time, for as long as a step clearly removes errors."""
    known: dict[tuple[float, ...], int] = {}

    def errors(weights: Weights) -> float:
        point = tuple(weights.values())
        if point not in known and len(known) < _MOST_TRIALS:
            known[point] = errors_of(weights)
        return known.get(point, math.inf)

    best, before = start, None
    while best != before:
        before = best
        for name in start:
            for step in (-_STEPS[name], _STEPS[name]):
                while (bar := errors(best) - max(_MARGIN * math.sqrt(errors(best)), 1)) > 0:
                    trial = best | {name: max(best[name] + step, _LEAST[name])}
                    if errors(trial) >= bar:
                        break
                    best = trial
    return best


def tune(
    tasks: Sequence[Decode], names: Sequence[str], runner: Runner, work: Path, by_letters: bool
) -> Weights:
    """The weights with the fewest errors over these decodes of one system, which go in `work`.

    Adaptation runs once, at the starting weights; the trials repeat only the last pass.
    """
    first = tasks[0]
    start = dataclasses.asdict(search_options(first.acoustics, first.weights, tuned=False))
    start["lattice_beam"] = 0  # only the words count here
    tasks = [dataclasses.replace(task, weights=start, is_trial=True) for task in tasks]
    run_decodes(tasks, runner, work / "log" / "decode")
    lines, rates = [], {}

    def errors_of(weights: Weights) -> int:
        trials = [dataclasses.replace(task.passes()[-1], weights=start | weights) for task in tasks]
        run_tasks(trials, runner, work / "log" / "trial")
        scores = [score_directory(trial.data, trial.target) for trial in trials]
        errors, words = sum(s.errors for s in scores), sum(s.words for s in scores)
        flags = " ".join(f"--{name.replace('_', '-')} {value:g}" for name, value in weights.items())
        lines.append(f"%WER {100 * errors / max(words, 1):.2f} [ {errors} / {words} ] {flags}")
        wrong, letters = map(sum, zip(*(s.letter_errors for s in scores), strict=True))
        cer = f"%CER {100 * wrong / max(letters, 1):.2f}"
        rates[tuple(weights.values())] = f"{lines[-1].partition(' --')[0]}, {cer}"
        print(f"{lines[-1]} ({cer})" if by_letters else lines[-1], flush=True)
        return wrong if by_letters else errors

    best = descend(errors_of, {name: start[name] for name in names})
    write_lines(work / "trials.txt", lines)
    write_lines(work / _BEST, [rates[tuple(best.values())]])
    for task in tasks:
        shutil.rmtree(task.target)
    return best


def tune_weights(
    graph: Path,
    model: Path,
    *data: Path,
    method: str = "",
    method_config: Path | None = None,
    weights: list[str],
    noise_samples: bool,
    for_all: bool,
    runner: Runner,
) -> str:
    """Returns the errors that the best weights gave, as a phrase."""
    if unknown := [name for name in weights if name.replace("-", "_") not in _STEPS]:
        raise NoisecompError(f"--weights cannot hold {unknown[0]}; choose from {' '.join(_STEPS)}")
    names, models = [name.replace("-", "_") for name in weights], ModelDir(model)
    # Where most words are new, word errors would be fewest with many of them left out.
    by_letters = any(word.endswith(GOES_ON) for word in load_graph(graph, models.gmm.hmm).words)
    method = method or trained_for(models)
    work, tasks = model / "tuning" / file_name(method.replace(":", "_")), []
    for number, folder in enumerate(data, 1):
        _ = DataDir(folder).text
        sample = folder / NOISE_SAMPLES
        given = sample if noise_samples and sample.exists() else None
        tasks.append(Decode(folder, graph, model, work / f"{number}", method, method_config, given))
    system, folder = tasks[0].system, tasks[0].acoustics.weights_dir
    inputs = [file for task in tasks for file in (*task.inputs(), task.data / "text")]
    with locked(work):
        inputs += [graph / name for name in GRAPH_FILES]
        stamp = Stamp(work, "tune", [system.settings, names, for_all], inputs)
        is_stored = system.with_presets in stored_weights(folder) and (work / _BEST).exists()
        if not (stamp.holds() and is_stored):
            best = tune(tasks, names, runner, work, by_letters)
            users = [system.with_presets, ANY_SYSTEM] if for_all else [system.with_presets]
            store_weights(folder, dict.fromkeys(users, best))
            stamp.seal([])
    print(f"{folder / WEIGHTS_FILE}: {method}: {stored_weights(folder)[system.with_presets]}")
    return f"{method} gives {(work / _BEST).read_text().strip()}"
