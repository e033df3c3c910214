"""The families of CTC models that can be imported, each as a module from audio to log posteriors.

The networks are the publisher's code. Its feature extractors cannot be exported, so their steps are
restated here, with their own settings and filters.
"""

import math
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from noisecomp.memory import release_free_memory
from noisecomp.nnet.ctc.model import LONGEST_SECONDS
from noisecomp.nnet.trainer.eight_bits import quantise_layers


class Family(nn.Module):
    frame_samples: int
    extractor_class: str  # in transformers

    def __init__(self, published: Any, extractor: Any) -> None:
        super().__init__()
        self.published = published
        self.extractor = extractor

    def features(self, samples: Tensor, context: Tensor) -> Tensor:
        raise NotImplementedError

    @property
    def layers(self) -> nn.ModuleList:
        """The repeated ones, which take nearly all the time."""
        raise NotImplementedError

    @property
    def width(self) -> int:
        """Of those layers' frames."""
        config = self.published.config
        return getattr(config, "encoder_config", config).hidden_size

    def quantise(self) -> None:
        quantise_layers(self.layers)
        release_free_memory()

    def forward(self, samples: Tensor, context: Tensor) -> Tensor:
        return self.log_posteriors(self.features(samples, context))

    def log_posteriors(self, features: Tensor) -> Tensor:
        return self.published(features[None]).logits[0].log_softmax(dim=1)


class Wav2Vec2(Family):
    extractor_class = "Wav2Vec2FeatureExtractor"
    _VARIANCE_FLOOR = 1e-7

    def __init__(self, published: Any, extractor: Any) -> None:
        super().__init__(published, extractor)
        config = published.config
        self.frame_samples = math.prod(config.conv_stride)
        if config.add_adapter:
            self.frame_samples *= config.adapter_stride**config.num_adapter_layers

    def features(self, samples: Tensor, context: Tensor) -> Tensor:
        mean = context.mean()
        deviation = ((context - mean).square().mean() + self._VARIANCE_FLOOR).sqrt()
        # Either way, the graph must take both inputs.
        return (samples - mean) / deviation if self.extractor.do_normalize else samples + 0 * mean

    @property
    def layers(self) -> nn.ModuleList:
        return self.published.wav2vec2.encoder.layers


class Parakeet(Family):
    extractor_class = "ParakeetFeatureExtractor"
    _POWER_FLOOR = 2**-24
    _DEVIATION_FLOOR = 1e-5

    def __init__(self, published: Any, extractor: Any) -> None:
        super().__init__(published, extractor)
        self.frame_samples = extractor.hop_length * published.encoder.config.subsampling_factor
        size = extractor.n_fft
        window = torch.hann_window(extractor.win_length, periodic=False, dtype=torch.float64)
        before = (size - len(window)) // 2
        window = functional.pad(window, (before, size - len(window) - before))
        basis = torch.fft.rfft(torch.diag(window)).T
        self.basis = nn.Buffer(torch.cat([basis.real, basis.imag])[:, None].float())
        self.mel_filters = nn.Buffer(extractor.mel_filters.T.contiguous())

    def _logmel(self, samples: Tensor) -> Tensor:
        extractor = self.extractor
        earlier = functional.pad(samples, (1, -1))
        emphasised = (samples - (extractor.preemphasis or 0) * earlier)[None, None]
        spectra = functional.conv1d(
            emphasised, self.basis, stride=extractor.hop_length, padding=extractor.n_fft // 2
        )
        power = spectra[0].square().unflatten(0, (2, -1)).sum(dim=0)
        return (power.T[:-1] @ self.mel_filters + self._POWER_FLOOR).log()  # the last is padding

    def features(self, samples: Tensor, context: Tensor) -> Tensor:
        usual = self._logmel(context)
        mean = usual.mean(dim=0)
        deviation = ((usual - mean).square().sum(dim=0) / (usual.shape[0] - 1)).sqrt()
        return (self._logmel(samples) - mean) / (deviation + self._DEVIATION_FLOOR)

    @property
    def layers(self) -> nn.ModuleList:
        return self.published.encoder.layers

    @torch.no_grad()
    def quantise(self) -> None:
        encoder = self.published.encoder
        frames = LONGEST_SECONDS * self.extractor.sampling_rate // self.frame_samples + 1
        positions = encoder.encode_positions(torch.zeros(1, frames, 1))
        for layer in encoder.layers:
            attention = layer.self_attn
            attention.relative_k_proj = _PositionKeys(attention.relative_k_proj(positions)[0])
        super().quantise()


class _PositionKeys(nn.Module):
    """The keys of relative positions do not depend on the audio, and took a twelfth of the time."""

    def __init__(self, keys: Tensor) -> None:
        super().__init__()
        self.keys = nn.Buffer(keys.half())

    def forward(self, positions: Tensor) -> Tensor:
        count = positions.shape[1]
        return self.keys[
            torch.arange(count, device=self.keys.device) + (len(self.keys) - count) // 2
        ].float()[None]


FAMILIES: dict[str, type[Family]] = {"parakeet_ctc": Parakeet, "wav2vec2": Wav2Vec2}
