"""Log-add: each static mean becomes C·log(exp x + exp n), for a fixed or a given noise n."""

from dataclasses import dataclass

import numpy as np

from noisecomp.arrays import Array, dense, f32
from noisecomp.compensation.base import Compensation
from noisecomp.compensation.initial_noise import OPENING_FRAMES, noise_moments
from noisecomp.compensation.moving_means import (
    NOISE_RANGE,
    Block,
    MovingMeans,
    MovingScorer,
    compensate,
    score_frame,
)
from noisecomp.compiled import kernel
from noisecomp.decoder.decoder import Decoder
from noisecomp.features.frames import Frames
from noisecomp.io.config import within
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.gaussians import Mixtures


@dataclass(frozen=True, kw_only=True)
class LogAddConfig:
    noise_bias: float = within(-10, 10)
    true_noise: bool


def log_add_mixtures(model: AcousticModel, noise: Array) -> Mixtures:
    """Equation 1 of the Kullback proximal and particle filter papers."""
    dct, means = model.analyser.dct, model.means.copy()
    noisy = dct @ np.log(np.exp(model.clean_logmel) + np.exp(noise)[:, None])
    means[: len(dct)] = noisy.reshape(len(dct), *model.weights.shape)
    return Mixtures(model.weights, means, model.variances)


class TrackScorer:
    """Log-add with another noise vector at every frame."""

    def __init__(self, model: AcousticModel) -> None:
        self._scorer = MovingScorer(model, np.zeros(len(model.clean_logmel)))

    def loglikes(self, features: Array, track: Array, tolerance: float = 0) -> Array:
        moving = self._scorer.arrays
        block = self._scorer.block(features)._replace(noise=dense(np.clip(track, *NOISE_RANGE)))
        loglikes = np.empty((len(features), len(moving.states)), np.float32)
        _score_track(moving, block, f32(tolerance), loglikes)
        return loglikes


@kernel
def _score_track(moving: MovingMeans, block: Block, tolerance: float, loglikes: Array) -> None:
    for t in range(len(loglikes)):
        compensate(moving, block.noise[t], tolerance)
        score_frame(moving, block, t, loglikes[t])


class LogAdd(Compensation):
    Config = LogAddConfig
    assumes_sample = True
    opening_frames = OPENING_FRAMES
    noise: Array
    _track_scorer: TrackScorer | None = None

    def start(self, frames: Frames, is_sample: bool) -> None:
        self.noise = noise_moments(frames, is_sample)[0] + f32(self.config.noise_bias)
        self._mixtures = log_add_mixtures(self.model, self.noise)

    def advance(self, decoder: Decoder, frames: Frames, upcoming: Frames) -> Array:
        if frames.given_noise.size:
            self._track_scorer = self._track_scorer or TrackScorer(self.model)
            decoder.accept(self._track_scorer.loglikes(frames.features, frames.given_noise))
            return frames.given_noise
        decoder.accept(self._mixtures.loglikes(frames.features))
        return np.broadcast_to(self.noise, frames.logmel.shape)
