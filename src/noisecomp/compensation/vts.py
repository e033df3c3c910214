"""First-order vector Taylor series: the model as it sounds in one Gaussian noise and a channel.

G is Gaussians, K static cepstra, D all dimensions and B mel bands. With F the noise's share of
each band, the Jacobian by the noise is J = C·diag(F)·C⁺, and by speech or channel it is I − J.
"""

import numpy as np

from noisecomp.arrays import Array, dense, f32, zeros
from noisecomp.compiled import kernel
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.gaussians import fill_coefficients, log_weights
from noisecomp.vecmath import fast_log


class VtsModels:
    """One compensated copy of the model for each of several noises."""

    def __init__(self, model: AcousticModel, count: int, phase: float) -> None:
        dct, inverse = model.analyser.dct, model.analyser.inverse_dct
        dim, size, ceps = len(model.means), model.weights.size, len(dct)
        self._dct, self._inverse, self._phase = dct, inverse, f32(phase)
        self._outer = dense(np.einsum("kj,jl->klj", dct, inverse).reshape(ceps * ceps, -1))
        self._clean_amplitude = np.exp(model.clean_logmel / 2)
        self._clean_means = model.means.reshape(-1, ceps, size)
        self._clean_variances = model.variances.reshape(-1, ceps, size)
        self._logmel, self._share = zeros(2, len(inverse), size)
        self.log_weights = dense(log_weights(model.weights).ravel())
        self.centre = model.mixtures.centre
        self.means, self.variances = zeros(2, count, dim, size)
        self.jacobians = zeros(count, ceps, ceps, size)
        self.coefficients = zeros(count, 2 * dim + 1, size)
        self.channels = zeros(count, ceps)  # what each copy was made for

    def refresh(self, index: int, mean: Array, variance: Array, channel: Array, channel_variance: Array) -> None:
        """Remake one copy for a noise (D,) and a channel (K,), both cepstral."""
        ceps, means, variances = len(channel), self.means[index], self.variances[index]
        noise_amplitude = np.exp(self._inverse @ mean[:ceps] / 2)
        gain = np.exp(self._inverse @ channel / 2)
        _mix(self._clean_amplitude, gain, noise_amplitude, self._phase, self._logmel, self._share)
        np.matmul(self._dct, self._logmel, out=means[:ceps])
        np.matmul(self._outer, self._share, out=self.jacobians[index].reshape(ceps * ceps, -1))
        shape = self._clean_means.shape
        _propagate(
            self.jacobians[index],
            self._clean_means,
            self._clean_variances,
            mean.reshape(-1, ceps),
            variance.reshape(-1, ceps),
            channel_variance,
            means.reshape(shape),
            variances.reshape(shape),
        )
        fill_coefficients(self.log_weights, means, variances, self.centre, self.coefficients[index])
        self.channels[index] = channel


@kernel
def _mix(clean: Array, gain: Array, noise: Array, phase: float, logmel: Array, share: Array) -> None:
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
    jacobian: Array,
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
        for k in range(len(jacobian)):
            mean, variance = means[stream, k], variances[stream, k]
            variance[:] = 1e-3
            if stream:
                mean[:] = 0
            for c in range(len(jacobian)):
                by_noise, identity = jacobian[k, c], f32(k == c)
                clean, noise = clean_variances[stream, c], noise_variances[stream, c]
                extra = f32(0) if stream else channel_variance[c]
                for g in range(len(variance)):
                    j = by_noise[g]
                    variance[g] += (identity - j) * (identity - j) * (clean[g] + extra) + j * j * noise
                if stream:
                    clean, noise = clean_means[stream, c], noise_means[stream, c]
                    for g in range(len(mean)):
                        mean[g] += (identity - by_noise[g]) * clean[g] + by_noise[g] * noise
