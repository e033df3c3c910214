"""noise-mixture as a front end: each frame less what the learnt noises are expected to add."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.errors import NoisecompError
from noisecomp.features.mel import analyser
from noisecomp.features.options import FeatureOptions
from noisecomp.frontends.base import FrontEnd
from noisecomp.frontends.noise_power import spread_over_bins
from noisecomp.frontends.resynthesis import band_shares, gains_towards
from noisecomp.noise import listener
from noisecomp.noise.learner import LearnerConfig
from noisecomp.noise.prior import SpeechPrior


@dataclass(frozen=True, kw_only=True)
class MixtureFilterConfig(LearnerConfig):
    remove_reverb: bool
    remove_music: bool


class MixtureFilter(FrontEnd):
    """It hears any spectra through the prior's own mel bands, whatever bands are to be written."""

    Config = MixtureFilterConfig
    needs = "speech_prior"
    keeps_rate = estimates_uncertainty = True

    @classmethod
    def preceded_by(cls, config: MixtureFilterConfig) -> list[str]:
        filters = {"reverb-filter": config.remove_reverb, "music-filter": config.remove_music}
        return [name for name, wanted in filters.items() if wanted]

    @classmethod
    def speech_gmm_size(cls, config: MixtureFilterConfig) -> int:
        return 1  # it wants only the prior, which is trained beside any speech GMM

    def __init__(
        self, options: FeatureOptions, config: MixtureFilterConfig, prior: SpeechPrior
    ) -> None:
        super().__init__(options, config, None)
        self.block_frames = options.frames(listener.BLOCK_SECONDS)
        self.delay_frames = options.frames(listener.LOOK_AHEAD_SECONDS)
        self.rehearsal_frames = options.frames(listener.OPENING_SECONDS)
        self._prior, own = prior, prior.options
        if own.top_frequency > options.sample_frequency / 2:
            raise NoisecompError(
                f"its prior listens up to {own.top_frequency:g} Hz, which features at "
                f"{options.rate} Hz lack; run steps/train_speech_gmm.sh with their --mfcc-config"
            )
        same_bands = dataclasses.replace(
            options,
            num_mel_bins=own.num_mel_bins,
            num_ceps=own.num_ceps,
            low_freq=own.low_freq,
            high_freq=own.top_frequency,
            use_power=own.use_power,
        )
        self._ear = analyser(same_bands)
        self._offset = analyser(own).white_logmel - self._ear.white_logmel
        self._listener = listener.Listener(self._prior, config)
        self._started = False

    def start(self, sample: Array) -> None:
        self._listener.start(self._logmel(sample), is_sample=True)

    def rehearse(self, power: Array) -> None:
        self._listener.start(self._logmel(power), is_sample=False)
        self._started = True

    def _logmel(self, power: Array) -> Array:
        return self._ear.logmel(power) + self._offset

    def _view(self) -> Array:
        """(B, features): how the features that are written move with the prior's bands."""
        options, written = self.options, analyser(self.options)
        bands = band_shares(self._ear) @ (written.filters / written.filters.sum(axis=0))
        linear = analyser(dataclasses.replace(options, use_log_fbank=True))
        return dense(linear.statics(bands, np.exp(bands.mean(axis=1))))

    def enhance(self, power: Array) -> Array:
        if not self._started:
            self.rehearse(np.concatenate([power, self.upcoming]))
        logmel = self._logmel(power)
        view = None if self.uncertainty is None else self._view()
        heard = self._listener.hear(logmel, self._logmel(self.upcoming), True, view)
        assert heard.excess is not None and heard.variances is not None
        if self.uncertainty is not None:
            self.uncertainty.append(heard.variances)
        spectra = [self._prior.space.spectrum(noise.mean) for noise in heard.noises]
        latest = heard.weights[-1:] @ spectra + self._prior.centre - self._offset
        self.noise = spread_over_bins(dense(latest), self._ear.filters)[0]
        return power * gains_towards(power, logmel - self._offset - heard.excess, self._ear)
