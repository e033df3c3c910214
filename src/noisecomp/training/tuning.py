"""Choosing the search weights on held-out speech, and keeping them with the model."""

import dataclasses
import math
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.graph.graph import GOES_ON
from noisecomp.graph.store import GRAPH_FILES, words_of_graph
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import LOCK, file_name, write_lines
from noisecomp.io.outputs import FolderKind, check_folder, claimed
from noisecomp.jobs.runner import Runner
from noisecomp.pipeline.decode import Decode
from noisecomp.pipeline.decode_steps import run_decodes
from noisecomp.pipeline.rescore import IN_LATTICES, StoredLattices
from noisecomp.pipeline.stamp import Stamp
from noisecomp.pipeline.task import run_tasks
from noisecomp.recognition.model_dir import (
    WEIGHTS,
    WEIGHTS_FILE,
    ModelDir,
    store_weights,
    stored_weights,
)
from noisecomp.recognition.noise_inputs import NOISE_SAMPLES
from noisecomp.recognition.systems import trained_for
from noisecomp.recognition.weights import (
    ANY_SYSTEM,
    HELD_OUT_WER,
    search_options,
    widest_lattice,
)
from noisecomp.scoring.wer import Score, score_transcripts

Weights = dict[str, float]
_STEPS = {"lm_weight": 3.0, "word_penalty": 15.0, "transition_weight": 1.5}
_LEAST = {"lm_weight": 1.0, "word_penalty": -1000.0, "transition_weight": 0.0}
_MOST_TRIALS, _MOST_DECODES, _BEST = 30, 3, "best.txt"
_TUNING = FolderKind("tuning", ("[0-9]", "[0-9][0-9]", "trials.txt", _BEST), (LOCK,))
_MARGIN = 0.25  # of the square root of the errors: a smaller gain is likely to be chance


def descend(
    errors_of: Callable[[Weights], int],
    start: Weights,
    names: Sequence[str] | None = None,
    most_lm_weight: float = math.inf,
) -> Weights:
    """Move one weight at a time, of those named, for as long as a step clearly removes errors."""
    known: dict[tuple[float, ...], int] = {}

    def errors(weights: Weights) -> float:
        point = tuple(weights.values())
        is_allowed = weights.get("lm_weight", 0) <= most_lm_weight
        if is_allowed and point not in known and len(known) < _MOST_TRIALS:
            known[point] = errors_of(weights)
        return known.get(point, math.inf)

    best, before = start, None
    errors(start)
    while best != before:
        before = best
        for name in start if names is None else names:
            for step in (-_STEPS[name], _STEPS[name]):
                while (bar := errors(best) - max(_MARGIN * math.sqrt(errors(best)), 1)) > 0:
                    trial = best | {name: max(best[name] + step, _LEAST[name])}
                    if errors(trial) >= bar:
                        break
                    best = trial
    return best


class _Trials:
    """Some decodes of one system, and the errors that they make with other weights.

    Adaptation runs once, at the starting weights. Later decodes repeat only the last pass.
    """

    def __init__(
        self, tasks: Sequence[Decode], runner: Runner, work: Path, by_letters: bool
    ) -> None:
        self._runner, self._work, self._by_letters = runner, work, by_letters
        self._tasks = [dataclasses.replace(t, is_trial=True, write_lattices=True) for t in tasks]
        self.scores: dict[str, list[Score]] = {}  # by the weights, written as options

    def decode(self, weights: Weights, first: bool = False) -> None:
        options = search_options(self._tasks[0].acoustics, weights, rich=True, tuned=False)
        # After a move to a low weight, the toolkit's lattice beam would be far too wide.
        beam = options.lattice_beam
        if not self._tasks[0].acoustics.hmm.topology.whole_word:
            beam = min(beam, widest_lattice(options.lm_weight))
        given = dataclasses.asdict(options) | {"lattice_beam": beam}
        tasks = [dataclasses.replace(task, weights=given) for task in self._tasks]
        if first:
            run_decodes(tasks, self._runner, self._work / "log" / "decode")
        else:
            run_tasks([t.passes()[-1] for t in tasks], self._runner, self._work / "log" / "trial")
        self._lattices = [StoredLattices(task.target) for task in tasks]

    def on_lattices(self, weights: Weights) -> int:
        """The errors, in the last decode's lattices."""
        scores = [
            score_transcripts(task.source.text, lattices.best_text(weights))
            for task, lattices in zip(self._tasks, self._lattices, strict=True)
        ]
        self.scores[options := _as_options(weights)] = scores
        wer, cer = _rates(scores)
        print(f"{wer} {options} ({cer})" if self._by_letters else f"{wer} {options}", flush=True)
        return sum(score.letter_errors[0] if self._by_letters else score.errors for score in scores)

    def decoded(self, weights: Weights) -> int:
        self.decode(weights)
        return self.on_lattices(weights)


