"""Whisper's encoder, made to hear audio at its own length, and exported."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from noisecomp.arrays import Array
from noisecomp.errors import NoisecompError
from noisecomp.nnet.trainer.export import in_eight_bits, quietly, to_onnx
from noisecomp.nnet.trainer.outliers import split_off_outliers

# Phones are told apart best two thirds of the way up, and the layers above are never run.
_DEPTH = 2 / 3
_FEWEST_LAYERS = 4  # which is all of Whisper tiny's
_RANGE_DECADES = 8  # of mel energy, below the window's highest


class WhisperEncoder(nn.Module):
    """Power spectra (2·T, bins) to the frames of two of its layers, by the publisher's own code.

    The published code pads all audio to 30 s. This takes only the positions that it needs.
    """

    def __init__(self, published: Any, mel_filters: Array) -> None:
        super().__init__()
        self.published = published
        # As a convolution, so that it is not quantised: power has far too wide a range.
        self.mel_filters = nn.Buffer(torch.tensor(mel_filters.T[:, :, None], dtype=torch.float32))

    def forward(self, power: Tensor) -> Tensor:
        published = self.published
        logmel = functional.conv1d(power.T[None], self.mel_filters).clamp(min=1e-10).log10()
        logmel = (torch.maximum(logmel, logmel.max() - _RANGE_DECADES) + 4) / 4
        hidden = functional.gelu(published.conv2(functional.gelu(published.conv1(logmel))))
        hidden = hidden.transpose(1, 2) + published.embed_positions.weight[: hidden.shape[2]]
        layers = published.layers[: max(round(_DEPTH * len(published.layers)), _FEWEST_LAYERS)]
        chosen = (round(3 / 4 * len(layers)), len(layers))
        outputs = []
        for number, layer in enumerate(layers, 1):
            hidden = layer(hidden, None)
            if number in chosen:
                outputs.append(functional.layer_norm(hidden[0], hidden.shape[2:]))
        return torch.cat(outputs, dim=1)


def load_whisper(folder: Path) -> WhisperEncoder:
    import transformers

    transformers.logging.disable_progress_bar()
    try:
        with quietly():
            whisper, report = transformers.WhisperModel.from_pretrained(
                folder, use_safetensors=True, dtype=torch.float32, output_loading_info=True
            )
        if missing := [name for name in report["missing_keys"] if name.startswith("encoder.")]:
            raise ValueError(f"it lacks {min(missing)}")
    except Exception as error:  # of many kinds, from transformers and safetensors
        reason = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise NoisecompError(
            f"cannot load the encoder in {folder} ({reason}); remove it and download it again"
        ) from None
    features = transformers.WhisperFeatureExtractor(feature_size=whisper.config.num_mel_bins)
    return WhisperEncoder(whisper.encoder, features.mel_filters).eval()


def export_whisper(encoder: WhisperEncoder, spectra: Iterable[Array]) -> bytes:
    """`spectra` are of some speech. They show which inputs must keep their precision."""
    examples = [torch.from_numpy(power) for power in spectra]
    spared = split_off_outliers(encoder, examples)
    longest = encoder.published.embed_positions.num_embeddings
    rows = 2 * torch.export.Dim("frames", min=1, max=longest)
    graph = to_onnx(encoder, torch.ones(100, examples[0].shape[1]), rows)
    return in_eight_bits(graph, spared).SerializeToString()
