"""A model's observation as one matrix times a window of log-mel frames."""

import dataclasses

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.features.frames import FeatureSpec
from noisecomp.features.mel import analyser
from noisecomp.features.stream import Statics


def window_matrix(spec: FeatureSpec, frames: int) -> Array:
    """(dim, frames·bands), for a spec that `is_linear`, and without its mean subtraction.

    If the features reach beyond the window, its first and last frames stand in for the rest.
    """
    spec, bands = dataclasses.replace(spec, cms=None), spec.options.num_mel_bins
    columns = []
    for impulse in np.eye(frames * bands, dtype=np.float32):
        logmel = impulse.reshape(frames, bands)
        statics = dense(analyser(spec.options).statics(logmel, np.ones(frames)))
        columns.append(spec.observe(Statics(statics, logmel)).features[frames // 2])
    return dense(np.transpose(columns))
