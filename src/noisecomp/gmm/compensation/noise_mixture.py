"""The default method: a learnt mixture of noises, and a copy of the model for each of them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from noisecomp.arrays import Array, dense, zeros
from noisecomp.decoder.decoder import Decoder
from noisecomp.features.frames import Frames
from noisecomp.gmm.compensation.base import Cleaned, LogmelCompensation
from noisecomp.gmm.compensation.pause_mixture import PauseMixture
from noisecomp.gmm.compensation.pause_settings import PauseMixtureConfig
from noisecomp.gmm.compensation.trajectories import observer, prior_of
from noisecomp.gmm.compensation.window_vts import WindowVts
from noisecomp.gmm.model import GmmModel
from noisecomp.noise import listener
from noisecomp.noise.learner import LearnerConfig
from noisecomp.noise.patches import REACH, windows

_MASKED = 2.0  # a frame that noise has raised by more, in log power, tells nothing of the speaker


@dataclass(frozen=True, kw_only=True)
class NoiseMixtureConfig(PauseMixtureConfig, LearnerConfig):
    learn_from: Literal["auto", "pauses", "everything"]


class NoiseMixture(LogmelCompensation):
    """It learns from every frame, with or without speech."""

    Config = NoiseMixtureConfig
    models = PauseMixture.models

    @classmethod
    def preceded_by(cls, config: NoiseMixtureConfig) -> list[str]:
        return PauseMixture.preceded_by(config)

    @classmethod
    def is_live(cls, config: NoiseMixtureConfig) -> bool:
        return config.passes == 1

    def __init__(
        self, model: GmmModel, config: NoiseMixtureConfig, random: np.random.Generator
    ) -> None:
        super().__init__(model, config, random)
        live, self._prior = self.is_live(config), prior_of(model)
        self.block_frames, self.look_ahead = config.step, max(config.look_ahead, REACH)
        if not live:
            self.block_frames = model.hmm.frames(listener.BLOCK_SECONDS)
            self.look_ahead = model.hmm.frames(listener.LOOK_AHEAD_SECONDS)
            self.opening_frames = model.hmm.frames(listener.OPENING_SECONDS)
        self._listener = listener.Listener(self._prior, config)
        self._before = zeros(0, len(self._prior.centre))
        self._cleaned: list[Array] = []

    def start(self, frames: Frames, is_sample: bool) -> None:
        self._listener.start(frames.logmel, is_sample)

    def adapt(self, model: GmmModel, transform: Array | None) -> None:
        self._models = WindowVts(model, transform, self.config.noises)

    def advance(self, decoder: Decoder, frames: Frames, upcoming: Frames) -> Array:
        models, space, alive = self._models, self._prior.space, self._listener.alive
        if not decoder.frame:
            self._before = self._before[:0]
        heard = self._listener.hear(frames.logmel, upcoming.logmel, self.is_adapting)
        logmel = alive(frames.logmel)
        around = np.concatenate([self._before, logmel, alive(upcoming.logmel[:REACH])])
        spans = windows(around - heard.channel, len(self._before) + np.arange(frames.length))
        self._before = np.concatenate([self._before, logmel])[-REACH:]
        spectra = np.array([space.spectrum(n.mean) for n in heard.noises]) + self._prior.centre
        weights = zeros(frames.length, self.config.noises)
        weights[:, : len(spectra)] = heard.weights
        for index, noise in enumerate(heard.noises):
            covariance = space.of_windows(noise.covariance)
            models.refresh(index, spectra[index] - heard.channel, covariance)
        models.decode(decoder, spans @ models.matrix.T + models.offset, weights)
        if heard.excess is not None:
            cleaned = logmel - heard.excess - heard.channel
            self._cleaned.append(np.column_stack([cleaned, heard.excess.mean(axis=1)]))
        return dense(heard.weights @ spectra)

    def take_cleaned(self) -> Cleaned:
        both = np.concatenate([zeros(0, self._before.shape[1] + 1), *self._cleaned])
        logmel, excess, self._cleaned = dense(both[:, :-1]), both[:, -1], []
        matrix, offset = observer(self.model)
        features = windows(logmel, np.arange(len(logmel))) @ matrix.T + offset
        return Cleaned(Frames(features, logmel, zeros(len(logmel), 0)), excess < _MASKED)
