"""A recogniser that is left on: words from noise, the cost of rejection, gaps, and confidences."""

import common

from noisecomp.recognition.engines import Engines, RecognitionOptions

if __name__ == "__main__":
    common.use_own_environment()

import argparse
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from digit_sets import FULL_SCALE, RATE, Sets
from read_speech import ReadSpeech

from noisecomp import Recognizer, Result
from noisecomp.arrays import Array, seeded
from noisecomp.errors import collected_flaws
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import write_bytes
from noisecomp.scoring import plots
from noisecomp.scoring.detection import area_under_roc, read_confidences, reliability
from noisecomp.scoring.edits import align_words
from noisecomp.scoring.tables import markdown_table
from noisecomp.scoring.wer import score_transcripts

ROWS = "noise cost trained-cost gaps confidences"
WAYS = ("by speaker", "files", "stream")
OTHER_THRESHOLDS = (0.02, 0.05, 0.1, 0.2, 0.4)
GAP_NOISES = ("white_10", "babble_10", "street_5", "machinegun_0", "piano_5", "rect_10.2")
Figures = dict[str, float]


class Rated(NamedTuple):
    said: list[str]
    words: list[tuple[str, float]]  # each with its confidence

    @property
    def right(self) -> list[bool]:
        pairs = align_words(self.said, [text for text, _ in self.words])
        return [said == heard for said, heard in pairs if heard]


def streamed(recognizer: Recognizer, samples: Array) -> Result:
    stream = recognizer.stream(RATE)
    stream.feed(np.clip(samples / FULL_SCALE, -1, 1))
    return stream.finish()


def from_result(said: list[str], result: Result) -> Rated:
    return Rated(said, [(word.text, word.confidence or 0) for word in result.words])


def wer(trials: Iterable[Rated], threshold: float) -> float:
    listed = {str(index): trial for index, trial in enumerate(trials)}
    kept = {key: [w for w, sure in own.words if sure >= threshold] for key, own in listed.items()}
    return score_transcripts({key: own.said for key, own in listed.items()}, kept).wer


def default_threshold(model: Path, live: bool) -> float:
    engines = Engines(model, RecognitionOptions())
    return (engines.for_streams if live else engines.for_files).selection.min_confidence


def without_commands(sets: Sets, speech: ReadSpeech) -> None:
    recognizer = Recognizer(sets.digit_model, min_confidence=0)
    thresholds = 0, default_threshold(sets.digit_model, True), OTHER_THRESHOLDS[-1]

    def words_a_minute(samples: Array) -> Array:
        confidences = np.array([word.confidence for word in streamed(recognizer, samples).words])
        return np.array([sum(confidences >= t) for t in thresholds]) * 60 * RATE / len(samples)

    noises = {name: words_a_minute(samples) for name, samples in sets.noises(speech.data)}
    rates = noises | {
        f"mean of {len(noises)} noises": np.mean(list(noises.values()), axis=0),
        "one person reading": words_a_minute(sets.other_speech(speech.data)),
    }
    table = [["words a minute from", *(f"at {threshold:g}" for threshold in thresholds)]]
    table += ([name, *(f"{rate:.1f}" for rate in own)] for name, own in rates.items())
    print(*markdown_table(table), "", sep="\n")


def digit_trials(
    recognizer: Recognizer, data: DataDir, way: str
) -> tuple[list[Rated], list[float]]:
    """And for a stream, how late its utterances were."""
    if way != "stream":
        if way == "files":
            results = ((key, recognizer.recognize_file(data.recordings[key])) for key in data.keys)
        else:
            results = recognizer.recognize_directory(data.path)
        return [from_result(data.text[key], result) for key, result in results], []
    trials = []
    delays = []
    for keys in data.speakers.values():
        audio = np.concatenate([data.audio(key, RATE) for key in keys]) / FULL_SCALE
        stream = recognizer.stream(RATE)
        step = RATE // 10
        for end in range(step, len(audio) + step, step):
            finished = stream.feed(audio[end - step : end]).utterances
            delays += (end / RATE - utterance.words[-1].end for utterance in finished)
        trials.append(from_result([w for key in keys for w in data.text[key]], stream.finish()))
    return trials, delays


def cost(sets: Sets, model: Path) -> Figures:
    """The points of WER that each threshold adds: their mean over the conditions, and the most."""
    recognizer = Recognizer(model, min_confidence=0)
    figures = {}
    delays = []
    table = [["digits", "WER", "default threshold", "its cost", *map(str, OTHER_THRESHOLDS)]]
    for way in WAYS:
        heard = [digit_trials(recognizer, DataDir(f), way) for f in sets.digit_grid().values()]
        delays += (delay for _, own in heard for delay in own)
        thresholds = 0, default_threshold(sets.digit_model, way == "stream"), *OTHER_THRESHOLDS
        rates = np.array([[wer(trials, t) for t in thresholds] for trials, _ in heard])
        costs = (rates - rates[:, :1]).T[1:]
        cells = [f"{own.mean():.2f}, at most {own.max():.2f}" for own in costs]
        table.append([way, f"{rates[:, 0].mean():.1f}", f"{thresholds[1]:g}", *cells])
        figures[f"highest cost, {model.name}, {way}"] = costs[0].max()
    print(*markdown_table(table), "", sep="\n")
    return figures | {f"endpoint delay, {q}%": np.percentile(delays, q) for q in (50, 99, 100)}


