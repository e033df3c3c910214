"""Diagonal Gaussian mixtures of different sizes, in one array with offsets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisecomp.arrays import Array
from noisecomp.kernels.lanes import in_lanes
from noisecomp.kernels.vecmath import log_weights


@dataclass(frozen=True, eq=False)
class Gaussians:
    """G Gaussians of P pdfs, in D dimensions and B mel bands."""

    first: Array  # (P + 1,): pdf p owns the Gaussians from first[p] to first[p + 1]
    weights: Array  # (G,)
    means: Array  # (G, D)
    variances: Array  # (G, D)
    logmel_means: Array  # (G, B), of the frames that each Gaussian explains
    logmel_variances: Array  # (G, B)

    @property
    def num_pdfs(self) -> int:
        return len(self.first) - 1

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.first)

    @cached_property
    def pdf(self) -> Array:
        """(G,)"""
        return np.repeat(np.arange(self.num_pdfs), self.sizes)

    @cached_property
    def log_peaks(self) -> Array:
        """(G,): each weighted Gaussian's log density at its mean."""
        return log_weights(self.weights) - 0.5 * np.log(2 * np.pi * self.variances).sum(axis=1)

    @cached_property
    def table(self) -> Array:
        """(chunks, 2·D + 1, LANES) for scoring: s = 1/√(2σ²), then μ·s, then the log peak.

        A score is the log peak less Σ (x·s − μ·s)², two fused operations for each dimension.
        """
        scales = np.sqrt(0.5 / self.variances)
        return in_lanes(np.column_stack([scales, self.means * scales, self.log_peaks]))

    def sum_by_pdf(self, values: Array) -> Array:
        return np.add.reduceat(values, self.first[:-1], axis=0)


def offsets(sizes: Array) -> Array:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
