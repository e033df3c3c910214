"""Keeping a transformer's few huge activations out of eight bits (Dettmers et al., 2022).

They come in the same few channels for any audio, and would leave no precision for the others.
"""

from collections.abc import Iterable

import torch
from torch import Tensor, nn
from torch.nn import functional

_WIDEST_RANGE = 150  # of an input, over its typical size; beyond that eight bits are too few
_EXACT_CHANNELS = 64


class _Split(nn.Module):
    """The same linear layer, with some channels of its input in a product of their own."""

    def __init__(self, layer: nn.Linear, channels: Tensor) -> None:
        super().__init__()
        self.layer = layer
        self.channels = nn.Buffer(channels)
        self.others = nn.Buffer(torch.ones(layer.in_features).index_fill(0, channels, 0))
        self.exact_weight = nn.Buffer(layer.weight.detach()[:, channels].contiguous())

    def forward(self, inputs: Tensor) -> Tensor:
        exact = functional.linear(inputs.index_select(-1, self.channels), self.exact_weight)
        return self.layer(inputs * self.others) + exact


def split_off_outliers(network: nn.Module, examples: Iterable[Tensor]) -> list[Tensor]:
    """Its outputs stay the same. Return the weights that must keep their precision."""
    exact_weights = []
    for name, peaks in _peaks_of_wide_inputs(network, examples).items():
        layer = network.get_submodule(name)
        assert isinstance(layer, nn.Linear)
        split = _Split(layer, peaks.argsort(descending=True)[:_EXACT_CHANNELS])
        network.set_submodule(name, split)
        exact_weights.append(split.exact_weight)
    return exact_weights


def _peaks_of_wide_inputs(network: nn.Module, examples: Iterable[Tensor]) -> dict[str, Tensor]:
    """For each linear layer whose input has too wide a range, each channel's largest size."""
    names = {layer: name for name, layer in network.named_modules() if isinstance(layer, nn.Linear)}
    peaks: dict[str, Tensor] = {}
    too_wide = set()

    def look(layer: nn.Linear, inputs: tuple[Tensor, ...]) -> None:
        name = names[layer]
        frames = inputs[0].flatten(end_dim=-2)
        largest = frames.abs().amax(dim=0)
        peaks[name] = largest.maximum(peaks.get(name, largest))
        typical = frames.square().mean(dim=-1).sqrt().median()
        if frames.max() - frames.min() > _WIDEST_RANGE * typical:
            too_wide.add(name)

    hooks = [layer.register_forward_pre_hook(look) for layer in names]
    with torch.no_grad():
        for example in examples:
            network(example)
    for hook in hooks:
        hook.remove()
    return {name: peaks[name] for name in peaks if name in too_wide}
