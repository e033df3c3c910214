"""Maximum-likelihood estimation of the acoustic model, and the schedule that grows it."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from noisecomp.arrays import dense
from noisecomp.features.frames import FeatureSpec
from noisecomp.io.config import within
from noisecomp.model.acoustic import AcousticModel, Topology
from noisecomp.model.stats import Stats

_MIN_COUNT = 3.0  # frames below which a Gaussian is dropped
_SPLIT_SPREAD = 0.2  # standard deviations that the two halves move apart by, each


@dataclass(frozen=True)
class TrainOptions:
    num_iters: int = within(2, 1000, default=30)
    num_gauss: int = within(1, 256, default=8)  # for each state
    num_sil_gauss: int = within(0, 256, default=0)  # 0: as many as the others
    min_frames: float = within(1, default=20.0)  # for each Gaussian that a split makes
    variance_floor: float = within(1e-6, 1, default=0.01)  # share of the global variance
    delta_order: int = within(0, 3, default=1)

    def growth(self, iteration: int) -> float:
        """How much of the final mixture size to have after an iteration, counted from 0."""
        return float(np.clip((iteration / self.num_iters - 0.15) / 0.6, 0, 1))


def flat_model(features: FeatureSpec, topology: Topology) -> AcousticModel:
    """One identical Gaussian for each state, to gather the first statistics with."""
    states, bands = topology.num_states, features.options.num_mel_bins
    return AcousticModel(
        features,
        topology,
        self_loops=dense(np.full(states, 0.75)),
        weights=dense(np.ones((1, states))),
        means=dense(np.zeros((features.dim, 1, states))),
        variances=dense(np.ones((features.dim, 1, states))),
        logmel_means=dense(np.zeros((bands, 1, states))),
        logmel_variances=dense(np.ones((bands, 1, states))),
        occupancy=dense(np.zeros(states)),
    )


def reestimate(model: AcousticModel, stats: Stats, variance_floor: float) -> AcousticModel:
    """The M step. A Gaussian with too few frames takes its state's moments, or the global ones."""
    moments = stats.moments.T  # (1 + 2·V, M, S)
    of_state = moments.sum(axis=1, keepdims=True)
    overall = of_state.sum(axis=2, keepdims=True)
    counts, occupancy = moments[0], of_state[0, 0]
    fallback = np.where(occupancy >= _MIN_COUNT, of_state, overall)
    moments = np.where(counts >= _MIN_COUNT, moments, fallback)
    means, squares = np.split(moments[1:] / moments[0], 2)
    global_mean, global_square = np.split(overall[1:] / overall[0], 2)
    floor = np.maximum(variance_floor * (global_square - global_mean**2), 1e-4)
    variances = np.maximum(squares - means**2, floor)
    weights = np.where(counts >= _MIN_COUNT, counts, 0)
    weights[0] += weights.sum(axis=0) == 0
    dim = len(model.means)
    return dataclasses.replace(
        model,
        self_loops=dense(np.clip(1 - (stats.entries + 1) / (occupancy + 4), 0.05, 0.99)),
        weights=dense(weights / weights.sum(axis=0)),
        means=dense(means[:dim]),
        variances=dense(variances[:dim]),
        logmel_means=dense(means[dim:]),
        logmel_variances=dense(variances[dim:]),
        occupancy=dense(occupancy),
    )


def split_mixtures(model: AcousticModel, options: TrainOptions, growth: float) -> AcousticModel:
    """Split each state's heaviest Gaussians until it has its share, or too few frames for more."""
    silence_gauss = options.num_sil_gauss or options.num_gauss
    final = np.where(model.topology.is_silence, silence_gauss, options.num_gauss)
    wanted = np.rint(1 + growth * (final - 1)).astype(int)
    extra = max(wanted.max() - len(model.weights), 0)
    names = ("means", "variances", "logmel_means", "logmel_variances")
    padding = ((0, 0), (0, extra), (0, 0))
    parts = {name: np.pad(getattr(model, name), padding, "edge") for name in names}
    weights = np.pad(model.weights, padding[1:])
    for state, share in enumerate(weights.T):
        for _ in range(wanted[state] - np.count_nonzero(share)):
            heaviest, free = np.argmax(share), np.argmin(share)
            if share[heaviest] * model.occupancy[state] < 2 * options.min_frames:
                break
            share[[heaviest, free]] = share[heaviest] / 2
            for values in parts.values():
                values[:, free, state] = values[:, heaviest, state]
            step = _SPLIT_SPREAD * np.sqrt(parts["variances"][:, free, state])
            parts["means"][:, heaviest, state] += step
            parts["means"][:, free, state] -= step
    used = np.flatnonzero(weights.any(axis=1))[-1] + 1
    trimmed = {name: dense(values[:, :used]) for name, values in parts.items()}
    return dataclasses.replace(model, weights=dense(weights[:used]), **trimmed)  # type: ignore[arg-type]
