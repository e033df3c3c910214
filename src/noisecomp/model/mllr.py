"""Maximum-likelihood linear regression of the means, over a tree of regression classes."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.io.config import within
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.stats import Stats


@dataclass(frozen=True, kw_only=True)
class MllrConfig:
    iterations: int = within(0, 100)
    scope: Literal["speaker", "set"]
    classes: int = within(1, 256)
    min_frames: float = within(0)
    prior_frames: float = within(1e-3)
    variance: bool


def mean_stats(stats: Stats, dim: int) -> Array:
    """(M·S, 1 + 2·D): each Gaussian's count, sums and sums of squares."""
    moments = stats.moments.transpose(1, 0, 2).reshape(-1, stats.moments.shape[2])
    width = moments.shape[1] // 2
    return np.column_stack([moments[:, : 1 + dim], moments[:, 1 + width : 1 + width + dim]])


class Mllr:
    """A speaker's transforms are one matrix (classes·D, D + 2), a [A | b | v] for each class.

    The adapted mean is A·μ + b, and the variance is multiplied by v.
    """

    kind = "mllr"
    Config = MllrConfig

    def __init__(self, model: AcousticModel, config: MllrConfig) -> None:
        self._model, self._config = model, config
        dim = len(model.means)
        means = model.means.reshape(dim, -1).T.astype(np.float64)
        self._extended = np.column_stack([means, np.ones(len(means))])
        self._precisions = 1 / model.variances.reshape(dim, -1).T.astype(np.float64)
        self._usage = (model.weights * (model.occupancy + 1)).ravel().astype(np.float64)
        self._members, self._parent = self._grow_tree(means)
        self.leaves = [node for node in range(len(self._parent)) if node not in self._parent]

    def _grow_tree(self, means: Array) -> tuple[list[Array], list[int]]:
        """Split silence from speech, then the most used class along its principal axis."""
        members, parent = [np.arange(len(means))], [-1]
        scaled = means * np.sqrt(self._precisions.mean(axis=0))
        silent = np.tile(self._model.topology.is_silence, len(self._model.weights))
        open_nodes = [0]
        while open_nodes and len(members) < 2 * self._config.classes - 1:
            node = max(open_nodes, key=lambda n: self._usage[members[n]].sum() * len(members[n]))
            open_nodes.remove(node)
            own, side = members[node], silent
            if node:
                centred = scaled[own] - np.average(scaled[own], 0, self._usage[own] + 1e-9)
                axis = np.linalg.eigh(centred.T @ (centred * self._usage[own, None]))[1][:, -1]
                side = centred @ axis * np.sign(axis[np.argmax(np.abs(axis))]) > 0
            if side.any() and not side.all():
                open_nodes += [len(members), len(members) + 1]
                members, parent = [*members, own[side], own[~side]], [*parent, node, node]
        return members, parent

    def estimate(self, stats: Array) -> Array:
        """From `mean_stats`. A class leans on its parent's transform, or takes it outright."""
        dim = self._precisions.shape[1]
        identity = np.column_stack([np.eye(dim, dim + 1), np.ones(dim)])
        transforms: list[Array] = []
        for own, parent in zip(self._members, self._parent, strict=True):
            prior = transforms[parent] if parent >= 0 else identity
            enough = stats[own, 0].sum() >= self._config.min_frames
            transforms.append(self._solve(own, stats[own], prior) if enough else prior)
        return dense(np.concatenate([transforms[leaf] for leaf in self.leaves]))

    def _solve(self, own: Array, stats: Array, prior: Array) -> Array:
        """Weighted least squares for each row, with made-up frames that agree with the prior."""
        extended, precisions = self._extended[own], self._precisions[own]
        counts, (sums, squares) = stats[:, 0], np.split(stats[:, 1:], 2, axis=1)
        usage = self._usage[own] + 1e-9
        made_up = self._config.prior_frames * usage / usage.sum()
        errors = sums - counts[:, None] * (extended @ prior[:, :-1].T)
        weights = (precisions * (counts + made_up)[:, None]).T  # (D, Gaussians)
        normal = (extended.T * weights[:, None, :]) @ extended
        # A class with fewer Gaussians than dimensions does not determine its transform.
        normal += np.eye(len(extended.T)) * (1e-6 * normal + 1e-9)
        change = np.linalg.solve(normal, ((errors * precisions).T @ extended)[..., None])
        rows, scale = prior[:, :-1] + change[..., 0], prior[:, -1]
        if self._config.variance:
            means = extended @ rows.T
            scatter = ((squares - 2 * means * sums + counts[:, None] * means**2) * precisions).sum(
                0
            )
            scale = np.maximum(
                (scatter + made_up.sum() * scale) / (counts.sum() + made_up.sum()), 0.1
            )
        return np.column_stack([rows, scale])

    def adapt(self, transforms: Array) -> AcousticModel:
        model, dim = self._model, self._precisions.shape[1]
        means, variances = np.empty_like(self._precisions), 1 / self._precisions
        for leaf, transform in zip(self.leaves, transforms.reshape(-1, dim, dim + 2), strict=True):
            own = self._members[leaf]
            means[own] = self._extended[own] @ transform[:, :-1].T
            variances[own] *= transform[:, -1]
        means, variances = (dense(part.T).reshape(model.means.shape) for part in (means, variances))
        return dataclasses.replace(model, means=means, variances=variances)
