"""The default method: a learnt mixture of noises, and a copy of the model for each of them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from noisecomp.arrays import Array, dense, zeros
from noisecomp.compensation.base import Cleaned, Compensation, CompiledCompensation
from noisecomp.compensation.pause_mixture import PauseMixture, PauseMixtureConfig
from noisecomp.compensation.trajectories import observer, prior_of
from noisecomp.compensation.window_vts import WindowVts
from noisecomp.decoder.decoder import Decoder
from noisecomp.features.frames import Frames
from noisecomp.model.acoustic import AcousticModel
from noisecomp.noise import listener
from noisecomp.noise.learner import LearnerConfig
from noisecomp.noise.patches import REACH, windows

_MASKED = 2.0  # a frame that noise has raised by more, in log power, tells nothing of the speaker


@dataclass(frozen=True, kw_only=True)
class NoiseMixtureConfig(PauseMixtureConfig, LearnerConfig):
    learn_from: Literal["auto", "pauses", "everything"]
    remove_reverb: bool


class NoiseMixture(CompiledCompensation):
    """It makes its own observations from the log-mel frames, with the channel taken off."""

    Config = NoiseMixtureConfig
    takes_any_features = uses_twin = True

    @classmethod
    def preceded_by(cls, config: NoiseMixtureConfig) -> list[str]:
        return ["reverb-filter"] * config.remove_reverb + PauseMixture.preceded_by(config)

    @classmethod
    def is_live(cls, config: NoiseMixtureConfig) -> bool:
        return config.passes == 1

    @classmethod
    def variant(cls, model: AcousticModel, config: Any, adaptation: str) -> type[Compensation]:
        """Among a few words the decoder finds the pauses surely, and far more cheaply."""
        chains = not adaptation or (adaptation != "fmllr" and not cls.is_live(config))
        small = model.topology.whole_word and model.features.is_plain and chains
        pauses = config.learn_from == "pauses" or (config.learn_from == "auto" and small)
        return PauseMixture if pauses else cls

    def __init__(
        self, model: AcousticModel, config: NoiseMixtureConfig, random: np.random.Generator
    ) -> None:
        super().__init__(model, config, random)
        live, self._prior = self.is_live(config), prior_of(model)
        self.block_frames = config.step if live else listener.BLOCK_FRAMES
        self.look_ahead = max(config.look_ahead, REACH) if live else listener.LOOK_AHEAD
        self.opening_frames = 0 if live else listener.OPENING_FRAMES
        self._listener = listener.Listener(self._prior, config)
        self._models: WindowVts | None = None
        self._before = zeros(0, len(self._prior.centre))
        self._cleaned: list[Array] = []

    def start(self, frames: Frames, is_sample: bool) -> None:
        self._listener.start(frames.logmel, is_sample)

    def adapt(self, model: AcousticModel, transform: Array | None) -> None:
        self._models = WindowVts(model, transform, self.config.noises)

    def advance(self, decoder: Decoder, frames: Frames, upcoming: Frames) -> Array:
        if self._models is None:
            self.adapt(self.model, None)
        assert self._models
        models, space, alive = self._models, self._prior.space, self._listener.alive
        if not decoder.frame:
            self._before = self._before[:0]
        heard = self._listener.hear(frames.logmel, upcoming.logmel, self.is_adapting)
        logmel = alive(frames.logmel)
        around = np.concatenate([self._before, logmel, alive(upcoming.logmel[:REACH])])
        spans = windows(around - heard.channel, len(self._before) + np.arange(frames.length))
        self._before = np.concatenate([self._before, logmel])[-REACH:]
        spectra = np.array([space.spectrum(n.mean) for n in heard.noises]) + self._prior.centre
        weights = zeros(frames.length, len(models.copies.fresh))
        weights[:, : len(spectra)] = heard.weights
        for index, noise in enumerate(heard.noises):
            models.refresh(
                index, spectra[index] - heard.channel, space.of_windows(noise.covariance)
            )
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