def _as_options(weights: Weights) -> str:
    return " ".join(f"--{name.replace('_', '-')} {value:g}" for name, value in weights.items())


def _wer(scores: list[Score]) -> float:
    errors = sum(score.errors for score in scores)
    words = sum(score.words for score in scores)
    return round(100 * errors / max(words, 1), 2)


def _rates(scores: list[Score]) -> tuple[str, str]:
    errors, words = sum(s.errors for s in scores), sum(s.words for s in scores)
    wrong, letters = map(sum, zip(*(s.letter_errors for s in scores), strict=True))
    return (
        f"%WER {_wer(scores):.2f} [ {errors} / {words} ]",
        f"%CER {100 * wrong / max(letters, 1):.2f}",
    )


def tune(
    tasks: Sequence[Decode],
    names: Sequence[str],
    runner: Runner,
    work: Path,
    by_letters: bool,
    trusts_lm: bool,
) -> tuple[Weights, float]:
    """The weights with the fewest errors over these decodes of one system, and their WER."""
    start = dataclasses.asdict(search_options(tasks[0].acoustics, {}, tuned=False))
    best, trials = {name: start[name] for name in names}, _Trials(tasks, runner, work, by_letters)
    most = math.inf if trusts_lm else start["lm_weight"]
    # A lattice holds only what was near the best path, so a move is checked by a new decode.
    for number in range(_MOST_DECODES):
        trials.decode(decoded_with := best, first=not number)
        best = descend(
            trials.on_lattices, best, [name for name in names if name in IN_LATTICES], most
        )
        if best == decoded_with:
            break
    if others := [name for name in names if name not in IN_LATTICES]:
        best = descend(trials.decoded, best, others)
    lines = [f"{_rates(scores)[0]} {options}" for options, scores in trials.scores.items()]
    write_lines(work / "trials.txt", lines)
    best_scores = trials.scores[_as_options(best)]
    write_lines(work / _BEST, [", ".join(_rates(best_scores))])
    for task in tasks:
        shutil.rmtree(task.target)
    return best, _wer(best_scores)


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
    trusts_lm: bool = True,
) -> str:
    """Returns the errors that the best weights gave, as a phrase.

    A language model that has seen the text of `data` would get far too much weight. So unless it
    is trusted not to have, its weight may fall but not rise.
    """
    if unknown := [name for name in weights if name.replace("-", "_") not in _STEPS]:
        raise NoisecompError(f"--weights cannot hold {unknown[0]}; choose from {' '.join(_STEPS)}")
    names, models = [name.replace("-", "_") for name in weights], ModelDir(model)
    # Where most words are new, word errors would be fewest with many of them left out.
    by_letters = any(word.endswith(GOES_ON) for word in words_of_graph(graph))
    method = method or trained_for(models)
    work, tasks = model / "tuning" / file_name(method.replace(":", "_")), []
    for number, folder in enumerate(data, 1):
        _ = DataDir(folder).text
        sample = folder / NOISE_SAMPLES
        given = sample if noise_samples and sample.exists() else None
        tasks.append(Decode(folder, graph, model, work / f"{number}", method, method_config, given))
    system, folder = tasks[0].system, tasks[0].acoustics.weights_dir
    inputs = [file for task in tasks for file in (*task.inputs(), task.data / "text")]
    check_folder(folder, [WEIGHTS])
    with claimed(work, [_TUNING], inputs):
        inputs += [graph / name for name in GRAPH_FILES]
        stamp = Stamp(work, "tune", [system.settings, names, for_all, trusts_lm], inputs)
        is_stored = system.with_presets in stored_weights(folder) and (work / _BEST).exists()
        if not (stamp.holds() and is_stored):
            best, wer = tune(tasks, names, runner, work, by_letters, trusts_lm)
            entries = {system.with_presets: best | {HELD_OUT_WER: wer}}
            if for_all:
                entries[ANY_SYSTEM] = best
            store_weights(folder, entries)
            stamp.seal([])
    print(f"{folder / WEIGHTS_FILE}: {method}: {stored_weights(folder)[system.with_presets]}")
    return f"{method} gives {(work / _BEST).read_text().strip()}"
