"""Scoring with static means that may change at every frame, for the papers' methods.

G is Gaussians, B mel bands and K static cepstra. The deltas stay the same for a block, so their
part of every score comes from one matrix product.
"""

from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array, dense, f32, zeros
from noisecomp.compiled import kernel
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.gaussians import Mixtures, fill_coefficients, log_weights, sum_mixtures
from noisecomp.vecmath import copy_into, fast_exp, fast_log, matmul_into

NOISE_RANGE = (-20.0, 40.0)  # log-mel values that audio can have; estimates stay inside
NEGLIGIBLE = 1e-3  # posteriors below this take no part in updates


class MovingMeans(NamedTuple):
    clean_power: Array  # (B, G) exp(x), kept so that log-add costs one log for each band
    dct: Array  # (K, B)
    precisions: Array  # (K, G)
    means: Array  # (K, G) as now compensated
    bonus: Array  # (G,) added to each Gaussian's score
    noise_used: Array  # (B,) the noise that `means` were made for
    logmel: Array  # (B, G) scratch
    gaussians: Array  # (G,) the last frame's scores
    states: Array  # (S,) and their sums by state
    scratch: Array  # (G,)


class Block(NamedTuple):
    statics: Array  # (T, K)
    fixed: Array  # (T, G) the part of each score that no static mean affects
    noise: Array  # (T, B) the track, which trackers write


class MovingScorer:
    """Makes the arrays that the kernels below work on."""

    def __init__(self, model: AcousticModel, noise: Array) -> None:
        ceps, size = len(model.analyser.dct), model.weights.size
        variances = model.variances[:ceps].reshape(ceps, size)
        self._model, self._ceps = model, ceps
        self._delta_logmel: Array | None = None
        self._deltas = Mixtures(model.weights, model.means[ceps:], model.variances[ceps:])
        normalisers = 0.5 * np.log(2 * np.pi * variances).sum(axis=0)
        self._deltas.coefficients[-1] -= normalisers
        self._offsets = dense(log_weights(model.weights).ravel() - normalisers)
        self.arrays = MovingMeans(
            clean_power=np.exp(model.clean_logmel),
            dct=model.analyser.dct,
            precisions=dense(1 / variances),
            means=zeros(ceps, size),
            bonus=zeros(size),
            noise_used=zeros(len(noise)),
            logmel=zeros(len(noise), size),
            gaussians=zeros(size),
            states=zeros(model.topology.num_states),
            scratch=zeros(size),
        )
        compensate(self.arrays, dense(noise), f32(-1))

    def block(self, features: Array) -> Block:
        statics, deltas = features[:, : self._ceps], features[:, self._ceps :]
        track = zeros(len(features), len(self.arrays.noise_used))
        return Block(dense(statics), self._deltas.gaussian_loglikes(deltas), track)

    def compensate_deltas(self, noise: Array) -> None:
        """Shrink the delta means in the bands that this noise masks: C·(1 − F)·C⁺·μ_Δ."""
        model, power = self._model, self.arrays.clean_power
        if self._delta_logmel is None:
            streams = model.means[self._ceps :].reshape(-1, self._ceps, model.weights.size)
            self._delta_logmel = model.analyser.inverse_dct @ streams
        heard = power / (power + np.exp(noise)[:, None])
        means = (self.arrays.dct @ (heard * self._delta_logmel)).reshape(-1, model.weights.size)
        variances = model.variances[self._ceps :].reshape(means.shape)
        fill_coefficients(
            self._offsets, means, variances, self._deltas.centre, self._deltas.coefficients
        )

    def band_information(self) -> Array:
        """(G, B): Σ_k C²_kj / σ²_k, the curvature of a Gaussian's score along each band."""
        return dense(self.arrays.precisions.T @ self.arrays.dct**2)


@kernel
def compensate(moving: MovingMeans, noise: Array, tolerance: float) -> None:
    """Log-add, means = C·log(exp x + exp n), unless n is within `tolerance` (RMS) of the last."""
    drift = f32(0)
    for band in range(len(noise)):
        drift += (noise[band] - moving.noise_used[band]) ** 2
    if np.sqrt(drift / len(noise)) <= tolerance:
        return
    copy_into(moving.noise_used, noise)
    for band in range(len(noise)):
        power, clean, out = fast_exp(noise[band]), moving.clean_power[band], moving.logmel[band]
        for g in range(len(out)):
            out[g] = fast_log(clean[g] + power)
    matmul_into(moving.means, moving.dct, moving.logmel)


@kernel
def score_frame(moving: MovingMeans, block: Block, t: int, loglikes: Array) -> None:
    scores, fixed, bonus = moving.gaussians, block.fixed[t], moving.bonus
    for g in range(len(scores)):
        scores[g] = fixed[g] + bonus[g]
    for k in range(len(moving.means)):
        observed, mean, precision = block.statics[t, k], moving.means[k], moving.precisions[k]
        for g in range(len(scores)):
            error = observed - mean[g]
            scores[g] -= f32(0.5) * error * error * precision[g]
    sum_mixtures(scores, moving.states, moving.scratch)
    copy_into(loglikes, moving.states)


@kernel
def back_project(moving: MovingMeans, statics: Array, means: Array, g: int, out: Array) -> None:
    """out (B,) = Cᵀ·Σ⁻¹·(statics − mean): the slope of Gaussian g's score along each band."""
    out[:] = 0
    for k in range(len(statics)):
        weighted, row = (statics[k] - means[k, g]) * moving.precisions[k, g], moving.dct[k]
        for band in range(len(out)):
            out[band] += weighted * row[band]
