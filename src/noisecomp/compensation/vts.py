"""First-order vector Taylor series: the model as it sounds in one Gaussian noise and a channel.

G is Gaussians, K static cepstra, D all dimensions and B mel bands. With F the noise's share of
each band, the Jacobian by the noise is J = C·diag(F)·C⁺, and by speech or channel it is I − J.
As a product of two cosines is a sum of two, J_kl = w_kl·(φ_|k−l| + φ_k+l), where φ is the cosine
transform of F. So 2K − 1 numbers stand for a Gaussian's K² derivatives.
"""

import math
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array, dense, f32, zeros
from noisecomp.compiled import kernel
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.gaussians import (
    fill_coefficients,
    log_weights,
    quadratic_terms,
    sum_mixture_rows,
)
from noisecomp.vecmath import fast_log

_LEAST_KEPT = 0.02  # of a band's power, when the training background is taken out


class PairScores(NamedTuple):
    """T frames against every Gaussian of every state, in each of the noises that have weight."""

    loglikes: Array  # (T, S)
    pairs: Array  # (T, noises, M, S)
    noises: Array  # their indices

    def best_pairs(self, states: Array) -> tuple[Array, Array]:
        """The noise and the Gaussian that best explain each frame, given its state."""
        frames, _, mixtures, num_states = self.pairs.shape
        own = self.pairs[np.arange(frames), :, :, states].reshape(frames, -1)
        noise, mixture = np.divmod(own.argmax(axis=1), mixtures)
        return self.noises[noise], mixture * num_states + states


class VtsModels:
    """One compensated copy of the model for each of several noises."""

    def __init__(
        self, model: AcousticModel, count: int, phase: float, background: float = 0
    ) -> None:
        dct, inverse = model.analyser.dct, model.analyser.inverse_dct
        dim, size, ceps = len(model.means), model.weights.size, len(dct)
        self._dct, self._inverse, self._phase = dct, inverse, f32(phase)
        bands = len(inverse)
        cosines = np.cos(
            np.pi * np.arange(2 * ceps - 1)[:, None] * (np.arange(bands) + 0.5) / bands
        )
        self._cosines = dense(cosines)
        self.scales = dense(
            np.outer(dct[:, 0] / cosines[:ceps, 0], inverse[0] / cosines[:ceps, 0]) / 2
        )  # w
        self._clean_amplitude = np.exp(model.clean_logmel / 2)
        share = (model.weights * (model.occupancy + 1) * model.topology.is_silence).ravel()
        self._background = dense(background * np.exp(model.clean_logmel @ (share / share.sum())))
        self._clean_means = model.means.reshape(-1, ceps, size)
        self._clean_variances = model.variances.reshape(-1, ceps, size)
        self._logmel, self._share = zeros(2, len(inverse), size)
        self.log_weights = dense(log_weights(model.weights).ravel())
        self.centre = model.mixtures.centre
        self.means, self.variances = zeros(2, count, dim, size)
        self.harmonics = zeros(count, 2 * ceps - 1, size)  # φ
        self.coefficients = zeros(count, 2 * dim + 1, size)
        self.channels = zeros(count, ceps)  # what each copy was made for
        self._log_priors = [0.0] * count  # now included in each copy's coefficients
        self._layout = model.weights.shape

    def refresh(
        self, index: int, mean: Array, variance: Array, channel: Array, channel_variance: Array
    ) -> None:
        """Remake one copy for a noise (D,) and a channel (K,), both cepstral."""
        ceps, means, variances = len(channel), self.means[index], self.variances[index]
        power, gain = np.exp(self._inverse @ mean[:ceps]), np.exp(self._inverse @ channel / 2)
        # The model already holds the background of its training speech; only the excess is new.
        noise_amplitude = np.sqrt(
            np.maximum(power - self._background * gain**2, f32(_LEAST_KEPT) * power)
        )
        _mix(self._clean_amplitude, gain, noise_amplitude, self._phase, self._logmel, self._share)
        np.matmul(self._dct, self._logmel, out=means[:ceps])
        np.matmul(self._cosines, self._share, out=self.harmonics[index])
        shape = self._clean_means.shape
        _propagate(
            self.scales,
            self.harmonics[index],
            self._clean_means,
            self._clean_variances,
            mean.reshape(-1, ceps),
            variance.reshape(-1, ceps),
            channel_variance,
            means.reshape(shape),
            variances.reshape(shape),
        )
        fill_coefficients(self.log_weights, means, variances, self.centre, self.coefficients[index])
        self.channels[index], self._log_priors[index] = channel, 0

    def score(self, features: Array, weights: Array) -> PairScores:
        """Features (T, D) under the copies mixed with these weights."""
        noises, terms = np.flatnonzero(weights), quadratic_terms(features, self.centre)
        pairs = np.empty((len(features), len(noises), len(self.log_weights)), np.float32)
        for place, index in enumerate(noises):
            log_prior = math.log(weights[index])
            self.coefficients[index, -1] += f32(log_prior - self._log_priors[index])
            self._log_priors[index] = log_prior
            np.matmul(terms, self.coefficients[index], out=pairs[:, place])
        loglikes, rows = (
            np.empty((len(features), self._layout[1]), np.float32),
            pairs.reshape(len(features), -1),
        )
        sum_mixture_rows(rows, loglikes, np.empty_like(rows[0]))
        return PairScores(loglikes, pairs.reshape(*pairs.shape[:2], *self._layout), noises)

    def judge(self, features: Array, noises: Array, gaussians: Array) -> tuple[Array, Array]:
        """For each frame and its pair: the mean squared error in variances, and the mean of F."""
        errors = (features - self.means[noises, :, gaussians]) ** 2 / self.variances[
            noises, :, gaussians
        ]
        return errors.sum(axis=1) / errors.shape[1], self.harmonics[noises, 0, gaussians] / len(
            self._inverse
        )


