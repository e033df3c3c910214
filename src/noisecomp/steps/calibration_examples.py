"""Making calibration examples from held-out speech.

It is recognised as it is and corrupted. Other speech is made from it, and noise is synthetic.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from noisecomp.arrays import Array, dense, rms, seeded
from noisecomp.confidence.examples import CLEAN, CORRUPTED, CORRUPTED_OTHER, NOISE, OTHER, Example
from noisecomp.confidence.features import FEATURES
from noisecomp.decoder.words import UNKNOWN_WORDS
from noisecomp.errors import collected_flaws
from noisecomp.io.datadir import DataDir
from noisecomp.io.stored import read_json, write_json
from noisecomp.jobs.plan import Part, report_progress
from noisecomp.recognition.directories import recognize_directory
from noisecomp.recognition.engines import Engines, RecognitionOptions
from noisecomp.recognition.mono_stream import MonoStream
from noisecomp.recognition.results import Result
from noisecomp.scoring.edits import align_words
from noisecomp.simulate import synthetic
from noisecomp.simulate.corruption import Corrupter

_VOICES = 30  # utterances, for babble
_RUN_SECONDS = 12  # of a speaker's utterances in a row, which stand for a stream
_CORRUPTED_SHARE = 0.3  # of the examples of other speech
_NOISE_SHARE = 0.2  # examples of noise, for each clip
_LEAST_SECONDS = 0.1
Clips = list[tuple[Array, list[str]]]  # one speaker's audio, each with its words


class Observer:
    """A recogniser that rejects nothing, and keeps what its confidences were made from."""

    def __init__(self, model: Path, live: bool = False, **given: Any) -> None:
        """`given` are any of the options of recognition."""
        self._features: list[Array] = []
        self._live = live
        self._engines = Engines(
            model, RecognitionOptions(min_confidence=0, **given), self._features.append
        )
        self._engine = self._engines.for_streams if live else self._engines.for_files
        self.acoustics = self._engine.acoustics

    def recording(self, samples: Array, reference: list[str], kind: str) -> tuple[Example, Result]:
        """It is not cut into utterances, as that would also judge words that are not settled."""
        stream = MonoStream(self._engine, None, self._engines.rate, "audio")
        result = stream.whole([dense(samples)])
        return self._example(reference, result, kind), result

    def directory(self, data: DataDir) -> list[Example]:
        results = recognize_directory(self._engines, data)
        return [self._example(data.text[key], result, CLEAN) for key, result in results]

    def _example(self, reference: list[str], result: Result, kind: str) -> Example:
        features = np.concatenate([np.zeros((0, len(FEATURES))), *self._features])
        self._features.clear()
        # <unk> has no confidence to fit, as it is never given.
        known = [i for i, word in enumerate(result.words) if word.text not in UNKNOWN_WORDS]
        reference = [word for word in reference if word not in UNKNOWN_WORDS]
        pairs = align_words(reference, [result.words[index].text for index in known])
        pairs = [(wanted, recognised) for wanted, recognised in pairs if recognised]
        return Example(
            features=features[known],
            is_spoken=[bool(wanted) for wanted, _ in pairs],
            is_right=[wanted == recognised for wanted, recognised in pairs],
            reference_words=len(reference),
            kind=kind,
            live=self._live,
        )


@dataclass(frozen=True)
class MakeExamples:
    """Each job writes the examples of its speakers into `work`."""

    model: Path
    graph: Path
    method: str
    method_config: Path | None
    data: Path
    work: Path

    def run_part(self, part: Part) -> None:
        data = DataDir(self.data)
        options = {"method": self.method, "method_config": self.method_config, "graph": self.graph}
        of_files = Observer(self.model, live=False, **options)
        of_streams = Observer(self.model, live=True, **options)
        rate = of_files.acoustics.options.rate
        examples: list[Example] = []
        with collected_flaws():  # of audio that is meant to be bad
            babble_keys = data.keys[:: 1 + len(data.keys) // _VOICES]
            voices = [(data.speaker_of[key], data.audio(key, rate)) for key in babble_keys]
            for speaker in data.split(part.count)[part.number - 1]:
                others = [voice for whose, voice in voices if whose != speaker and len(voice)]
                corrupt = Corrupter(rate, others, [])
                clips = [(data.audio(key, rate), data.text[key]) for key in data.speakers[speaker]]
                clips = [clip for clip in clips if len(clip[0]) > rate * _LEAST_SECONDS]
                random = seeded("trials", speaker)
                examples += _as_files(of_files, clips, corrupt, random)
                examples += _as_streams(of_streams, clips, corrupt, random)
                report_progress(f"speaker {speaker}")
        rows = [vars(example) | {"features": example.features.tolist()} for example in examples]
        write_json(self.work / f"examples.{part.number}.json", {"examples": rows})

    def gathered(self, jobs: int) -> list[Example]:
        examples = []
        for job in range(1, jobs + 1):
            for row in read_json(self.work / f"examples.{job}.json")["examples"]:
                features = np.reshape(row["features"], (-1, len(FEATURES)))
                examples.append(Example(**row | {"features": features}))
        # In one order, so that the fit does not depend on the number of jobs.
        return sorted(examples, key=lambda one: (one.features.tobytes(), one.kind, one.is_right))


def _as_files(
    observer: Observer, clips: Clips, corrupt: Corrupter, random: Generator
) -> Iterator[Example]:
    rate = corrupt.rate
    for number, (samples, reference) in enumerate(clips):
        example, result = observer.recording(samples, reference, CLEAN)
        yield example
        yield observer.recording(corrupt(samples, random).samples, reference, CORRUPTED)[0]

        other = samples[::-1]
        kind = OTHER
        if number % 2 and len(result.words) == 1:
            # Half of a command, and that half backwards: a word that only begins or ends like one.
            middle = round(rate * (result.words[0].start + result.words[0].end) / 2)
            half = samples[:middle] if random.random() < 0.5 else samples[middle - 1 :][::-1]
            other = np.concatenate([half, half[::-1]])
        if random.random() < _CORRUPTED_SHARE:
            other = corrupt(other, random).samples
            kind = CORRUPTED_OTHER
        yield _of_other_speech(observer, other, len(reference), kind)

        if random.random() < _NOISE_SHARE:
            make_noise = synthetic.KINDS[random.integers(len(synthetic.KINDS))]
            noise = make_noise(len(samples), rate, random)
            yield observer.recording(noise * (rms(samples) / (rms(noise) or 1)), [], NOISE)[0]


def _as_streams(
    observer: Observer, clips: Clips, corrupt: Corrupter, random: Generator
) -> Iterator[Example]:
    run_of_clip = np.cumsum([len(samples) / corrupt.rate for samples, _ in clips]) // _RUN_SECONDS
    for run in np.unique(run_of_clip):
        chosen = list(itertools.compress(clips, run_of_clip == run))
        samples = np.concatenate([audio for audio, _ in chosen])
        reference = [word for _, words in chosen for word in words]
        yield observer.recording(samples, reference, CLEAN)[0]
        yield observer.recording(corrupt(samples, random).samples, reference, CORRUPTED)[0]
        yield _of_other_speech(observer, samples[::-1], len(reference), OTHER)


def _of_other_speech(observer: Observer, samples: Array, words: int, kind: str) -> Example:
    example, _ = observer.recording(samples, [], kind)
    return replace(example, other_words=max(words, 1))
