"""Fit the weights of conf/confidence.yaml on dev sets, and print them."""

import common

if __name__ == "__main__":
    common.use_own_environment()

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml
from ctc import PARAKEET, imported, plain_words
from digit_sets import Sets
from read_speech import CONDITIONS, ReadSpeech

from noisecomp.arrays import Array
from noisecomp.confidence.calibration import Calibration
from noisecomp.confidence.examples import NOISE, Example
from noisecomp.confidence.features import FEATURES, START
from noisecomp.confidence.fitting import fit_calibration
from noisecomp.io.datadir import DataDir
from noisecomp.recognition.directories import recognize_directory
from noisecomp.recognition.engines import Engines, RecognitionOptions
from noisecomp.scoring.edits import align_words
from noisecomp.steps.calibration_examples import Observer

_OF_NETWORKS = {"oov_score", "clear_oov_score"}
_SCORED = set(FEATURES) - {"usual", "apart", "start", "end"}
# A word's length and cost would only tell these few words apart, and say nothing of others.
FOR_WORDS = _SCORED - {"length", "lm_cost", "competitors_beside"} - _OF_NETWORKS
FOR_PHONES = _SCORED - {"clear_gap"} - _OF_NETWORKS
# A network's posteriors are too sure of themselves for the finer measures of fit to say anything.
FOR_NNET_WORDS = {
    "state_gap",
    "frame_gap",
    "above_silence",
    "slowness",
    "clarity",
    "margin",
    *_OF_NETWORKS,
}
FOR_CTC = {"margin", "competitors", "competitors_beside"}  # which no frame rate changes
KINDS = "words phones nnet_words nnet_phones ctc_phones"
_RIDGE = 3e-4  # for each word
Weighted = list[tuple[list[Example], float]]  # sets, each with a weight for its words


def fit(sets: Weighted, names: set[str], with_known: bool) -> dict[str, dict[str, float]]:
    zero = dict.fromkeys(["bias", *(name for name in FEATURES if name in names)], 0.0)
    prior = Calibration(0, right=zero, known=zero if with_known else {})
    examples, counts = zip(
        *((example, weight) for own, weight in sets for example in own), strict=True
    )
    words = sum(
        count * len(example.features) for example, count in zip(examples, counts, strict=True)
    )
    found = fit_calibration(examples, prior, _RIDGE * words, counts)
    return ({"known": found.known} if with_known else {}) | {"right": found.right}


def alone(data: DataDir) -> DataDir:
    data.forget_speakers()
    return data


def word_sets(options: argparse.Namespace) -> Weighted:
    sets = Sets(options, "dev")
    speech = ReadSpeech(options)
    common.run_recipe("speech_commands", options, "--stage=4", "--stop-stage=4")
    live, files = (Observer(sets.digit_model, method=name) for name in ("noise-mixture:live", None))
    grid = sets.digit_grid().values()
    others = [*dict(sets.noises(speech.data)).values(), sets.other_speech(speech.data)]
    commands = Observer(sets.commands / "exp/model")
    return [
        ([example for folder in grid for example in live.directory(DataDir(folder))], 2),
        ([example for folder in grid for example in files.directory(alone(DataDir(folder)))], 1),
        ([live.recording(samples, [], NOISE)[0] for samples in others], 2),
        (commands.directory(alone(DataDir(sets.commands / "data/dev"))), 4),
    ]


def phone_sets(options: argparse.Namespace) -> Weighted:
    (speech := ReadSpeech(options)).recipe("--stop-stage=5", "--methods=cms cms+fmllr")
    default = Observer(speech.exp / "tri3")
    dev = DataDir(speech.data / "dev")
    return [
        (Observer(speech.exp / "tri2", method="cms").directory(dev), 1),
        (Observer(speech.exp / "tri3", method="cms+fmllr").directory(dev), 1),
        *((default.directory(data), 2) for data in tuning_sets(speech)),
    ]


def tuning_sets(speech: ReadSpeech) -> list[DataDir]:
    return [DataDir(speech.data / f"tuning_{name}") for name in ("quiet", "noisy")]


def nnet_word_sets(options: argparse.Namespace) -> Weighted:
    network = "--split=dev", "--methods=nnet", "--stop-stage=5"
    work = common.run_recipe("speech_commands", options, *network)
    observer = Observer(work / "exp/nnet")
    names = ("dev", "dev_outdoor_10", "dev_events_10")
    return [(observer.directory(DataDir(work / "data" / name)), 1) for name in names]


def nnet_phone_sets(options: argparse.Namespace) -> Weighted:
    (speech := ReadSpeech(options)).recipe("--stop-stage=5", "--methods=nnet")
    files, live = (
        Observer(speech.exp / "nnet_whisper-tiny", method=m) for m in ("nnet", "nnet:live")
    )
    return [
        *((files.directory(DataDir(speech.set_of("dev", name))), 1) for name in CONDITIONS),
        *((live.directory(data), 2) for data in tuning_sets(speech)),
    ]


def ctc_sets(options: argparse.Namespace) -> Weighted:
    speech = ReadSpeech(options)
    folders = [speech.set_of("dev", name) for name in ("outdoor", "babble")]
    if options.radio:
        folders.append(Path(options.radio) / "dev")
    model = imported(PARAKEET, options.work_dir)
    return [(list(least_sure_tokens(model, DataDir(folder))), 1) for folder in folders]


def least_sure_tokens(model: Path, data: DataDir) -> Iterator[Example]:
    """A word gets the confidence of its least sure token, so that token stands for it."""
    settled: list[Array] = []
    engines = Engines(model, RecognitionOptions(min_confidence=0), settled.append)
    for key, result in recognize_directory(engines, data):
        tokens = np.concatenate([np.zeros((0, len(FEATURES))), *settled])
        settled.clear()
        rows = []
        for word in result.words:
            starts = tokens[:, START].round(4)
            inside = tokens[(word.start <= starts) & (starts < word.end)]
            rows.append(inside[inside[:, FEATURES.index("margin")].argmin()])
        reference = plain_words(" ".join(data.text[key]))
        pairs = [pair for pair in align_words(reference, plain_words(result.text)) if pair[1]]
        yield Example(
            features=np.reshape(rows, (-1, len(FEATURES))),
            is_spoken=[bool(wanted) for wanted, _ in pairs],
            is_right=[wanted == recognised for wanted, recognised in pairs],
            reference_words=len(reference),
        )


def fitted(kind: str, options: argparse.Namespace) -> dict[str, dict[str, float]]:
    sets, names = {
        "words": (word_sets, FOR_WORDS),
        "phones": (phone_sets, FOR_PHONES),
        "nnet_words": (nnet_word_sets, FOR_NNET_WORDS),
        "nnet_phones": (nnet_phone_sets, FOR_PHONES),
        "ctc_phones": (ctc_sets, FOR_CTC),
    }[kind]
    return fit(sets(options), names, with_known=kind.endswith("words"))


def main() -> None:
    defaults = {"--kinds": KINDS, "--radio": ""}
    options = common.parse_options(__doc__, "--lexicon", "--lm", defaults=defaults)
    if unknown := set(options.kinds.split()) - set(KINDS.split()):
        sys.exit(f"error: --kinds cannot hold {min(unknown)}; choose from {KINDS}")
    for kind in options.kinds.split():
        print(yaml.safe_dump({kind: fitted(kind, options)}, sort_keys=False), end="", flush=True)


if __name__ == "__main__":
    main()
