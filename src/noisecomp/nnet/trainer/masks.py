"""SpecAugment (Park et al., 2019), without which long training learns its speech by heart."""

import torch
from torch import Tensor

_BAND_MASKS = 2
_WIDEST_BANDS = 15
_LONGEST_SECONDS = 0.15  # of each mask in time, and there is one for each second


def masked(features: Tensor, seconds: float) -> Tensor:
    """Set some to zero, which is their mean. They are (frames, bands), or else samples."""
    features = features.clone()
    longest = round(len(features) * _LONGEST_SECONDS / seconds)
    for _ in range(int(seconds)):
        features[_stretch(len(features), longest)] = 0
    if features.dim() == 2:
        for _ in range(_BAND_MASKS):
            features[:, _stretch(features.shape[1], _WIDEST_BANDS)] = 0
    return features


def _stretch(size: int, longest: int) -> slice:
    length = int(torch.randint(min(longest, size) + 1, ()))
    start = int(torch.randint(size - length + 1, ()))
    return slice(start, start + length)
