"""Recognised words with their evidence, each marked right or wrong; and audio with no command."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import common
import numpy as np

from noisecomp import Recognizer, Result
from noisecomp.arrays import Array, seeded
from noisecomp.io.audio import read_audio
from noisecomp.io.datadir import DataDir
from noisecomp.recipe.layout import read_recipe
from noisecomp.scoring.wer import align_words
from noisecomp.simulate.noises import generate_noise

RATE, FULL_SCALE = 8000, 32768
SPEECH_RMS, NOISE_RMS = 1500, 843  # as in the digit tests at 5 dB
QUICK_GRID = read_recipe(common.ROOT / "egs/fsdd/conf/recipe.yaml").conditions("quick")


@dataclass
class Trial:
    said: list[str]
    heard: list[str]
    features: Array  # (words, features)
    confidences: list[float] = field(default_factory=list)

    @property
    def spoken(self) -> list[bool]:
        """Whether each word stands for one that was said."""
        return [bool(said) for said, heard in align_words(self.said, self.heard) if heard]

    @property
    def right(self) -> list[bool]:
        return [said == heard for said, heard in align_words(self.said, self.heard) if heard]


class Observer:
    """A recogniser that rejects nothing, and keeps what its confidences were made from."""

    def __init__(self, model: Path, method: str | None = None) -> None:
        self.recognizer, self._features = Recognizer(model, method, min_confidence=0), []
        confidences = self.recognizer._whole.confidences
        calibration = confidences.calibration

        def noting(features: Array) -> list[float]:
            self._features.append(features)
            return calibration(features)

        confidences.calibration = noting

    def _trial(self, said: list[str], result: Result) -> Trial:
        features, self._features = np.concatenate(self._features)[: len(result.words)], []
        return Trial(said, result.text.split(), features, [w.confidence or 0 for w in result.words])

    def directory(self, folder: Path, alone: bool = False) -> list[Trial]:
        data = DataDir(folder)
        if alone:
            data.forget_speakers()
        results = self.recognizer._recognize_directory(data)
        return [self._trial(data.text[key], result) for key, result in results]

    def without_commands(self, samples: Array) -> Trial:
        """As one recording, since a stream would also judge words that are not yet settled."""
        stream = self.recognizer._stream(self.recognizer._whole, RATE)
        stream._hear_whole([samples])
        return self._trial([], stream.finish())


class Sets:
    def __init__(self, options: argparse.Namespace, split: str) -> None:
        self.split = split
        digits = "--stop-stage=4", f"--split={split}", "--methods=none"
        self.digits = common.run_recipe("fsdd", options, *digits)
        self.commands = common.run_recipe("speech_commands", options, "--stop-stage=4")
        self.digit_model = self.digits / "exp/mono"

    def digit_grid(self) -> dict[str, Path]:
        names = {name: f"{self.split}_{name}" for name in QUICK_GRID} | {"clean": self.split}
        return {condition: self.digits / "data" / name for condition, name in names.items()}

    def noises(self, read_speech: Path, seconds: int = 180) -> Iterator[tuple[str, Array]]:
        """Every recorded noise of the recipes, whole or for so long, and the generated ones."""
        ending = f".{self.split}.wav"
        paths = [p for w in (self.digits, self.commands) for p in w.glob(f"data/noise/*{ending}")]
        named = {path.name.removesuffix(ending): path for path in sorted(paths)}
        for name, path in (named | {"readers": read_speech / f"noise/babble{ending}"}).items():
            samples = read_audio(str(path), RATE)[: seconds * RATE]
            yield name, samples * (NOISE_RMS / samples.std())
        for name in ("white", "pink", "chirp", "rect", "bursts"):
            noise = generate_noise(name, RATE, seeded(name, self.split))
            yield name, noise.play(0, 60 * RATE) * np.float32(NOISE_RMS / noise.level)

    def other_speech(self, read_speech: Path) -> Array:
        data = DataDir(read_speech / self.split)
        pieces = [data.audio(keys[0], RATE) for keys in data.speakers.values()]
        return np.concatenate([piece * (SPEECH_RMS / piece.std()) for piece in pieces])
