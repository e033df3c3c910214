"""What confidences are fitted on: recognised words with their features, and what was said.

Held-out speech is heard as it is and corrupted. Other speech is made from it, and noise is made up.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator

from noisecomp.arrays import Array, dense, rms, seeded
from noisecomp.decoder.confidence_features import FEATURES
from noisecomp.errors import collected_flaws
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import read_json, write_json
from noisecomp.jobs.runner import Part, report_progress
from noisecomp.recognition.recognizer import Recognizer
from noisecomp.recognition.results import Result
from noisecomp.scoring.wer import align_words
from noisecomp.simulate import made_up
from noisecomp.simulate.corruption import Corrupter

CLEAN, CORRUPTED, NOISE = "clean", "corrupted", "noise"
OTHER, CORRUPTED_OTHER = "other", "corrupted other"
_VOICES = 30  # utterances, for babble
_RUN_SECONDS = 12  # of a speaker's utterances in a row, which stand for a stream
_CORRUPTED_SHARE, _NOISE_SHARE = 0.3, 0.2  # trials of other speech, and of noise, for each clip
_LEAST_SECONDS = 0.1


@dataclass
class Trial:
    said: list[str]
    heard: list[str]
    features: Array  # (words, features)
    kind: str = CLEAN
    live: bool = False
    other_words: int = 1  # how many it holds, if it is of other speech

    @property
    def spoken(self) -> list[bool]:
        """Whether each word stands for one that was said."""
        return [bool(said) for said, heard in align_words(self.said, self.heard) if heard]

    @property
    def right(self) -> list[bool]:
        return [said == heard for said, heard in align_words(self.said, self.heard) if heard]


class Observer:
    """A recogniser that rejects nothing, and keeps what its confidences were made from."""

    def __init__(
        self, model: Path, method: str | None = None, live: bool = False, graph: Path | None = None
    ) -> None:
        self._recognizer = Recognizer(model, method, graph=graph, min_confidence=0)
        self._is_live = live
        self._engine = self._recognizer._live if live else self._recognizer._whole
        self._features, calibration = list[Array](), self._engine.confidences.calibration

        def noting(features: Array) -> list[float]:
            self._features.append(features)
            return calibration(features)

        self._engine.confidences.calibration = noting
        self._engine.confidences.speech_detector = None
        self.acoustics = self._engine.acoustics

    def recording(self, samples: Array, said: list[str], kind: str) -> tuple[Trial, Result]:
        """It is not cut into utterances, as that would also judge words that are not settled."""
        result = self._recognizer._mono_stream(self._engine, None).whole([dense(samples)])
        return self._trial(said, result, kind), result

    def directory(self, data: DataDir) -> list[Trial]:
        results = self._recognizer._recognize_directory(data)
        return [self._trial(data.text[key], result, CLEAN) for key, result in results]

    def _trial(self, said: list[str], result: Result, kind: str) -> Trial:
        features = np.concatenate([np.zeros((0, len(FEATURES))), *self._features])
        self._features.clear()
        # <unk> has no confidence to fit: it is never given.
        known = np.array([word.confidence != 0 for word in result.words], bool)
        heard = [word.text for word in result.words if word.confidence != 0]
        said = [word for word in said if word.lower() != "<unk>"]
        return Trial(said, heard, features[: len(known)][known], kind, self._is_live)


@dataclass(frozen=True)
class HearTrials:
    """Each job writes the trials of its speakers into `work`."""

    model: Path
    graph: Path
    data: Path
    work: Path

    def run_part(self, part: Part) -> None:
        data, trials = DataDir(self.data), list[Trial]()
        files, live = (Observer(self.model, None, on, self.graph) for on in (False, True))
        rate = files.acoustics.options.rate
        with collected_flaws():  # of audio that is meant to be bad
            others = data.keys[:: 1 + len(data.keys) // _VOICES]
            voices = [(data.speaker_of[key], data.audio(key, rate)) for key in others]
            for speaker in data.split(part.count)[part.number - 1]:
                corrupt = Corrupter(rate, [v for who, v in voices if who != speaker and len(v)], [])
                clips = [(data.audio(key, rate), data.text[key]) for key in data.speakers[speaker]]
                clips = [clip for clip in clips if len(clip[0]) > rate * _LEAST_SECONDS]
                trials += _as_files(files, clips, corrupt, random := seeded("trials", speaker))
                trials += _as_streams(live, clips, corrupt, random)
                report_progress(f"speaker {speaker}")
        rows = [dataclasses.asdict(t) | {"features": t.features.tolist()} for t in trials]
        write_json(self.work / f"trials.{part.number}.json", {"trials": rows})

    def gathered(self, jobs: int) -> list[Trial]:
        files = (read_json(self.work / f"trials.{job}.json") for job in range(1, jobs + 1))
        rows = (row for content in files for row in content["trials"])
        trials = (
            Trial(**row | {"features": np.reshape(row["features"], (-1, len(FEATURES)))})
            for row in rows
        )
        # In one order, so that the fit does not depend on the number of jobs.
        return sorted(trials, key=lambda trial: (trial.features.tobytes(), trial.kind, trial.said))


Clips = list[tuple[Array, list[str]]]  # one speaker's audio, each with its words


def _as_files(
    observer: Observer, clips: Clips, corrupt: Corrupter, random: Generator
) -> Iterator[Trial]:
    rate = corrupt.rate
    for number, (samples, said) in enumerate(clips):
        trial, result = observer.recording(samples, said, CLEAN)
        yield trial
        yield observer.recording(corrupt(samples, random).samples, said, CORRUPTED)[0]
        other, kind = samples[::-1], OTHER
        if number % 2 and len(result.words) == 1:
            # Half of a command, and that half backwards: a word that only begins or ends like one.
            cut = round(rate * (result.words[0].start + result.words[0].end) / 2)
            half = samples[:cut] if random.random() < 0.5 else samples[cut - 1 :][::-1]
            other = np.concatenate([half, half[::-1]])
        if random.random() < _CORRUPTED_SHARE:
            other, kind = corrupt(other, random).samples, CORRUPTED_OTHER
        yield _of_other_speech(observer, other, len(said), kind)
        if random.random() < _NOISE_SHARE:
            noise = made_up.KINDS[random.integers(len(made_up.KINDS))](len(samples), rate, random)
            yield observer.recording(noise * (rms(samples) / (rms(noise) or 1)), [], NOISE)[0]


def _as_streams(
    observer: Observer, clips: Clips, corrupt: Corrupter, random: Generator
) -> Iterator[Trial]:
    seconds = np.cumsum([len(samples) / corrupt.rate for samples, _ in clips])
    for run in np.unique(seconds // _RUN_SECONDS):
        own = [clip for clip, end in zip(clips, seconds, strict=True) if end // _RUN_SECONDS == run]
        samples, said = np.concatenate([s for s, _ in own]), [w for _, ws in own for w in ws]
        yield observer.recording(samples, said, CLEAN)[0]
        yield observer.recording(corrupt(samples, random).samples, said, CORRUPTED)[0]
        yield _of_other_speech(observer, samples[::-1], len(said), OTHER)


def _of_other_speech(observer: Observer, samples: Array, words: int, kind: str) -> Trial:
    return dataclasses.replace(observer.recording(samples, [], kind)[0], other_words=max(words, 1))