@kernel
def _mix(
    clean: Array, gain: Array, noise: Array, phase: float, logmel: Array, share: Array
) -> None:
    """From amplitudes s and n: logmel = log(s² + n² + 2·phase·s·n), and F, its slope by log n²."""
    for j in range(len(clean)):
        n, g, amplitude, out, slope = noise[j], gain[j], clean[j], logmel[j], share[j]
        for i in range(len(amplitude)):
            s = amplitude[i] * g
            of_noise = n * (n + phase * s)
            total = of_noise + s * (s + phase * n)
            out[i], slope[i] = fast_log(total), of_noise / total


@kernel
def _propagate(
    scales: Array,
    harmonics: Array,
    clean_means: Array,
    clean_variances: Array,
    noise_means: Array,
    noise_variances: Array,
    channel_variance: Array,
    means: Array,
    variances: Array,
) -> None:
    """Variances of every stream, and the means of the deltas. Arrays are (streams, K, ...)."""
    for stream in range(len(means)):
        for k in range(len(scales)):
            mean, variance = means[stream, k], variances[stream, k]
            variance[:] = 1e-3
            if stream:
                mean[:] = 0
            for c in range(len(scales)):
                scale, identity = scales[k, c], f32(k == c)
                low, high = harmonics[abs(k - c)], harmonics[k + c]
                clean, noise = clean_variances[stream, c], noise_variances[stream, c]
                if stream:
                    clean_mean, noise_mean = clean_means[stream, c], noise_means[stream, c]
                    for g in range(len(mean)):
                        j = scale * (low[g] + high[g])
                        variance[g] += (identity - j) * (identity - j) * clean[g] + j * j * noise
                        mean[g] += (identity - j) * clean_mean[g] + j * noise_mean
                else:
                    doubt = channel_variance[c]
                    for g in range(len(mean)):
                        j = scale * (low[g] + high[g])
                        variance[g] += (identity - j) * (identity - j) * (
                            clean[g] + doubt
                        ) + j * j * noise
