"""Whether speech came through a radio or a telephone, whatever the rate of its files.

The bands above such a channel hold only its hiss, and would take a third of the cepstra's detail.
"""

import dataclasses
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from noisecomp.arrays import Array
from noisecomp.features.options import FeatureOptions

RATE = 16000
_WINDOW = 400
_STRIP = 400  # Hz
# Strips of that width:
_TOP = slice(6, 8)  # 2.4 to 3.2 kHz, at the top of such a channel
_ABOVE = slice(11, 13)
_FAR_ABOVE = slice(15, 17)
_UPPER = slice(11, 17)
# In dB. A microphone tilts the spectrum, but only a filter drops it to a flat floor.
_LEAST_DROP = 7
_MOST_TILT = 3
_SHEER_DROP = 30  # which leaves nothing, whatever the floor is like
_SIBILANTS = 18  # if they get through, they lift the upper strips by more than this


def is_narrow(utterances: Iterable[Array]) -> bool:
    """Whether most of these, at RATE, have no speech above 4 kHz."""
    strips = [_strip_powers(samples) for samples in utterances if len(samples) >= _WINDOW]
    if not strips:
        return False
    spectra = np.array([_decibels(powers.mean(axis=0)) for powers in strips])
    top, above, far_above = (spectra[:, part].mean(axis=1) for part in (_TOP, _ABOVE, _FAR_ABOVE))
    drop = np.median(top - above)
    is_flat = np.median(above - far_above) < _MOST_TILT
    has_sibilants = np.median([_upper_lift(powers) for powers in strips]) > _SIBILANTS
    return bool(drop > _SHEER_DROP or (drop > _LEAST_DROP and is_flat and not has_sibilants))


def narrowed(options: FeatureOptions) -> FeatureOptions:
    return dataclasses.replace(options, low_freq=150.0, high_freq=3700.0, num_mel_bins=20)


def _strip_powers(samples: Array) -> Array:
    """(T, strips)"""
    frames = sliding_window_view(samples, _WINDOW)[::_WINDOW] * np.hanning(_WINDOW)
    powers = np.abs(np.fft.rfft(frames)[:, :-1]) ** 2
    return powers.reshape(len(frames), RATE // 2 // _STRIP, -1).mean(axis=2)


def _upper_lift(powers: Array) -> float:
    ratios = _decibels(powers[:, _UPPER].mean(axis=1)) - _decibels(powers[:, _TOP].mean(axis=1))
    return float(np.quantile(ratios, 0.98) - np.median(ratios))


def _decibels(powers: Array) -> Array:
    return 10 * np.log10(powers + 1e-6)
