"""An imported CTC model in PyTorch again, with its weights frozen, to train an adapter through.

It needs no download. The eight-bit weights are read from the exported network, and the few others
from a file beside it.
"""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import onnx_ir
import torch
from torch import Tensor, nn

from noisecomp.errors import NoisecompError
from noisecomp.io.header import read_header, write_stored
from noisecomp.io.stored import read_arrays
from noisecomp.nnet.ctc.model import CTC_FILES, PUBLISHED_FILES
from noisecomp.nnet.trainer.ctc_families import FAMILIES, Family
from noisecomp.nnet.trainer.eight_bits import EightBitLinear, FrozenProduct
from noisecomp.nnet.trainer.export import quietly


def _tensors(family: Family) -> Iterator[tuple[str, Tensor]]:
    return itertools.chain(family.named_parameters(), family.named_buffers())


def save_published(family: Family, folder: Path) -> None:
    """All that its ONNX files lack."""
    arrays = {
        name: tensor.detach().numpy()
        for name, tensor in _tensors(family)
        if tensor.dtype != torch.int8
    }
    write_stored(
        folder / PUBLISHED_FILES[0],
        arrays,
        config=_without_paths(family.published.config.to_dict()),
        extractor=family.extractor.to_dict(),
    )


def _without_paths(config: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _without_paths(value) if isinstance(value, dict) else value
        for name, value in config.items()
        if name != "_name_or_path"
    }


def load_frozen(folder: Path, device: torch.device) -> Family:
    header = read_header(folder / PUBLISHED_FILES[0])
    arrays = read_arrays(folder / PUBLISHED_FILES[1])
    try:
        family = _without_weights(header["config"], header["extractor"])
        exported = onnx_ir.load(folder / CTC_FILES[1]).graph.initializers
        for name, empty in list(_tensors(family)):
            is_exported = empty.dtype == torch.int8
            values = exported[f"family.{name}"].const_value.numpy() if is_exported else arrays[name]
            tensor = torch.tensor(values, device=device).view(empty.shape)
            owner, _, leaf = name.rpartition(".")
            if isinstance(empty, nn.Parameter):
                tensor = nn.Parameter(tensor, requires_grad=False)
            setattr(family.get_submodule(owner), leaf, tensor)
    except (KeyError, TypeError, ValueError):
        raise NoisecompError(f"the files in {folder} do not match; import it again") from None
    for layer in family.modules():
        if isinstance(layer, EightBitLinear):
            layer.product = FrozenProduct(layer)
    return family.eval()


def _without_weights(config: dict[str, Any], extractor: dict[str, Any]) -> Family:
    import transformers

    kind = FAMILIES[config["model_type"]]
    with quietly():
        with torch.device("meta"):
            published = transformers.AutoModelForCTC.from_config(
                transformers.AutoConfig.for_model(**config),
                attn_implementation="eager",
                trust_remote_code=False,
            )
        family = kind(published, getattr(transformers, kind.extractor_class).from_dict(extractor))
        with torch.device("meta"):
            family.quantise()
    return family
