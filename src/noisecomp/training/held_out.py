"""What `noisecomp train` does with the speech that it holds out: it chooses the search weights."""

import functools
import shutil
from pathlib import Path
from typing import Any

from noisecomp.graph.lang import load_lang
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import write_bytes
from noisecomp.jobs.runner import Runner
from noisecomp.pipeline.lang import make_graph
from noisecomp.recognition.gaussian import trained_system
from noisecomp.recognition.model_dir import (
    ModelDir,
    copy_gaussians,
    copy_model,
    folder_of,
)
from noisecomp.recognition.systems import default_system
from noisecomp.recognition.weights import store_weights, stored_weights
from noisecomp.training.nnet import NnetOptions, NnetTraining
from noisecomp.training.stages import subset
from noisecomp.training.tuning import tune_weights

_WEIGHTS = ["lm_weight", "word_penalty"]


def tune_gaussians(
    trial: Path, lang: Path, data: DataDir, runner: Runner
) -> tuple[dict[str, Any], str]:
    """The weights, and the errors that the last system to be tuned makes with its own."""
    print(f"== Choosing the search weights on {len(data.keys)} held-out utterances", flush=True)
    make_graph(lang, trial, trial / "graph")
    free = _follow_freely(lang)
    tuning = functools.partial(
        tune_weights, trial / "graph", trial, data.path, noise_samples=False, runner=runner
    )
    errors = tuning(weights=_WEIGHTS[1:] if free else _WEIGHTS, for_all=not free)
    # A compensation flattens the likelihoods, so the system that will be used needs its own.
    models = ModelDir(trial)
    if not free and (default := default_system(models)) != trained_system(models.gmm):
        errors = tuning(method=default, weights=_WEIGHTS, for_all=False)
    return stored_weights(trial), errors


def train_network(
    data: DataDir,
    aligner: Path,
    model: Path,
    trial_lang: Path,
    options: NnetOptions,
    kept: list[str],
    tuning: list[str],
    runner: Runner,
) -> str:
    """Returns the errors on `tuning`. The Gaussians have heard that, but only give the labels."""
    print("== Training the network", flush=True)
    scratch, own, lang = model.parent, folder_of(model, "nnet"), model / "lang"
    held_out = sorted(set(data.keys) - set(kept))
    inputs = data, lang, aligner, options, scratch / "nnet", model / "log", runner, held_out
    training = NnetTraining(*inputs)
    training.encode()
    trained, weights, errors = training.fit(), {}, ""
    if tuning:
        print(f"== Choosing the search weights on {len(tuning)} held-out utterances", flush=True)
        shutil.rmtree(trial := scratch / "trial", ignore_errors=True)
        copy_gaussians(model, trial)
        copy_model(trained, folder_of(trial, "nnet"), "nnet")
        speech = subset(data, tuning, scratch / "held_out").path
        names = _WEIGHTS[1:] if _follow_freely(lang) else _WEIGHTS
        how: dict[str, Any] = {"weights": names, "noise_samples": False, "for_all": True}
        graph = model / "graph"
        if trial_lang != lang:
            make_graph(trial_lang, trial, graph := trial / "graph")
        errors = tune_weights(graph, trial, speech, runner=runner, **how)
        keep_trials(trial, model)
        print("== Training the network on the held-out speech too", flush=True)
        trained, weights = training.fit_held_out(), stored_weights(folder_of(trial, "nnet"))
    copy_model(trained, own, "nnet")
    if weights:
        store_weights(own, weights)
    return errors


def keep_trials(trial: Path, model: Path) -> None:
    for trials in trial.glob("tuning/*/trials.txt"):
        write_bytes(model / "log" / f"tuning_{trials.parent.name}.txt", trials.read_bytes())


def _follow_freely(lang: Path) -> bool:
    """Among a few words that do, the grammar's weight is only a word penalty."""
    return load_lang(lang).topology.whole_word and not (lang / "G.fst").exists()
