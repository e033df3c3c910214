"""The channel: a constant added to the speech's cepstra, by a quieter or filtered microphone."""

import numpy as np

from noisecomp.arrays import Array, dense, f32
from noisecomp.compensation.vts import Matches
from noisecomp.compiled import allocating_kernel


class Channel:
    """Recursive Gauss-Newton with a Gaussian prior at no channel at all. K is static cepstra."""

    def __init__(self, prior_variance: Array, frame_weight: float, memory: float) -> None:
        self._prior = np.diag(1 / prior_variance.astype(np.float64))
        self._expected = np.zeros(len(prior_variance))
        self._frame_weight, self._memory = frame_weight, memory
        self.normal = np.zeros((len(prior_variance), len(prior_variance) + 1))  # [JᵀΣ⁻¹J | JᵀΣ⁻¹y]
        self.mean, self.variance = dense(np.zeros(len(prior_variance))), dense(prior_variance)

    def hear(self, matches: Matches, scales: Array) -> None:
        """Learn from speech frames. `scales` are w of vts.py."""
        self.normal *= np.exp(-len(matches.features) / self._memory)
        self.normal += self._frame_weight * _normal_equations(matches, scales)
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
def _normal_equations(matches: Matches, scales: Array) -> Array:
    features, _, means, variances, harmonics, channels = matches
    ceps = channels.shape[1]
    normal, row = np.zeros((ceps, ceps + 1), np.float32), np.empty(ceps + 1, np.float32)
    for t in range(len(features)):
        for k in range(ceps):
            row[ceps] = features[t, k] - means[t, k]
            for c in range(ceps):
                row[c] = f32(k == c) - scales[k, c] * (
                    harmonics[t, abs(k - c)] + harmonics[t, k + c]
                )
                row[ceps] += row[c] * channels[t, c]
            for c in range(ceps):
                weighted = row[c] / variances[t, k]
                for other in range(ceps + 1):
                    normal[c, other] += weighted * row[other]
    return normal
