"""A Kalman filter on the speech power in each FFT bin. Equation numbers are the Kalman paper's."""

from dataclasses import dataclass

import numpy as np

from noisecomp.arrays import Array, f32, zeros
from noisecomp.compiled import kernel
from noisecomp.frontends.noise_power import TINY, EstimatingFrontEnd, NoisePowerConfig
from noisecomp.io.config import within
from noisecomp.vecmath import fast_log


@dataclass(frozen=True)
class KalmanConfig(NoisePowerConfig):
    subtraction: float = within(0, 100)
    noise_spread: float = within(1e-3, 1000)
    floor: float = within(0, 1)
    noise_floor: float = within(0, 100)


@kernel
def filter_frames(
    power: Array,
    noise: Array,
    carried: Array,
    subtraction: float,
    noise_spread: float,
    floor: float,
    noise_floor: float,
    out: Array,
) -> None:
    """Speech power `out` from noisy `power` and `noise`, all (T, bins).

    `carried` (4, bins) holds the last frame's X, N, Ŝ and K. As Σ_N is a multiple of N², the
    variance that (10) carries over, (1 − K)·Q, equals K·Σ_N and needs no array of its own.
    """
    last_power, last_noise, speech, gain = carried[0], carried[1], carried[2], carried[3]
    for t in range(len(power)):
        noisy, background, estimate = power[t], noise[t], out[t]
        for b in range(len(noisy)):
            x, n = noisy[b] + f32(TINY), background[b]
            step, fall = fast_log(x / last_power[b]), last_noise[b] / n
            transition, drive = f32(1) + step, step + fast_log(fall)  # F and W of (3)
            # (10), (13) and (14), in units of this frame's N²
            variance = (transition * transition * gain[b] * noise_spread + drive * drive) * fall * fall
            gain[b] = variance / (variance + noise_spread)  # (9)
            predicted = transition * speech[b]
            updated = predicted + gain[b] * (x - subtraction * n - predicted)  # (8)
            speech[b] = min(max(updated, floor * x), x)
            estimate[b] = speech[b] + noise_floor * n
            last_power[b], last_noise[b] = x, n


class Kalman(EstimatingFrontEnd):
    Config = KalmanConfig

    def enhance(self, power: Array) -> Array:
        config, noise, out = self.config, self.noise_power(power), np.empty_like(power)
        if self.position == 0:
            self._carried = zeros(4, power.shape[1])  # (11) and (12)
            self._carried[:2] = power[0] + TINY, noise[0]
        constants = (config.subtraction, config.noise_spread, config.floor, config.noise_floor)
        filter_frames(power, noise, self._carried, *map(f32, constants), out)  # type: ignore[call-arg]
        return out
