"""A mixture of noises that is learnt from the pauses which the decoder finds.

Every state scores against its pairing with every noise component, each compensated by VTS. After
each short step the best path says which frames held no speech, and the mixture is refitted to
those. `vts` is the same with one component. K is static cepstra and D all dimensions.
"""

from dataclasses import dataclass

import numpy as np

from noisecomp.arrays import Array, dense, f32, zeros
from noisecomp.compensation.base import CompiledCompensation
from noisecomp.compensation.channel import Channel
from noisecomp.compensation.gaps import EDGE, GAP, NEAR_SILENCE, PLAIN, bridge, find_gaps, is_deep
from noisecomp.compensation.noise_gmm import NoiseGmm
from noisecomp.compensation.vts import Matches, VtsModels
from noisecomp.decoder.decoder import Decoder
from noisecomp.features.frames import Frames
from noisecomp.io.config import within
from noisecomp.model.acoustic import AcousticModel

_REVISED_FRAMES = 100  # how far back a change of the best path relabels frames
_FLOOR_SHARE = 0.3  # of the nearby frames, the quietest of which make the floor component
_TRUST_FRAMES = 10  # of learnt noise, at which the mixture outweighs the floor component
_UNLIKELY_SPREADS = 2  # standard deviations of C0
_SAMPLE_ITERATIONS = 20
_NOISY_FRAMES = 20
_UNLEARNT = 3  # components: the floor, gaps, and their edges
_STALE = 10.0  # drift at which a compensated model is remade, whatever the budget


@dataclass(frozen=True, kw_only=True)
class PauseMixtureConfig:
    """conf/methods/noise-mixture.yaml explains those that have no default here."""

    remove_music: bool
    passes: int = within(1, 10)
    step: int = within(1, 200)
    look_ahead: int = within(0, 200)
    memory: float = within(1)
    components: int = within(1, 64)
    history: int = within(50, 100000)
    floor_weight: float = within(0, 10)
    window: int = within(10, 3000, 600)  # frames that each pass goes over
    recent_memory: float = within(1, default=50.0)  # about so many of the last frames
    recent_weight: float = within(0, default=3.0)  # get this much extra weight
    prior_frames: float = within(0.1, default=5.0)  # hold a variance near that of steady noise
    split_frames: float = within(4, default=30.0)  # that a component needs to be split
    misfit: float = within(0, default=1.5)  # a word's frame may be noise above this squared error,
    masked: float = within(0, 1, 0.8)  # or above this share of noise in its bands,
    doubt_weight: float = within(0, 1, 0.5)  # and then it counts for this much
    gaps: bool = True  # look out for zeros and near-silence inside noise
    floor_frames: int = within(0, 3000, 40)  # how far back the floor component looks
    phase: float = within(0, 3, 0.0)  # weight of the cross term between speech and noise
    background: float = within(0, 100, 2.0)  # times the training background is taken off the noise
    gain_spread: float = within(0, 10, 2.0)  # prior deviation of the channel's gain, in log power,
    shape_spread: float = within(0, 10, 0.7)  # and of its shape
    lowest_gain: float = within(-20, 0, -4.0)  # that quiet audio alone may suggest
    channel_weight: float = within(0, 1, 0.1)  # of a speech frame; frames are not independent
    channel_memory: float = within(1, default=2000.0)  # speech frames
    tolerance: float = within(0, default=0.1)  # drift at which a compensated model is remade,
    refreshes: int = within(1, default=2)  # for at most this many in a step
    music_threshold: float | None = None  # this and the next replace music-filter's own
    tone_margin: float | None = None


def steady_variance(model: AcousticModel) -> Array:
    """(D,): how much the features of a steady noise vary, judged by the silence model."""
    share = model.usage * model.silent_gaussians
    variance = np.exp(share @ np.log(model.gaussians.variances) / share.sum())
    # Silence differs in level from one recording to the next, so C0 is judged by its neighbours.
    lifter = (model.analyser.dct**2).sum(axis=1)
    variance[0] = (variance[: len(lifter)] / lifter)[:4].min()
    return dense(variance)


