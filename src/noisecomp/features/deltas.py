"""A frame's context: time derivatives as Kaldi's add-deltas takes them, or its neighbours."""

import functools

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.kernels.compiled import kernel

WINDOW = 2  # frames on each side, for each order


@functools.cache
def delta_filters(order: int, window: int = WINDOW) -> Array:
    """(order + 1, 2·window·order + 1): the filter of each derivative, the zeroth included."""
    slope = np.arange(-window, window + 1.0)
    filters = [np.ones(1)]
    for _ in range(order):
        filters.append(np.convolve(filters[-1], slope / np.sum(slope**2)))
    return dense([np.pad(taps, window * order - len(taps) // 2) for taps in filters])


def add_deltas(statics: Array, order: int) -> Array:
    """(T, K) to (T, K·(order + 1)). The first and last frames stand in for those beyond."""
    out = np.zeros((len(statics), order + 1, statics.shape[1]), np.float32)
    _filter(dense(statics), delta_filters(order), out)
    return out.reshape(len(statics), (order + 1) * statics.shape[1])


def splice_shifts(reach: int) -> Array:
    return np.array(sorted(range(-reach, reach + 1), key=abs))


def splice_frames(statics: Array, reach: int) -> Array:
    """(T, K) to (T, K·(2·reach + 1)): each frame, then those before and after it."""
    shifts = splice_shifts(reach)
    rows = np.clip(np.arange(len(statics))[:, None] + shifts, 0, len(statics) - 1)
    return dense(statics.take(rows, axis=0).reshape(len(statics), len(shifts) * statics.shape[1]))


@kernel
def _filter(statics: Array, taps: Array, out: Array) -> None:
    reach = taps.shape[1] // 2
    for t in range(len(statics)):
        for order in range(len(taps)):
            for tap in range(taps.shape[1]):
                weight = taps[order, tap]
                if weight != 0:
                    source = statics[min(max(t + tap - reach, 0), len(statics) - 1)]
                    for k in range(len(source)):
                        out[t, order, k] += weight * source[k]
