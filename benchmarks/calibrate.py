"""Fit the weights of conf/confidence.yaml on dev sets, and print them."""

import common

if __name__ == "__main__":
    common.use_own_environment()

import argparse
import sys
from pathlib import Path

import numpy as np
import yaml
from read_speech import CONDITIONS, ReadSpeech
from trials import Observer, Sets, Trial

from noisecomp.arrays import Array
from noisecomp.decoder.confidence import in_context
from noisecomp.decoder.confidence_features import FEATURES

# A word's length and cost would only tell these few words apart, and say nothing of others.
FOR_WORDS = [
    name for name in FEATURES if name not in ("length", "surprise", "rivals_beside", "apart")
]
FOR_PHONES = [name for name in FEATURES if name not in ("clear_misfit", "apart")]
KINDS = "words phones nnet_words nnet_phones"
_RIDGE = 3e-4
Weighted = list[tuple[list[Trial], float]]  # sets, each with a weight for its words


def fit(sets: Weighted, names: list[str], question: str, only_spoken: bool) -> dict[str, float]:
    """Logistic regression by Newton's method, for the question `known` or `right`."""
    trials, is_known = [(t, weight) for own, weight in sets for t in own], question == "known"
    features = np.concatenate(
        [in_context(t.features) if is_known else t.features for t, _ in trials]
    )
    features = features[:, [FEATURES.index(name) for name in names]]
    right = np.array([flag for t, _ in trials for flag in (t.spoken if is_known else t.right)])
    shares = np.array([w * (flag or not only_spoken) for t, w in trials for flag in t.spoken])
    mean, spread, shares = features.mean(axis=0), features.std(axis=0), shares / shares.sum()
    inputs = np.column_stack([(features - mean) / spread, np.ones(len(features))])
    weights: Array = np.zeros(inputs.shape[1])
    for _ in range(20):
        chance = 1 / (1 + np.exp(-inputs @ weights))
        curvature = (inputs.T * (shares * chance * (1 - chance))) @ inputs
        slope = inputs.T @ (shares * (right - chance)) - _RIDGE * weights
        weights += np.linalg.solve(curvature + _RIDGE * np.eye(len(weights)), slope)
    slopes = weights[:-1] / spread
    fitted = zip(["bias", *names], [weights[-1] - slopes @ mean, *slopes], strict=True)
    return {name: round(float(weight), 3) for name, weight in fitted}


def for_words(sets: Weighted) -> dict[str, dict[str, float]]:
    return {name: fit(sets, FOR_WORDS, name, name == "right") for name in ("known", "right")}


def for_phones(sets: Weighted) -> dict[str, dict[str, float]]:
    return {"right": fit(sets, FOR_PHONES, "right", only_spoken=False)}


def word_sets(
    sets: Sets, speech: ReadSpeech, digit_model: Path, command_model: Path, method: str
) -> Weighted:
    live, files = (Observer(digit_model, name) for name in (f"{method}:live", None))
    grid = sets.digit_grid().values()
    others = [*dict(sets.noises(speech.data)).values(), sets.other_speech(speech.data)]
    commands = Observer(command_model)
    return [
        ([trial for folder in grid for trial in live.directory(folder)], 2),
        ([trial for folder in grid for trial in files.directory(folder, alone=True)], 1),
        ([live.without_commands(samples) for samples in others], 2),
        (commands.directory(sets.commands / "data/dev", alone=True), 4),
    ]


def phone_sets(speech: ReadSpeech) -> Weighted:
    speech.recipe("--stop-stage=5", "--methods=cms cms+fmllr")
    default, model = Observer(speech.exp / "tri3"), speech.exp / "tri3"
    return [
        (Observer(speech.exp / "tri2", "cms").directory(speech.data / "dev"), 1),
        (Observer(model, "cms+fmllr").directory(speech.data / "dev"), 1),
        *((default.directory(speech.data / f"tuning_{name}"), 2) for name in ("quiet", "noisy")),
    ]


def nnet_word_sets(options: argparse.Namespace, speech: ReadSpeech) -> Weighted:
    sets, only = Sets(options, "dev"), ("--stage=4", "--methods=nnet")
    common.run_recipe("fsdd", options, *only, "--stop-stage=4", "--split=dev")
    common.run_recipe("speech_commands", options, *only, "--stop-stage=5")
    return word_sets(sets, speech, sets.digits / "exp/nnet", sets.commands / "exp/nnet", "nnet")


def nnet_phone_sets(speech: ReadSpeech) -> Weighted:
    speech.recipe("--stop-stage=5", "--methods=nnet")
    files, live = (Observer(speech.exp / "nnet_whisper-tiny", m) for m in ("nnet", "nnet:live"))
    return [
        *((files.directory(speech.set_of("dev", condition)), 1) for condition in CONDITIONS),
        *((live.directory(speech.data / f"tuning_{name}"), 2) for name in ("quiet", "noisy")),
    ]


def fitted(kind: str, options: argparse.Namespace) -> dict[str, dict[str, float]]:
    speech = ReadSpeech(options)
    if kind == "words":
        sets = Sets(options, "dev")
        models = sets.digit_model, sets.commands / "exp/model"
        return for_words(word_sets(sets, speech, *models, "noise-mixture"))
    if kind == "nnet_words":
        return for_words(nnet_word_sets(options, speech))
    return for_phones(phone_sets(speech) if kind == "phones" else nnet_phone_sets(speech))


def main() -> None:
    options = common.parse_options(__doc__, "--lexicon", "--lm", defaults={"--kinds": KINDS})
    if unknown := set(options.kinds.split()) - set(KINDS.split()):
        sys.exit(f"error: --kinds cannot hold {min(unknown)}; choose from {KINDS}")
    for kind in options.kinds.split():
        print(yaml.safe_dump({kind: fitted(kind, options)}, sort_keys=False), end="", flush=True)


if __name__ == "__main__":
    main()
