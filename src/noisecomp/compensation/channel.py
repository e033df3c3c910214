"""The channel: a constant added to the speech's cepstra, by a quieter or filtered microphone."""

import numpy as np

from noisecomp.arrays import Array, dense, f32
from noisecomp.compensation.vts import VtsModels
from noisecomp.compiled import allocating_kernel


class Channel:
    """Recursive Gauss-Newton with a Gaussian prior at no channel at all. K is static cepstra."""

    def __init__(self, prior_variance: Array, frame_weight: float, memory: float) -> None:
        self._prior = np.diag(1 / prior_variance.astype(np.float64))
        self._expected = np.zeros(len(prior_variance))
        self._frame_weight, self._memory = frame_weight, memory
        self.normal = np.zeros((len(prior_variance), len(prior_variance) + 1))  # [JᵀΣ⁻¹J | JᵀΣ⁻¹y]
        self.mean, self.variance = dense(np.zeros(len(prior_variance))), dense(prior_variance)

    def hear(self, models: VtsModels, features: Array, noises: Array, gaussians: Array) -> None:
        """Learn from speech frames, each with the noise and the Gaussian that explain it."""
        self.normal *= np.exp(-len(features) / self._memory)
        self.normal += self._frame_weight * _normal_equations(
            features,
            noises,
            gaussians,
            models.means,
            models.variances,
            models.scales,
            models.harmonics,
            models.channels,
        )
        self._solve()

    def expect_gain(self, c0: float) -> None:
        """Move the prior's mean for C0."""
        if c0 != self._expected[0]:
            self._expected[0] = c0
            self._solve()

    def _solve(self) -> None:
        covariance = np.linalg.inv(self.normal[:, :-1] + self._prior)
        self.mean = dense(covariance @ (self.normal[:, -1] + self._prior @ self._expected))
        self.variance = dense(covariance.diagonal())


@allocating_kernel
def _normal_equations(
    features: Array,
    noises: Array,
    gaussians: Array,
    means: Array,
    variances: Array,
    scales: Array,
    harmonics: Array,
    channels: Array,
) -> Array:
    ceps = channels.shape[1]
    normal, row = np.zeros((ceps, ceps + 1), np.float32), np.empty(ceps + 1, np.float32)
    for t in range(len(features)):
        n, g = noises[t], gaussians[t]
        for k in range(ceps):
            row[ceps] = features[t, k] - means[n, k, g]
            for c in range(ceps):
                row[c] = f32(k == c) - scales[k, c] * (
                    harmonics[n, abs(k - c), g] + harmonics[n, k + c, g]
                )
                row[ceps] += row[c] * channels[n, c]
            for c in range(ceps):
                weighted = row[c] / variances[n, k, g]
                for other in range(ceps + 1):
                    normal[c, other] += weighted * row[other]
    return normal
