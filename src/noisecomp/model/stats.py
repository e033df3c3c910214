"""Sufficient statistics of aligned frames."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array, dense, f32, zeros
from noisecomp.compiled import kernel, scalar_kernel
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.gaussians import log_weights
from noisecomp.vecmath import fast_exp, fast_log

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


class ByState(NamedTuple):
    """The Gaussians with the state first, for work on a few states in each frame."""

    offsets: Array  # (S, M) log weight less the log normaliser
    means: Array  # (S, M, D)
    precisions: Array  # (S, M, D)
    shares: Array  # (M,) each Gaussian's posterior within the state scored last


def by_state(model: AcousticModel) -> ByState:
    offsets = log_weights(model.weights) - 0.5 * np.log(2 * np.pi * model.variances).sum(axis=0)
    return ByState(
        dense(offsets.T), dense(model.means.T), dense(1 / model.variances.T), zeros(len(offsets))
    )


@scalar_kernel
def score_state(gaussians: ByState, frame: Array, state: int) -> float:
    shares, best, total = gaussians.shares, f32(-1e30), f32(0)
    for m in range(len(shares)):
        mean, precision, distance = (
            gaussians.means[state, m],
            gaussians.precisions[state, m],
            f32(0),
        )
        for d in range(len(mean)):
            error = frame[d] - mean[d]
            distance += error * error * precision[d]
        shares[m] = gaussians.offsets[state, m] - f32(0.5) * distance
        best = max(best, shares[m])
    for m in range(len(shares)):
        shares[m] = fast_exp(shares[m] - best)
        total += shares[m]
    for m in range(len(shares)):
        shares[m] /= total
    return best + fast_log(total)


class Accumulator:
    """Shares each frame among the Gaussians of its aligned state."""

    def __init__(self, model: AcousticModel) -> None:
        self._gaussians = by_state(model)
        self._width = len(model.means) + len(model.logmel_means)

    def empty(self) -> Stats:
        states, mixtures = self._gaussians.offsets.shape
        return Stats(
            np.zeros((states, mixtures, 1 + 2 * self._width)), np.zeros(states), np.zeros(1)
        )

    def add(self, stats: Stats, features: Array, logmel: Array, alignment: Array) -> None:
        values = dense(np.concatenate([features, logmel], axis=1))
        stats.loglike += _accumulate(
            self._gaussians, values, alignment, stats.moments, stats.entries
        )


@kernel
def _accumulate(
    gaussians: ByState, values: Array, alignment: Array, moments: Array, entries: Array
) -> float:
    width, loglike = values.shape[1], 0.0
    for t in range(len(values)):
        state, frame = alignment[t], values[t]
        entries[state] += t == 0 or alignment[t - 1] != state
        loglike += score_state(gaussians, frame, state)
        for m in range(len(gaussians.shares)):
            share = np.float64(gaussians.shares[m])
            if share > 1e-4:
                moments[state, m, 0] += share
                sums, squares = moments[state, m, 1 : 1 + width], moments[state, m, 1 + width :]
                for v in range(width):
                    sums[v] += share * frame[v]
                    squares[v] += share * frame[v] * frame[v]
    return loglike
