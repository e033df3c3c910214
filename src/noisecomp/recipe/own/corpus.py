"""What the user gave: sets of speech and noises, each with its name in the recipe."""

import dataclasses
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from noisecomp.arrays import Array, seeded
from noisecomp.audio.folders import recordings_in
from noisecomp.errors import NoisecompError, collected_flaws, notice
from noisecomp.features.options import FeatureOptions, read_feature_options
from noisecomp.features.stream import compute_statics
from noisecomp.io.datadir import DataDir
from noisecomp.recipe.layout import Layout
from noisecomp.recipe.train.request import TrainRequest
from noisecomp.simulate.snr import estimate_snr
from noisecomp.steps.features import default_options
from noisecomp.steps.hold_out import choose_held_out
from noisecomp.steps.mfcc_config import in_its_band
from noisecomp.steps.split_noise import read_noise

_MEASURED_UTTERANCES = 100
_MEASURED_SECONDS = 30  # of each
_BLOCK = 80  # samples
_RUMBLE = 100  # Hz; below this, noise does not mask speech


@dataclass(frozen=True, eq=False)
class SpeechSet:
    name: str  # as a condition
    data: DataDir
    keys: list[str]  # those that it has of the directory

    def snr(self, options: FeatureOptions) -> float:
        flat = dataclasses.replace(options, preemphasis_coefficient=0, low_freq=_RUMBLE)
        chosen = sorted(seeded("snr").permutation(len(self.keys))[:_MEASURED_UTTERANCES])
        logmels = []
        with collected_flaws():  # the recipe's steps will report them
            for index in chosen:
                samples = self.data.audio(self.keys[index], options.rate)
                opening = samples[: _MEASURED_SECONDS * options.rate]
                # Padding and squelch are no measure of the noise.
                logmels.append(compute_statics([_without_dead_air(opening)], flat).logmel)
        return estimate_snr(logmels)

    @property
    def words(self) -> int:
        return sum(len(self.data.text[key]) for key in self.keys)


def _without_dead_air(samples: Array) -> Array:
    blocks = np.array_split(samples, max(len(samples) // _BLOCK, 1))
    return np.concatenate([samples[:0], *(block for block in blocks if block.any())])


class Corpus:
    """All that can be wrong with the inputs is found here, before a recipe is written."""

    def __init__(
        self, request: TrainRequest, tests: list[Path], dev: Path | None, noise: Path | None
    ) -> None:
        request.checked_inputs()
        self.request = request
        self.train = SpeechSet("train", request.source, request.source.keys)
        self.tests = [_whole(path.name, path) for path in dict.fromkeys(tests)]
        self.dev_is_held_out = dev is None
        self.dev = _whole("dev", dev) if dev else self._held_out()
        self.noises = _noises_in(noise) if noise else {}
        self._check_sets()

    def _held_out(self) -> SpeechSet:
        data = self.train.data
        keys = choose_held_out(data).tuning
        if not keys:
            raise NoisecompError(f"{data.path} has too few utterances to hold any out; give --dev")
        return SpeechSet("dev", data, keys)

    def _check_sets(self) -> None:
        folders: dict[str, Path] = {}
        for test in self.tests:
            path = test.data.path
            _check_name(test.name, path)
            other = folders.setdefault(Layout(Path()).set_name(test.name), path)
            if other != path:
                raise NoisecompError(
                    f"{other} and {path} would be one condition; rename one, or give a link to it"
                )
            if path.samefile(self.train.data.path):
                notice(f"{path} is the training set too, so its error rates will flatter")
            elif path.samefile(self.dev.data.path):
                raise NoisecompError(
                    f"{path} is both --dev and --test, and nothing may be tuned on a test set; "
                    "leave out --dev, and one is held out of training"
                )

    @cached_property
    def options(self) -> FeatureOptions:
        """At a rate that every set reaches. A band that only training has would mislead it."""
        if self.request.mfcc_config:
            return read_feature_options(self.request.mfcc_config)
        sets = [self.train, self.dev, *self.tests]
        by_set = {one.data.path: default_options(one.data) for one in sets}
        narrowest = min(by_set, key=lambda path: by_set[path].rate)
        if by_set[narrowest].rate < by_set[self.train.data.path].rate:
            notice(f"all features are made at {by_set[narrowest].rate} Hz, the rate of {narrowest}")
        return in_its_band(self.train.data, by_set[narrowest])


def _whole(name: str, path: Path) -> SpeechSet:
    data = DataDir(path)
    if not data.has_audio:
        raise NoisecompError(f"{path} has no wav.scp, and the methods need the audio; add it")
    whole = SpeechSet(name, data, data.keys)
    if not whole.words:
        raise NoisecompError(f"{path / 'text'} has no words; add the transcripts")
    return whole


def _noises_in(path: Path) -> dict[str, Path]:
    """By name. In a folder, each recording is a noise, and so is each folder of recordings."""
    files = recordings_in(path, "--noise")
    sources = [path / file.relative_to(path).parts[0] for file in files] if path.is_dir() else files
    noises: dict[str, Path] = {}
    for source in dict.fromkeys(sources):
        name = "_".join((source.name if source.is_dir() else source.stem).split())
        _check_name(name, source)
        if noises.setdefault(name, source) != source:
            raise NoisecompError(f"{noises[name]} and {source} are both '{name}'; rename one")
        read_noise(source)
    return noises


def _check_name(name: str, path: Path) -> None:
    if not (name and name.isprintable()):
        raise NoisecompError(f"{os.fspath(path)!r} cannot name a condition; rename it")