class PauseMixture(CompiledCompensation):
    Config = PauseMixtureConfig

    @classmethod
    def preceded_by(cls, config: PauseMixtureConfig) -> list[str]:
        given = {"threshold": config.music_threshold, "tone_margin": config.tone_margin}
        settings = (f"{name}={value}" for name, value in given.items() if value is not None)
        return [":".join(["music-filter", *settings])] * config.remove_music

    def __init__(
        self, model: AcousticModel, config: PauseMixtureConfig, random: np.random.Generator
    ) -> None:
        super().__init__(model, config, random)
        self.block_frames = config.step if config.passes == 1 else config.window
        self.look_ahead = config.look_ahead
        self._steady = steady_variance(model)
        self._ceps, bands = model.analyser.dct.shape
        self._gmm = NoiseGmm(
            config.components, self._steady, config.prior_frames, config.split_frames
        )
        self._models = VtsModels(
            model, config.components + _UNLEARNT, config.phase, config.background
        )
        # A microphone's response is smooth, so higher cepstra are held closer to zero.
        spread = np.append(config.gain_spread, config.shape_spread / np.arange(1, self._ceps))
        prior = bands * (model.analyser.dct**2).sum(axis=1) * spread**2 + 1e-6
        self.channel = Channel(prior, config.channel_weight, config.channel_memory)
        self._loud_speech = float(
            np.percentile(model.gaussians.means[~model.silent_gaussians, 0], 90)
        )
        self._c0_per_level = f32(np.sqrt(bands))
        self._silent_level = float(model.background[0] / self._c0_per_level)
        self._peak, self._lowest_gain = -np.inf, config.lowest_gain * np.sqrt(bands)
        self._made_for = np.full(
            (config.components + _UNLEARNT, 2, len(self._steady)), 1e6, np.float32
        )
        # The recent frames, then those still to come, and how far each counts as noise.
        self._frames, self._pause, self._doubt = zeros(0, len(self._steady)), zeros(0), zeros(0)
        self._kinds = np.zeros(0, np.int8)  # of gaps.py, or empty if there is no gap
        self._bridged = self._frames
        ages = np.arange(config.history + config.window + config.step + 1)
        fading = np.exp(-ages / config.memory) + config.recent_weight * np.exp(
            -ages / config.recent_memory
        )
        self._fading = dense(np.concatenate([fading[:0:-1], fading]) + 1e-20)

    @property
    def _levels(self) -> Array:
        return self._frames[:, 0] / self._c0_per_level

    def start(self, frames: Frames, is_sample: bool) -> None:
        if is_sample:
            self._frames = frames.features[-self.config.history :]
            self._pause, self._doubt = dense(np.ones(len(self._frames))), zeros(len(self._frames))
            for _ in range(_SAMPLE_ITERATIONS):
                self._refit(len(self._frames))

    def advance(self, decoder: Decoder, frames: Frames, upcoming: Frames) -> Array:
        config, known = self.config, len(self._pause)
        kept = slice(max(known - config.history, 0), known)
        self._frames = np.concatenate([self._frames[kept], frames.features, upcoming.features])
        self._pause, self._doubt = (
            np.concatenate([part[kept], zeros(frames.length)])
            for part in (self._pause, self._doubt)
        )
        self._look_for_gaps(decoder, frames.length)
        # Speech cannot be louder than anything heard so far, which tells of a quiet microphone.
        self._peak = max(
            self._peak, float(self._frames[-frames.length - upcoming.length :, 0].max())
        )
        self.channel.expect_gain(min(max(self._peak - self._loud_speech, self._lowest_gain), 0))
        last, evidence = len(self._pause), self.channel.normal.copy()
        # Earlier passes are trial runs. Their labels stay, so a later one knows the noise ahead.
        for remaining in reversed(range(config.passes)):
            searcher = decoder.scout() if remaining else decoder
            self.channel.normal = (self.channel.normal + evidence) / 2  # a trial's counts half
            starts = range(last - frames.length, last, config.step)
            track = [
                self._step(searcher, begin, min(begin + config.step, last)) for begin in starts
            ]
        return np.concatenate(track)

    def _look_for_gaps(self, decoder: Decoder, coming: int) -> None:
        self._bridged = self._frames
        if self.config.gaps:
            levels, in_noise = self._levels, self._hears_noise()
            kinds = find_gaps(levels, self._silent_level, in_noise)
            self._kinds = kinds if kinds.any() else kinds[:0]
            if in_noise and len(self._kinds):
                background = self.model.background
                self._bridged = bridge(self._frames, kinds, levels, background, self._silent_level)
                # A word beside zeros is no clearer for them, so they count as the noise does.
                deep = is_deep(self._frames, levels, background, self._silent_level) & (
                    kinds != PLAIN
                )
                if deep.any() and (kinds == PLAIN).any():
                    filled = np.maximum(levels, (kinds != PLAIN) * levels[kinds == PLAIN].min())
                    back = min(decoder.frame, len(self._pause) - coming)
                    decoder.expect(filled[: len(self._pause)][-back - coming :], back)

    def _step(self, decoder: Decoder, begin: int, end: int) -> Array:
        """Decode a few frames and learn from them. Return the noise that each was matched with."""
        weights, means, variances = self._components(begin, end)
        features = self._bridged[begin:end]
        # Noise only adds power, so a component far above every frame is not worth scoring.
        lowest = means[:, 0] - _UNLIKELY_SPREADS * np.sqrt(variances[:, 0])
        weights *= lowest <= max(features[:, 0].max(), lowest[weights > 0].min())
        self._refresh(weights, means, variances)
        self._models.mix(weights)
        self._models.decode(decoder, features)
        pdfs = decoder.recent_pdfs(min(max(_REVISED_FRAMES, end - begin), end))
        self._pause[end - len(pdfs) : end] = self.model.is_silence[pdfs]
        matches = self._models.match(features, pdfs[begin - end :])
        self._learn(slice(begin, end), matches)
        self._refit(end)
        return means[matches.noises, : self._ceps] @ self.model.analyser.inverse_dct.T

    def _components(self, begin: int, end: int) -> tuple[Array, Array, Array]:
        """The learnt components, then a floor made of the quietest frames nearby.

        The floor needs no labels. It starts the method off, and catches a sudden lasting change.
        """
        config, gmm = self.config, self._gmm
        around = slice(max(begin - config.floor_frames, 0), end + config.look_ahead)
        near, learnt, count = self._frames[around], gmm.counts.sum(), len(gmm.counts)
        weights = np.append(gmm.counts, zeros(_UNLEARNT))
        means = np.concatenate([gmm.means, zeros(_UNLEARNT, len(self._steady))])
        variances = np.concatenate([gmm.variances, [self._steady] * _UNLEARNT])
        weights[count] = config.floor_weight * learnt + max(_TRUST_FRAMES - learnt, 0)
        if (kinds := self._kinds[around]).any():
            for index, kind in enumerate((GAP, EDGE), count + 1):
                if (self._kinds[begin:end] == kind).any():
                    own, weights[index] = near[kinds == kind], weights[count]
                    means[index] = own.mean(axis=0)
                    variances[index] += own.var(axis=0) * (kind == EDGE)
            near = near[kinds == PLAIN] if (kinds == PLAIN).any() else near
        quietest = near[np.argsort(near[:, 0])[: max(int(_FLOOR_SHARE * len(near)), 1)]]
        means[count, : self._ceps] = quietest[:, : self._ceps].sum(axis=0) / len(quietest)
        return weights / weights.sum(), means, variances

    def _refresh(self, weights: Array, means: Array, variances: Array) -> None:
        """Remake the compensated models that have drifted furthest, as that is the costly part."""
        config, channel, models = self.config, self.channel, self._models
        drift = (means - self._made_for[:, 0]) ** 2 / variances + np.log(
            variances / self._made_for[:, 1]
        ) ** 2 / 2
        drift = drift.sum(axis=1) + (models.channels - channel.mean) ** 2 @ (
            1 / self._steady[: self._ceps]
        )
        urgency = np.where(drift > _STALE, np.inf, drift * np.sqrt(weights))
        urgency[weights == 0] = -1
        for rank, index in enumerate(np.argsort(-urgency)):
            if urgency[index] < (config.tolerance if rank < config.refreshes else np.inf):
                break
            models.refresh(index, means[index], variances[index], channel.mean, channel.variance)
            self._made_for[index] = means[index], variances[index]

    def _learn(self, frames: slice, matches: Matches) -> None:
        """Update the channel, and decide how far each frame counts as noise.

        A frame that a word claimed counts a little if it fits badly or is all noise anyway.
        Without that, a new burst is decoded as a word, so never learnt, and so decoded as a word.
        """
        config, spoken = self.config, self._pause[frames] == 0
        errors = (matches.features - matches.means) ** 2 / matches.variances
        misfit = errors.sum(axis=1) / errors.shape[1]
        masked = matches.harmonics[:, 0] / len(self.model.analyser.inverse_dct)  # the mean of F
        self._doubt[frames] = (
            config.doubt_weight * spoken * ((misfit > config.misfit) | (masked > config.masked))
        )
        if self._is_interrupted():
            spoken &= self._kinds[frames] == PLAIN
        if spoken.any():
            self.channel.hear(matches.only(spoken), self._models.copies.scales)

    def _hears_noise(self) -> bool:
        """Whether the decoder has found pauses that are far from silent."""
        loud = self._levels[: len(self._pause)] > self._silent_level + NEAR_SILENCE
        return bool(self._pause @ loud >= _NOISY_FRAMES)

    def _is_interrupted(self) -> bool:
        return bool(len(self._kinds)) and self._hears_noise()

    def _refit(self, now: int) -> None:
        count, first = len(self._pause), len(self._fading) // 2 - now
        weights = np.maximum(self._pause, self._doubt) * self._fading[first : first + count]
        if self._is_interrupted():
            weights *= self._kinds[:count] == PLAIN
        self._gmm.step(self._frames[:count], weights)
