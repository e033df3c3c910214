"""A Kalman filter on the speech power in each FFT bin. Equation numbers are the Kalman paper's."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array, f32, zeros
from noisecomp.features.options import FeatureOptions
from noisecomp.features.stream import SpectrumStream
from noisecomp.frontends.base import SpeechModels
from noisecomp.frontends.noise_power import TINY, EstimatingFrontEnd, NoisePowerConfig
from noisecomp.frontends.tones import ToneRemover
from noisecomp.io.config import within
from noisecomp.kernels.compiled import kernel
from noisecomp.kernels.vecmath import fast_log


@dataclass(frozen=True, kw_only=True)
class KalmanConfig(NoisePowerConfig):
    tone_window: float = within(0, 2000)
    tone_margin: float = within(0.1, 100)
    steady_weight: float = within(1e-3, 10)
    subtraction: float = within(0, 100)
    noise_spread: float = within(0, 1000)
    floor: float = within(0, 1)
    noise_floor: float = within(0, 100)


class Constants(NamedTuple):
    subtraction: float
    noise_spread: float
    floor: float
    noise_floor: float


@kernel
def filter_frames(
    power: Array, noise: Array, carried: Array, constants: Constants, out: Array
) -> None:
    """Speech power `out` from noisy `power` and `noise`, all (T, bins).

    `carried` (4, bins) holds the last frame's X, N, Ŝ and K. As Σ_N is a multiple of N², the
    variance that (10) carries over, (1 − K)·Q, equals K·Σ_N and needs no array of its own.
    """
    subtraction, noise_spread, floor, noise_floor = constants
    last_power = carried[0]
    last_noise = carried[1]
    speech = carried[2]
    gain = carried[3]
    for t in range(len(power)):
        noisy = power[t]
        background = noise[t]
        estimate = out[t]
        for b in range(len(noisy)):
            x = noisy[b] + f32(TINY)
            n = background[b]
            step = fast_log(x / last_power[b])
            fall = last_noise[b] / n
            transition, drive = f32(1) + step, step + fast_log(fall)  # F and W of (3)
            # (10), (13) and (14), in units of this frame's N²
            variance = (
                (transition * transition * gain[b] * noise_spread + drive * drive) * fall * fall
            )
            variance = min(variance, f32(1e30))  # it overflows where loud noise stops dead
            gain[b] = variance / (variance + noise_spread) if noise_spread else f32(1)  # (9)
            predicted = transition * speech[b]
            updated = predicted + gain[b] * (x - subtraction * n - predicted)  # (8)
            speech[b] = min(max(updated, floor * x), x)
            estimate[b] = speech[b] + noise_floor * n
            last_power[b] = x
            last_noise[b] = n


class Kalman(EstimatingFrontEnd):
    Config = KalmanConfig

    def __init__(self, options: FeatureOptions, config: KalmanConfig, models: SpeechModels) -> None:
        super().__init__(options, config, models)
        self._tones: ToneRemover | None = None
        self._tone_size = round(config.tone_window * options.rate / 1000)
        if self._tone_size < options.window_samples or config.estimator != "tracking":
            self._tone_size = 0
        else:
            reach = self._tone_size + options.window_samples
            self.delay_frames = reach // options.shift_samples + 1

    def hear(self, samples: Array) -> None:
        if self._tone_size and self.given is None:
            if not self._tones:
                self._tones = ToneRemover(self._tone_size, self.config.tone_margin)
                self._spectra = SpectrumStream(self.options, 0)
                self._toneless = self._held[:0]
            self._queue(self._spectra.feed(self._tones.feed(samples)))

    def _queue(self, blocks: Iterable[tuple[Array, Array]]) -> None:
        self._toneless = np.concatenate([self._toneless, *(power for power, _ in blocks)])

    def finish(self) -> Array:
        if self._tones:
            self._queue([*self._spectra.feed(self._tones.finish()), *self._spectra.finish()])
        rest = super().finish()
        self._tones = None
        return rest

    def _estimate(self, power: Array) -> Array:
        """The sustained tones, plus the noise that is tracked in what is left without them."""
        if not self._tones:
            return super()._estimate(power)
        toneless = np.minimum(self._toneless[: len(power)], power)
        self._toneless = self._toneless[len(power) :]
        return power - toneless + f32(self.config.steady_weight) * super()._estimate(toneless)

    def enhance(self, power: Array) -> Array:
        config = self.config
        noise = self.noise_power(power)
        out = np.empty_like(power)
        if self.position == 0:
            self._carried = zeros(4, power.shape[1])  # (11) and (12)
            self._carried[:2] = power[0] + TINY, noise[0]
        constants = (config.subtraction, config.noise_spread, config.floor, config.noise_floor)
        filter_frames(power, noise, self._carried, Constants(*map(f32, constants)), out)
        return out
