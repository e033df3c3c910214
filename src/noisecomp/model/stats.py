"""Sufficient statistics of aligned frames."""

from dataclasses import dataclass

import numpy as np

from noisecomp.arrays import Array, dense, f32
from noisecomp.compiled import allocating_kernel
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.gaussians import log_weights
from noisecomp.vecmath import fast_exp

_QUANTUM = 2.0**-16


def exactly_summable(values: Array) -> Array:
    """Round one speaker's sums so that adding them is exact, whatever the order or the jobs."""
    return np.rint(values / _QUANTUM) * _QUANTUM


@dataclass
class Stats:
    """V is the model's dimensions followed by the mel bands."""

    moments: Array  # (S, M, 1 + 2·V): count, sums, sums of squares
    entries: Array  # (S,) times that each state was entered
    loglike: Array  # (1,)

    def add(self, other: "Stats") -> None:
        self.moments += exactly_summable(other.moments)
        self.entries += other.entries
        self.loglike += exactly_summable(other.loglike)


class Accumulator:
    """Shares each frame among the Gaussians of its aligned state."""

    def __init__(self, model: AcousticModel) -> None:
        # State first here: only one state is looked at in each frame.
        self._means = dense(model.means.T)
        self._precisions = dense(1 / model.variances.T)
        normalisers = 0.5 * np.log(2 * np.pi * model.variances).sum(axis=0)
        self._offsets = dense((log_weights(model.weights) - normalisers).T)
        self._width = len(model.means) + len(model.logmel_means)

    def empty(self) -> Stats:
        states, mixtures = self._offsets.shape
        return Stats(
            np.zeros((states, mixtures, 1 + 2 * self._width)), np.zeros(states), np.zeros(1)
        )

    def add(self, stats: Stats, features: Array, logmel: Array, alignment: Array) -> None:
        values = dense(np.concatenate([features, logmel], axis=1))
        stats.loglike += _accumulate(
            values,
            alignment,
            self._offsets,
            self._means,
            self._precisions,
            stats.moments,
            stats.entries,
        )


@allocating_kernel
def _accumulate(
    values: Array,
    alignment: Array,
    offsets: Array,
    means: Array,
    precisions: Array,
    moments: Array,
    entries: Array,
) -> float:
    shares = np.empty(offsets.shape[1], np.float32)
    width, loglike = values.shape[1], 0.0
    for t in range(len(values)):
        state, best, total = alignment[t], f32(-1e30), f32(0)
        entries[state] += t == 0 or alignment[t - 1] != state
        for m in range(len(shares)):
            distance = f32(0)
            for d in range(means.shape[2]):
                error = values[t, d] - means[state, m, d]
                distance += error * error * precisions[state, m, d]
            shares[m] = offsets[state, m] - f32(0.5) * distance
            best = max(best, shares[m])
        for m in range(len(shares)):
            shares[m] = fast_exp(shares[m] - best)
            total += shares[m]
        loglike += best + np.log(total)
        for m in range(len(shares)):
            share = np.float64(shares[m] / total)
            if share > 1e-4:
                moments[state, m, 0] += share
                for v in range(width):
                    moments[state, m, 1 + v] += share * values[t, v]
                for v in range(width):
                    moments[state, m, 1 + width + v] += share * values[t, v] * values[t, v]
    return loglike
