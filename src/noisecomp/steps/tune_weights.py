"""Choosing the search weights on held-out speech, and keeping them with the model."""

import dataclasses
import math
import shutil
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from noisecomp.errors import NoisecompError
from noisecomp.graph.store import words_of_graph
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import file_name, write_lines
from noisecomp.io.locks import LOCK
from noisecomp.io.outputs import FolderKind, check_folder, claimed
from noisecomp.jobs.runner import Runner
from noisecomp.lang.lexicon import GOES_ON
from noisecomp.recognition.default_systems import trained_for
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.noise_inputs import NOISE_SAMPLES
from noisecomp.recognition.tuned_weights import ANY_SYSTEM, TunedWeights
from noisecomp.recognition.weights import search_options
from noisecomp.scoring.comparison import score_alike
from noisecomp.steps.decode import run_decodes
from noisecomp.steps.decode_task import Decode
from noisecomp.steps.model_output import WEIGHTS
from noisecomp.steps.rescore import IN_LATTICES, StoredLattices
from noisecomp.steps.stamp import Stamp
from noisecomp.steps.task import run_tasks

TRIALS_FILE = "trials.txt"
_BEST_FILE = "best.txt"
_TUNING = FolderKind("tuning", ("[0-9]", "[0-9][0-9]", TRIALS_FILE, _BEST_FILE), (LOCK,))
_STEPS = {"lm_weight": 3.0, "word_penalty": 15.0, "transition_weight": 1.5}
_CTC_SCALE = 1 / 12  # of those and these, as a CTC model has one log posterior for each token
_LEAST = {"lm_weight": 1.0, "word_penalty": -1000.0, "transition_weight": 0.0}
_MOST_TRIALS = 30  # in one descent
_MOST_DESCENTS = 3
_MARGIN = 0.25  # of the square root of the errors: a smaller gain is likely to be chance
Point = dict[str, float]  # the weights that are being tuned


def _bar(errors: float) -> float:
    """Other weights must make fewer errors than this to be clearly better."""
    return errors - max(_MARGIN * math.sqrt(errors), 1)


def descend(
    errors_of: Callable[[Point], int],
    start: Point,
    most_lm_weight: float = math.inf,
    scale: float = 1,
) -> Point:
    """Move one weight at a time, for as long as a step clearly removes errors."""
    known: dict[tuple[float, ...], int] = {}

    def errors(point: Point) -> float:
        values = tuple(point.values())
        is_allowed = point.get("lm_weight", 0) <= most_lm_weight
        if is_allowed and values not in known and len(known) < _MOST_TRIALS:
            known[values] = errors_of(point)
        return known.get(values, math.inf)

    def walk(point: Point, name: str, step: float) -> Point:
        while True:
            bar = _bar(errors(point))
            trial = point | {name: max(point[name] + scale * step, scale * _LEAST[name])}
            if bar <= 0 or errors(trial) >= bar:
                return point
            point = trial

    best = start
    before = None
    while best != before:
        before = best
        for name in start:
            best = walk(best, name, -_STEPS[name])
            best = walk(best, name, _STEPS[name])
    return best


class _Errors(NamedTuple):
    word_errors: int
    words: int
    letter_errors: int
    letters: int

    @property
    def wer(self) -> float:
        return round(100 * self.word_errors / max(self.words, 1), 2)

    @property
    def wer_text(self) -> str:
        return f"%WER {self.wer:.2f} [ {self.word_errors} / {self.words} ]"

    @property
    def cer_text(self) -> str:
        return f"%CER {100 * self.letter_errors / max(self.letters, 1):.2f}"


class _Trials:
    """The errors that some decodes of one system make with other weights.

    Weights that lattices can be rescored with need no new decode. Adaptation runs once, at the
    starting weights, and later decodes repeat only the last pass.
    """

    def __init__(
        self, tasks: Sequence[Decode], runner: Runner, log_dir: Path, by_letters: bool
    ) -> None:
        self._tasks = tasks
        self._runner = runner
        self._log_dir = log_dir
        self._by_letters = by_letters
        # By the weights that lattices cannot change: those of the decode, and its lattices.
        self._decodes: dict[str, tuple[Point, list[StoredLattices]]] = {}
        self.errors: dict[str, _Errors] = {}  # by the weights, written as options
        self._exact: set[str] = set()  # those that were counted in a decode of their own

    def decode(self, point: Point) -> None:
        options = search_options(self._tasks[0].acoustics, {}, rich=True, tuned=point)
        tasks = [replace(task, weights=dataclasses.asdict(options)) for task in self._tasks]
        if self._decodes:
            last_passes = [replace(task, only_pass=task.last_pass) for task in tasks]
            run_tasks(last_passes, self._runner, self._log_dir / "trial")
        else:
            run_decodes(tasks, self._runner, self._log_dir / "decode")
        self._decodes[_fixed_part(point)] = point, [StoredLattices(task.target) for task in tasks]

    def was_decoded_with(self, point: Point) -> bool:
        decode = self._decodes.get(_fixed_part(point))
        return decode is not None and decode[0] == point

    def count_errors(self, point: Point) -> int:
        if _as_options(point) not in self._exact:
            self._count(point)
        errors = self.errors[_as_options(point)]
        return errors.letter_errors if self._by_letters else errors.word_errors

    def _count(self, point: Point) -> None:
        if _fixed_part(point) not in self._decodes:
            self.decode(point)
        if self.was_decoded_with(point):
            self._exact.add(_as_options(point))
        _, lattices = self._decodes[_fixed_part(point)]
        counts = []
        for task, of_task in zip(self._tasks, lattices, strict=True):
            reference = task.source.text
            score = score_alike(reference, of_task.best_text(point))
            counts.append((score.errors, score.words, *score.letter_errors))
        errors = _Errors(*np.sum(counts, axis=0).tolist())
        self.errors[_as_options(point)] = errors
        letters = f" ({errors.cer_text})" if self._by_letters else ""
        sets = ", ".join(task.data.name for task in self._tasks)
        label = f"{self._tasks[0].method} in {sets}"
        print(f"{errors.wer_text} {_as_options(point)}{letters}: {label}", flush=True)


