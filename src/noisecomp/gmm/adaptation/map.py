"""Structural maximum a posteriori (MAP) estimation of Gaussians (Shinoda and Lee, 2001).

The earlier model counts as some frames of its own, which is a Kullback-Leibler penalty on leaving
it. Most Gaussians get few of a site's frames, so each first moves with the groups that it is in.
"""

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.gmm.gaussians import Gaussians
from noisecomp.gmm.model import GmmModel

_VARIANCE_PRIOR = 4  # times the frames that hold a mean


def groups_of(model: GmmModel) -> list[Array]:
    """Each Gaussian's group: among speech and silence, among HMM states, and among pdfs."""
    pdf = model.gaussians.pdf
    state_of_pdf = np.zeros(model.tree.num_pdfs, int)
    state_of_pdf[model.tree.pdf] = model.tree.state
    return [model.silent_gaussians.astype(int), state_of_pdf[pdf], pdf]


def map_estimate(
    prior: Gaussians, moments: Array, groups: list[Array], prior_frames: float
) -> Gaussians:
    """`moments` are (G, 1 + 2·V), as in `Stats`. `groups` go from the broadest to the finest."""
    counts = moments[:, :1]
    sums, squares = np.split(moments[:, 1:], 2, axis=1)
    centres = np.hstack([prior.means, prior.logmel_means]).astype(np.float64)
    for group in groups:
        totals = np.zeros((group.max() + 1, 1 + centres.shape[1]))
        np.add.at(totals, group, np.hstack([counts, sums - counts * centres]))
        centres += (totals[:, 1:] / (totals[:, :1] + prior_frames))[group]
    means = (sums + prior_frames * centres) / (counts + prior_frames)

    held = _VARIANCE_PRIOR * prior_frames
    scatter = np.maximum(squares - 2 * means * sums + counts * means**2, 0)
    variances = np.hstack([prior.variances, prior.logmel_variances])
    variances = (scatter + held * variances) / (counts + held)

    weights = counts[:, 0] + prior_frames * prior.sizes[prior.pdf] * prior.weights
    weights /= prior.sum_by_pdf(weights)[prior.pdf]
    dim = prior.means.shape[1]
    return Gaussians(
        first=prior.first,
        weights=dense(weights),
        means=dense(means[:, :dim]),
        variances=dense(variances[:, :dim]),
        logmel_means=dense(means[:, dim:]),
        logmel_variances=dense(variances[:, dim:]),
    )
