"""The noise as a small Gaussian mixture, fitted again and again to the frames that held no speech."""

import numpy as np

from noisecomp.arrays import Array, dense, f32, zeros
from noisecomp.compiled import allocating_kernel
from noisecomp.vecmath import fast_exp

_MIN_COUNT = 1.5  # frames; a component with fewer is freed


class NoiseGmm:
    """Up to `size` components over all D feature dimensions. One with no weight is free."""

    def __init__(self, size: int, prior_variance: Array, prior_frames: float, split_frames: float) -> None:
        self._prior_variance, self._prior_frames, self._split_frames = prior_variance, prior_frames, split_frames
        self.counts = zeros(size)
        self.means = zeros(size, len(prior_variance))
        self.variances = np.tile(prior_variance, (size, 1))

    def step(self, frames: Array, weights: Array) -> None:
        """One EM iteration on frames (T, D) that count for `weights` (T,), then one split."""
        if not self.counts.any():
            if weights.sum() < _MIN_COUNT:
                return
            self.counts[0], self.means[0] = 1, weights @ frames / weights.sum()
        _em_step(frames, weights, self.counts, self.means, self.variances, self._prior_variance, f32(self._prior_frames))
        free = np.argmin(self.counts)
        if self.counts[free] == 0:
            self._split_into(int(free))

    def _split_into(self, free: int) -> None:
        """Halve the component that is widest for its weight, along its widest dimension."""
        excess = self.variances / self._prior_variance
        need = np.log(excess).sum(axis=1).clip(0.1) * self.counts * (self.counts >= self._split_frames)
        if need.any():
            widest = np.argmax(need)
            axis = np.argmax(excess[widest])
            self.counts[[widest, free]] = self.counts[widest] / 2
            self.means[free], self.variances[free] = self.means[widest], self.variances[widest]
            step = 0.7 * np.sqrt(self.variances[widest, axis])
            self.means[[widest, free], axis] += (-step, step)


@allocating_kernel
def _em_step(
    frames: Array, weights: Array, counts: Array, means: Array, variances: Array, prior_variance: Array, prior_frames: float
) -> None:
    size, dim = means.shape
    precisions, offsets = f32(1) / variances, np.empty(size, np.float32)
    for c in range(size):
        offsets[c] = np.log(counts[c]) - 0.5 * np.log(variances[c]).sum() if counts[c] else -1e18
    shifts, squares = np.zeros((size, dim), np.float32), np.zeros((size, dim), np.float32)
    shares = np.empty(size, np.float32)
    counts[:] = 0
    for t in range(len(frames)):
        if weights[t] <= 0:
            continue
        best, total = f32(-1e30), f32(0)
        for c in range(size):
            distance = f32(0)
            for d in range(dim):
                distance += (frames[t, d] - means[c, d]) ** 2 * precisions[c, d]
            shares[c] = offsets[c] - f32(0.5) * distance
            best = max(best, shares[c])
        for c in range(size):
            shares[c] = fast_exp(shares[c] - best)
            total += shares[c]
        for c in range(size):
            if shares[c] > 0.01 * total:
                share = weights[t] * shares[c] / total
                counts[c] += share
                for d in range(dim):
                    error = frames[t, d] - means[c, d]
                    shifts[c, d] += share * error
                    squares[c, d] += share * error * error
    for c in range(size):
        if counts[c] < _MIN_COUNT:
            counts[c] = 0
            continue
        for d in range(dim):
            scatter = max(squares[c, d] - shifts[c, d] ** 2 / counts[c], 0)
            means[c, d] += shifts[c, d] / counts[c]
            variances[c, d] = (scatter + prior_frames * prior_variance[d]) / (counts[c] + prior_frames)
            variances[c, d] = max(variances[c, d], 0.3 * prior_variance[d])
