"""A published CTC model with an adapter after each of its layers (Houlsby et al., 2019)."""

import functools
from typing import Any

from torch import Tensor, nn
from torch.nn import functional

from noisecomp.nnet.trainer.ctc_families import Family
from noisecomp.nnet.trainer.masks import masked

_DROPOUT = 0.1


class WithAdapter(nn.Module):
    def __init__(self, family: Family) -> None:
        super().__init__()
        self.family = family
        self.dropout = 0.0  # the published layers have none, even in training
        self.has_masks = False

    def start_training(self, has_masks: bool) -> None:
        self.dropout = _DROPOUT
        self.has_masks = has_masks

    def forward(
        self, samples: Tensor, context: Tensor, down: Tensor, up: Tensor, shift: Tensor
    ) -> Tensor:
        def corrected(index: int, layer: nn.Module, inputs: Any, output: Any) -> Any:
            frames = output[0] if isinstance(output, tuple) else output
            # In proportion to each frame, as some families let them grow from layer to layer.
            size = (frames.square().mean(dim=-1, keepdim=True) + 1e-12).sqrt().detach()
            narrow = functional.silu(frames / size @ down[index])
            if self.dropout:
                narrow = functional.dropout(narrow, self.dropout)
            frames = frames + size * (narrow @ up[index] + shift[index])
            return (frames, *output[1:]) if isinstance(output, tuple) else frames

        features = self.family.features(samples, context)
        if self.has_masks:
            features = masked(features, len(samples) / self.family.extractor.sampling_rate)
        hooks = [
            layer.register_forward_hook(functools.partial(corrected, index))
            for index, layer in enumerate(self.family.layers)
        ]
        try:
            return self.family.log_posteriors(features)
        finally:
            for hook in hooks:
                hook.remove()