def trained_model(sets: Sets, options: argparse.Namespace) -> Path:
    """By `noisecomp train` with no options, which fits its own confidences."""
    if not ((model := options.work_dir / "listening/trained") / "graph").exists():
        common.measure(
            sys.executable, "-m", "noisecomp", "train", sets.digits / "data/train", model
        )
    return model


def gaps(sets: Sets) -> Figures:
    """Every third utterance, alone, as a file and as a stream. Rejection is on."""
    recognizer = Recognizer(sets.digit_model)
    random = seeded("gaps")
    figures = {}
    noisy = [DataDir(sets.digit_grid()[name]) for name in GAP_NOISES]
    examples = [
        (d.audio(k, RATE), d.text[k]) for n, d in enumerate(noisy) for k in d.keys[n % 3 :: 3]
    ]

    def around(level: float) -> Callable[[Array], Array]:
        return lambda a: np.insert(random.normal(0, level, RATE), RATE // 2, a)

    changes: dict[str, Callable[[Array], Array]] = {
        "plain": lambda a: a,
        "50 ms of zeros before": lambda a: np.pad(a, (RATE // 20, 0)),
        "0.5 s of zeros around": around(0),
        "0.5 s at an RMS of 5 around": around(5),
        "0.1 s of zeros inside": lambda a: np.insert(a, len(a) // 2, np.zeros(RATE // 10)),
        "2% of 20 ms packets lost": lambda a: (
            a * (random.random(len(a)) > 0.02).repeat(160)[: len(a)]
        ),
    }
    for name, change in changes.items():
        clips = [(np.clip(change(a), -FULL_SCALE, FULL_SCALE), said) for a, said in examples]
        files = [from_result(said, recognizer.recognize(a / FULL_SCALE)) for a, said in clips]
        streams = [from_result(said, streamed(recognizer, a)) for a, said in clips]
        figures |= {f"WER, {name}, files": wer(files, 0), f"WER, {name}, streams": wer(streams, 0)}
    return figures


def read_speech_trials(speech: ReadSpeech) -> dict[str, list[Rated]]:
    """From the recipe's own decodes."""
    decodes = speech.exp / "tri3/decode_noise-mixture+fmllr"
    trials = {}
    if not (decodes / "test_events/ctm").exists():
        speech.recipe("--methods=noise-mixture+fmllr")

    def of_set(data: Path) -> list[Rated]:
        rated = read_confidences(decodes / data.name / "ctm")
        return [Rated(said, list(rated.get(key, ()))) for key, said in DataDir(data).text.items()]

    trials["read speech, clean"] = of_set(speech.set_of("test", "clean"))
    noisy = (speech.set_of("test", name) for name in ("outdoor", "events"))
    return trials | {"read speech, outdoor and events": [t for data in noisy for t in of_set(data)]}


def judge(sets: dict[str, list[Rated]], picture: Path) -> Figures:
    figures = {}
    lines = {}
    for name, trials in sets.items():
        confidences = np.array([sure for trial in trials for _, sure in trial.words])
        right = np.array([flag for trial in trials for flag in trial.right])
        figures[f"area under the ROC curve, {name}"] = area_under_roc(confidences, right)
        lines[name] = reliability(confidences, right)
    ideal = {"ideal": (np.linspace(0, 1, 20),) * 2}
    chart = plots.curves({"": lines | ideal}, "confidence", "share that is right")
    write_bytes(picture, plots.as_png(chart))
    return figures


def confidences(sets: Sets, speech: ReadSpeech, picture: Path) -> Figures:
    recognizer = Recognizer(sets.digit_model, min_confidence=0)
    judged = {}
    noisy = [folder for name, folder in sets.digit_grid().items() if name != "clean"]
    for way in WAYS[1:]:
        heard = (digit_trials(recognizer, DataDir(folder), way)[0] for folder in noisy)
        judged[f"digits, {way}"] = [trial for own in heard for trial in own]
    print(f"See {picture}")
    return judge(judged | read_speech_trials(speech), picture)


def main() -> None:
    defaults = {"--split": "test", "--rows": ROWS}
    options = common.parse_options(__doc__, "--lexicon", "--lm", defaults=defaults)
    sets = Sets(options, options.split)
    speech = ReadSpeech(options)
    figures = Figures()
    rows: dict[str, Callable[[], Figures | None]] = {
        "noise": lambda: without_commands(sets, speech),
        "cost": lambda: cost(sets, sets.digit_model),
        "trained-cost": lambda: cost(sets, trained_model(sets, options)),
        "gaps": lambda: gaps(sets),
        "confidences": lambda: confidences(sets, speech, options.work_dir / "calibration.png"),
    }
    for row in common.chosen_rows(options, ROWS):
        with collected_flaws():  # much of this audio is meant to be bad
            figures |= (own := rows[row]() or {})
        print(*(f"{name}: {value:.3g}" for name, value in own.items()), sep="\n", flush=True)
    common.publish(figures, options)


if __name__ == "__main__":
    main()
