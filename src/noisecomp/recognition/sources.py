"""Where a data directory's observations and side information about its noise come from."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from noisecomp.arrays import Array, dense, zeros
from noisecomp.errors import NoisecompError, notice
from noisecomp.features.frames import FeatureSpec, Frames
from noisecomp.features.mel import analyser
from noisecomp.features.options import FeatureOptions
from noisecomp.features.stream import Statics, compute_power, compute_statics
from noisecomp.frontends.base import FrontEnd
from noisecomp.frontends.noise_power import EstimatingFrontEnd, spread_over_bins
from noisecomp.frontends.tones import MusicFilter
from noisecomp.io.archive import Table
from noisecomp.io.audio import audio_blocks, read_audio
from noisecomp.io.config import convert
from noisecomp.io.datadir import FEATURE_SETTINGS, DataDir
from noisecomp.io.text import read_table
from noisecomp.methods import Method
from noisecomp.model.store import read_header, write_header

TRUE_NOISE, NOISE_SAMPLES = "true_noise.scp", "noise_sample.scp"


@dataclass(frozen=True)
class FeatureRecord:
    """feats.json: how a directory's feats.scp was made."""

    options: FeatureOptions
    front_end: str = ""
    front_end_settings: dict[str, Any] = dataclasses.field(default_factory=dict)
    front_end_model: Path | None = None

    def write(self, folder: Path) -> None:
        write_header(folder / FEATURE_SETTINGS, features=dataclasses.asdict(self))


def read_feature_record(folder: Path) -> FeatureRecord | None:
    """None for features that another tool made."""
    path = folder / FEATURE_SETTINGS
    if not (path.exists() and (folder / "feats.scp").exists()):
        return None
    return convert(read_header(path).get("features"), FeatureRecord, str(path))


