"""A recogniser that is left on: words from noise, the cost of rejection, gaps, and confidences."""

import common

if __name__ == "__main__":
    common.use_own_environment()

from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from read_speech import ReadSpeech
from trials import FULL_SCALE, RATE, Sets, Trial

from noisecomp import Recognizer, Result
from noisecomp.arrays import Array, seeded
from noisecomp.decoder.confidence import read_calibration
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import write_bytes
from noisecomp.scoring import plots
from noisecomp.scoring.detection import area_under_roc, read_confidences, reliability
from noisecomp.scoring.wer import score_transcripts

THRESHOLD = read_calibration(common.ROOT / "conf/confidence.yaml", "words").min_confidence
GAP_NOISES = ("white_10", "babble_10", "street_5", "machinegun_0", "piano_5", "rect_10.2")
Figures = dict[str, float]


def streamed(recognizer: Recognizer, samples: Array) -> Result:
    stream = recognizer.stream(RATE)
    stream.feed(np.clip(samples / FULL_SCALE, -1, 1))
    return stream.finish()


def trial_of(said: list[str], words: Iterable[tuple[str, float | None]]) -> Trial:
    rated = list(words)
    return Trial(said, [text for text, _ in rated], np.zeros(0), [c or 0 for _, c in rated])


def from_result(said: list[str], result: Result) -> Trial:
    return trial_of(said, ((word.text, word.confidence) for word in result.words))


def wer(trials: list[Trial], threshold: float) -> float:
    heard = (zip(t.heard, t.confidences, strict=True) for t in trials)
    kept = ([word for word, confidence in own if confidence >= threshold] for own in heard)
    said = {str(index): trial.said for index, trial in enumerate(trials)}
    return score_transcripts(said, dict(zip(said, kept, strict=True))).wer


def without_commands(sets: Sets, speech: ReadSpeech) -> Figures:
    recognizer, figures = Recognizer(sets.digit_model, min_confidence=0), {}
    sounds = dict(sets.noises(speech.data)) | {"other speech": sets.other_speech(speech.data)}
    for name, samples in sounds.items():
        confidences = np.array([word.confidence for word in streamed(recognizer, samples).words])
        for label, threshold in (("off", 0), ("on", THRESHOLD)):
            rate = np.count_nonzero(confidences >= threshold) * 60 * RATE / len(samples)
            figures[f"words a minute, {name}, rejection {label}"] = rate
    for label in ("off", "on"):
        rates = [figures[f"words a minute, {name}, rejection {label}"] for name in sounds][:-1]
        figures[f"words a minute, mean of the noises, rejection {label}"] = float(np.mean(rates))
    return figures


def digit_trials(sets: Sets) -> tuple[dict[str, list[Trial]], list[float]]:
    """The noisy conditions in three ways; and how late each stream's utterances were."""
    recognizer, delays = Recognizer(sets.digit_model, min_confidence=0), []
    trials: dict[str, list[Trial]] = {"by speaker": [], "files": [], "stream": []}
    for condition, folder in sets.digit_grid().items():
        if condition == "clean":
            continue
        for way in ("by speaker", "files"):
            data = DataDir(folder)
            if way == "files":
                data.forget_speakers()
            results = recognizer._recognize_directory(data)
            trials[way] += (from_result(data.text[key], result) for key, result in results)
        data = DataDir(folder)
        for keys in data.speakers.values():
            audio = np.concatenate([data.audio(key, RATE) for key in keys]) / FULL_SCALE
            stream, step = recognizer.stream(RATE), RATE // 10
            for end in range(step, len(audio) + step, step):
                finished = stream.feed(audio[end - step : end]).utterances
                delays += (end / RATE - utterance.words[-1].end for utterance in finished)
            said = [word for key in keys for word in data.text[key]]
            trials["stream"].append(from_result(said, stream.finish()))
    return trials, delays


def gaps(sets: Sets) -> Figures:
    """Every third utterance, alone, as a file and as a stream. Rejection is on."""
    recognizer, random, figures = Recognizer(sets.digit_model), seeded("gaps"), {}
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


def read_speech_trials(speech: ReadSpeech) -> dict[str, list[Trial]]:
    """From the recipe's own decodes."""
    decodes, trials = speech.exp / "tri3/decode_noise-mixture+fmllr", {}
    if not (decodes / "test_events/ctm").exists():
        speech.recipe("--methods=noise-mixture+fmllr")

    def of_set(data: Path) -> list[Trial]:
        rated = read_confidences(decodes / data.name / "ctm")
        return [trial_of(said, rated.get(key, ())) for key, said in DataDir(data).text.items()]

    trials["read speech, clean"] = of_set(speech.set_of("test", "clean"))
    noisy = (speech.set_of("test", name) for name in ("outdoor", "events"))
    return trials | {"read speech, outdoor and events": [t for data in noisy for t in of_set(data)]}


def judge(sets: dict[str, list[Trial]], picture: Path) -> Figures:
    figures, lines = {}, {}
    for name, trials in sets.items():
        confidences = np.array([c for trial in trials for c in trial.confidences])
        right = np.array([flag for trial in trials for flag in trial.right])
        figures[f"area under the ROC curve, {name}"] = area_under_roc(confidences, right)
        lines[name] = reliability(confidences, right)
    ideal = {"ideal": (np.linspace(0, 1, 20),) * 2}
    write_bytes(picture, plots.curves({"": lines | ideal}, "confidence", "share that is right"))
    return figures


def main() -> None:
    options = common.parse_options(__doc__, "--lexicon", "--lm")
    sets, speech = Sets(options, "test"), ReadSpeech(options)
    figures, (digits, delays) = without_commands(sets, speech), digit_trials(sets)
    for way, trials in digits.items():
        for label, threshold in (("off", 0), ("on", THRESHOLD)):
            figures[f"WER, digits, {way}, rejection {label}"] = wer(trials, threshold)
    figures |= {f"endpoint delay, {q}%": np.percentile(delays, q) for q in (50, 99, 100)}
    figures |= gaps(sets)
    judged = {f"digits, {way}": digits[way] for way in ("files", "stream")}
    figures |= judge(judged | read_speech_trials(speech), options.work_dir / "calibration.png")
    print(*(f"{name}: {value:.3g}" for name, value in figures.items()), sep="\n")
    print(f"See {options.work_dir / 'calibration.png'}")
    common.publish(figures, options)


if __name__ == "__main__":
    main()