def _as_options(point: Point) -> str:
    return " ".join(f"--{name.replace('_', '-')} {value:g}" for name, value in point.items())


def _fixed_part(point: Point) -> str:
    return _as_options({name: point[name] for name in point if name not in IN_LATTICES})


def checked_descent(
    trials: _Trials, start: Point, most_lm_weight: float, scale: float = 1
) -> Point:
    """A lattice holds only what was near the best path, so a move is checked by a new decode."""
    best = start
    for _ in range(_MOST_DESCENTS):
        if trials.was_decoded_with(best):
            break
        trials.decode(best)
        if best != start and trials.count_errors(best) >= _bar(trials.count_errors(start)):
            return start
        best = descend(trials.count_errors, best, most_lm_weight, scale)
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
    trust_lm: bool,
    runner: Runner,
    from_stored: bool = False,
) -> list[str]:
    """Return a sentence on the errors that the best weights gave."""
    names = [name.replace("-", "_") for name in weights]
    if unknown := [name for name in names if name not in _STEPS]:
        raise NoisecompError(f"--weights cannot hold {unknown[0]}; choose from {' '.join(_STEPS)}")
    method = method or trained_for(ModelDir(model))
    work = model / "tuning" / file_name(method.replace(":", "_"))
    tasks = []
    for number, folder in enumerate(data, 1):
        _ = DataDir(folder).text  # fail before any decoding
        has_samples = noise_samples and (folder / NOISE_SAMPLES).exists()
        task = Decode(
            data=folder,
            graph=graph,
            model=model,
            target=work / f"{number}",
            method=method,
            method_config=method_config,
            noise_sample=folder / NOISE_SAMPLES if has_samples else None,
            write_lattices=True,
            is_trial=True,
        )
        tasks.append(task)
    acoustics = tasks[0].acoustics
    system = acoustics.system.text
    inputs = [file for task in tasks for file in (*task.inputs(), task.data / "text")]
    check_folder(acoustics.weights_file.parent, [WEIGHTS])

    with claimed(work, [_TUNING], inputs):
        settings = [acoustics.system.settings, names, for_all, trust_lm, from_stored]
        stamp = Stamp(work, "tune", settings, inputs)
        if not (stamp.holds() and system in acoustics.tuned.systems):
            options = search_options(acoustics, {}, tuned=None if from_stored else {})
            start = {name: getattr(options, name) for name in names}
            most_lm_weight = math.inf if trust_lm else options.lm_weight
            best, wer = _tune(tasks, start, most_lm_weight, runner, work)
            served = [system]
            # They serve its other settings too, until the system is tuned without any.
            if acoustics.system.with_presets not in acoustics.tuned.systems:
                served.append(acoustics.system.with_presets)
            systems = dict.fromkeys([*served, ANY_SYSTEM] if for_all else served, best)
            TunedWeights(systems, dict.fromkeys(served, wer)).add_to(acoustics.weights_file)
            stamp.seal([work / _BEST_FILE])
    stored = TunedWeights.read(acoustics.weights_file).systems[system]
    print(f"{acoustics.weights_file}: {method}: {stored}")
    return [f"{method} gives {(work / _BEST_FILE).read_text().strip()}"]


def _tune(
    tasks: list[Decode], start: Point, most_lm_weight: float, runner: Runner, work: Path
) -> tuple[Point, float]:
    """Return the best weights and their word error rate."""
    # Where most words are new, word errors would be fewest with many of them left out.
    is_ctc = tasks[0].acoustics.kind == "ctc"
    has_pieces = any(word.endswith(GOES_ON) for word in words_of_graph(tasks[0].graph))
    by_letters = has_pieces and not is_ctc
    trials = _Trials(tasks, runner, work / "log", by_letters)
    best = checked_descent(trials, start, most_lm_weight, _CTC_SCALE if is_ctc else 1)

    lines = (f"{errors.wer_text} {options}" for options, errors in trials.errors.items())
    write_lines(work / TRIALS_FILE, lines)
    fewest = trials.errors[_as_options(best)]
    write_lines(work / _BEST_FILE, [f"{fewest.wer_text}, {fewest.cer_text}"])
    for task in tasks:
        shutil.rmtree(task.target)
    return best, fewest.wer
