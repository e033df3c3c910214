"""Log-likelihoods of diagonal Gaussian mixtures, a block of frames at a time."""

import numpy as np

from noisecomp.arrays import Array, dense, f32
from noisecomp.compiled import kernel
from noisecomp.vecmath import fast_exp, fast_log

ABSENT = -1e18  # the log weight of an unused Gaussian; finite, as kernels assume
_ROWS = 128  # frames for each matrix product, so that its result stays in the CPU's cache


def log_weights(weights: Array) -> Array:
    return np.where(weights > 0, np.log(np.maximum(weights, 1e-30)), ABSENT)


def quadratic_terms(features: Array, centre: Array) -> Array:
    """(T, 2·D + 1): x, x² and 1. Centring keeps float32 from losing digits when they cancel."""
    terms = np.empty((len(features), 2 * len(centre) + 1), np.float32)
    _fill_terms(features, centre, terms)
    return terms


@kernel
def _fill_terms(features: Array, centre: Array, terms: Array) -> None:
    dim = len(centre)
    for t in range(len(features)):
        for d in range(dim):
            value = features[t, d] - centre[d]
            terms[t, d], terms[t, dim + d] = value, value * value
        terms[t, 2 * dim] = 1


@kernel
def fill_coefficients(
    offsets: Array, means: Array, variances: Array, centre: Array, out: Array
) -> None:
    """out (2·D + 1, G), so that quadratic_terms @ out = offsets + log N(x; means, variances)."""
    dim = len(means)
    constant = out[2 * dim]
    for g in range(len(offsets)):
        constant[g] = offsets[g]
    for d in range(dim):
        mean, variance, linear, square, origin = (
            means[d],
            variances[d],
            out[d],
            out[dim + d],
            centre[d],
        )
        for g in range(len(offsets)):
            precision, shifted = f32(1) / variance[g], mean[g] - origin
            linear[g], square[g] = shifted * precision, f32(-0.5) * precision
            constant[g] -= f32(0.5) * (shifted * linear[g] + fast_log(f32(2 * np.pi) * variance[g]))


@kernel
def sum_mixtures(gaussians: Array, loglikes: Array, scratch: Array) -> None:
    """loglikes (S,) = log Σ_m exp gaussians (M·S,). `scratch` has the size of `gaussians`."""
    states = len(loglikes)
    for s in range(states):
        loglikes[s] = gaussians[s]
    for first in range(states, len(gaussians), states):
        row = gaussians[first : first + states]
        for s in range(states):
            loglikes[s] = max(loglikes[s], row[s])
    for first in range(0, len(gaussians), states):
        row, out = gaussians[first : first + states], scratch[first : first + states]
        for s in range(states):
            out[s] = row[s] - loglikes[s]
    for g in range(len(gaussians)):
        scratch[g] = fast_exp(scratch[g])
    for first in range(states, len(gaussians), states):
        row = scratch[first : first + states]
        for s in range(states):
            scratch[s] += row[s]
    for s in range(states):
        loglikes[s] += fast_log(scratch[s])


@kernel
def sum_mixture_rows(gaussians: Array, loglikes: Array, scratch: Array) -> None:
    for t in range(len(gaussians)):
        sum_mixtures(gaussians[t], loglikes[t], scratch)


class Mixtures:
    """Weights (M, S), means and variances (D, M, S), arranged for matrix products."""

    def __init__(self, weights: Array, means: Array, variances: Array) -> None:
        self.states = weights.shape[1]
        means, variances = (
            dense(part.reshape(len(part), weights.size)) for part in (means, variances)
        )
        self.centre = dense(means @ weights.ravel() / weights.sum())
        self.coefficients = np.empty((2 * len(means) + 1, weights.size), np.float32)
        offsets = dense(log_weights(weights).ravel())
        fill_coefficients(offsets, means, variances, self.centre, self.coefficients)

    def gaussian_loglikes(self, features: Array) -> Array:
        """(T, M·S), weights included."""
        return quadratic_terms(dense(features), self.centre) @ self.coefficients

    def loglikes(self, features: Array) -> Array:
        """(T, S)."""
        terms = quadratic_terms(dense(features), self.centre)
        loglikes = np.empty((len(features), self.states), np.float32)
        scratch = np.empty(self.coefficients.shape[1], np.float32)
        for first in range(0, len(features), _ROWS):
            rows = slice(first, first + _ROWS)
            sum_mixture_rows(terms[rows] @ self.coefficients, loglikes[rows], scratch)
        return loglikes