def read_noise_sample(source: str, options: FeatureOptions) -> Array:
    samples = read_audio(source, options.rate)
    if len(samples) < max(options.rate // 10, options.window_samples):
        raise NoisecompError(f"the noise sample {source} is under 0.1 s; give a few seconds")
    return samples


class NoiseInputs:
    """A noise sample (one file, or an scp of one for each speaker) and a noise track."""

    def __init__(
        self, data: DataDir, options: FeatureOptions, sample: Path | None, track: Path | None
    ) -> None:
        self._data, self._options, self._sample = data, options, sample
        self._samples = read_table(sample) if sample and sample.suffix == ".scp" else None
        self._track = Table(track) if track else None
        self._true_noise: dict[str, str] = {}

    def sample(self, speaker: str) -> Array | None:
        if self._sample is None:
            return None
        if self._samples is not None and speaker not in self._samples:
            raise NoisecompError(f"{self._sample} has no sample for speaker '{speaker}'; add one")
        source = str(self._sample) if self._samples is None else self._samples[speaker]
        return read_noise_sample(source, self._options)

    def true_power(self, key: str) -> Array:
        """For oracle rows only."""
        path = self._data.path / TRUE_NOISE
        if not self._true_noise and path.exists():
            self._true_noise = read_table(path)
        if key not in self._true_noise:
            raise NoisecompError(
                f"an oracle needs '{key}' in {path}, which steps/add_noise.sh writes"
            )
        return compute_power(audio_blocks(self._true_noise[key], self._options.rate), self._options)

    def logmel(self, key: str, method: Method | None) -> Array | None:
        if method and getattr(method.config, "true_noise", False):
            return analyser(self._options).logmel(self.true_power(key))
        if self._track is None:
            return None
        track, bands = self._track[key], self._options.num_mel_bins
        if track.size and track.shape[1:] != (bands,):
            raise NoisecompError(
                f"{self._track.scp}: '{key}' needs a column for each of {bands} mel bands"
            )
        return dense(track.reshape(-1, bands))

    def power(self, key: str, method: Method) -> Array | None:
        if getattr(method.config, "true_noise", False):
            return self.true_power(key)
        track = self.logmel(key, None)
        return None if track is None else spread_over_bins(track, analyser(self._options).filters)


def new_front_end(
    method: Method, options: FeatureOptions, model_dir: Path | None, sample: Array | None
) -> FrontEnd:
    front_end = method.implementation(options, method.config, model_dir)
    if sample is not None:
        front_end.start(compute_power([sample], options))
    return front_end


class AudioStatics:
    """Statics computed from wav.scp, through a front end if there is one."""

    def __init__(
        self,
        data: DataDir,
        options: FeatureOptions,
        noise: NoiseInputs | None = None,
        front_end: Method | None = None,
        model_dir: Path | None = None,
        music_settings: Any = None,
    ) -> None:
        self._music_settings = music_settings
        self._data, self._options, self._method, self._model_dir = (
            data,
            options,
            front_end,
            model_dir,
        )
        self._noise = noise or NoiseInputs(data, options, None, None)

    def prepared(self, speaker: str) -> Iterator[tuple[str, FrontEnd | None]]:
        """Each of the speaker's keys, with the front end made ready for it."""
        method, front_end = self._method, None
        if method:
            sample = self._noise.sample(speaker)
            front_end = new_front_end(method, self._options, self._model_dir, sample)
        for key in self._data.speakers[speaker]:
            if method and isinstance(front_end, EstimatingFrontEnd):
                front_end.given, front_end.key = self._noise.power(key, method), key
            yield key, front_end

    def of_speaker(self, speaker: str) -> Iterator[tuple[str, Statics]]:
        music = self._music_settings and MusicFilter(self._options.rate, self._music_settings)
        for key, front_end in self.prepared(speaker):
            audio = self._data.audio_blocks(key, self._options.rate)
            if music:
                audio = music.for_utterance().clean(audio)
            yield key, compute_statics(audio, self._options, front_end)


class StoredStatics:
    """Statics read from feats.scp."""

    def __init__(self, data: DataDir, options: FeatureOptions) -> None:
        self._data, self._options = data, options
        self._values = Table(data.path / "feats.scp")
        self._logmel = Table(data.path / "logmel.scp") if data.has("logmel.scp") else None
        record = read_feature_record(data.path)
        if record and (differences := options.differences(record.options)):
            raise NoisecompError(
                f"the features in {data.path} do not fit the model: {'; '.join(differences)}. "
                "Run steps/make_mfcc.sh with the model's mfcc.conf"
            )

    def of_speaker(self, speaker: str) -> Iterator[tuple[str, Statics]]:
        for key in self._data.speakers[speaker]:
            yield key, self.read(key)

    def read(self, key: str) -> Statics:
        options, values = self._options, self._values[key]
        if not values.size:
            return Statics(zeros(0, options.dim), zeros(0, options.num_mel_bins))
        if values.shape[1:] != (options.dim,) or np.abs(values).max() > 1e6:
            raise NoisecompError(
                f"{self._values.scp}: '{key}' does not fit the model, which needs {options.dim} "
                f"{options.kind} columns without deltas (found shape {values.shape}, values up to "
                f"{np.abs(values).max():g}); run steps/make_mfcc.sh with the model's mfcc.conf"
            )
        if self._logmel and key in self._logmel:
            logmel = self._logmel[key]
            if logmel.shape == (len(values), options.num_mel_bins):
                return Statics(dense(values), dense(logmel))
        return Statics(dense(values), self._smoothed_logmel(values))

    def _smoothed_logmel(self, values: Array) -> Array:
        """The nearest thing to log-mel energies that another tool's features give."""
        options = self._options
        values = np.roll(values, 1, axis=1) if options.htk_compat else values
        if options.kind == "fbank":
            return dense(values[:, -options.num_mel_bins :])
        if options.use_energy:  # log energy stands where C0 would
            values = values * dense([np.sqrt(options.num_mel_bins), *[1] * (options.dim - 1)])
        return dense(values @ analyser(options).inverse_dct.T)


class Observations:
    """A data directory as a model observes it, a speaker at a time."""

    def __init__(
        self,
        data: DataDir,
        spec: FeatureSpec,
        source: AudioStatics | StoredStatics,
        background: Array | None = None,
    ) -> None:
        self._spec, self._source, self._background = spec, source, background
        stored = isinstance(source, StoredStatics) and spec.cms and data.has("cmvn.scp")
        self._cmvn = Table(data.path / "cmvn.scp") if stored else None

    def of_speaker(self, speaker: str) -> Iterator[tuple[str, Frames]]:
        stats = self._speaker_stats(speaker)
        for key, statics in self._source.of_speaker(speaker):
            if not len(statics.values):
                notice(f"'{key}' is shorter than one frame, so it has no features and no words")
            yield key, self._spec.observe(statics, stats, self._background)

    def _speaker_stats(self, speaker: str) -> Array | None:
        if not self._spec.cms or self._spec.cms.scope == "utterance":
            return None
        if not self._cmvn:
            return self._spec.cmvn_stats(statics for _, statics in self._source.of_speaker(speaker))
        stats = self._cmvn[speaker]
        if stats.shape != (2, self._spec.options.dim + 1):
            raise NoisecompError(
                f"{self._cmvn.scp} is for other features; rerun steps/compute_cmvn_stats.sh"
            )
        return stats
