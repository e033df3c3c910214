"""From PyTorch modules to ONNX graphs that take any number of frames."""

import contextlib
import io
import logging
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import onnx
import torch

from noisecomp.nnet.runtime import onnxruntime


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """These libraries give advice that is meant for us, and not for users."""
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(logging.NOTSET)


def to_onnx(module: torch.nn.Module, example: torch.Tensor, rows: Any) -> onnx.ModelProto:
    """`rows` is the torch.export.Dim of the input's first axis."""
    with quietly():
        program = torch.onnx.export(
            module.eval(), (example,), input_names=["input"], dynamic_shapes=({0: rows},)
        )
    assert program
    graph = program.model_proto
    for node in graph.graph.node:
        del node.metadata_props[:]  # they hold paths of the machine that exported it
    return graph


def in_eight_bits(graph: onnx.ModelProto, spared: list[torch.Tensor]) -> onnx.ModelProto:
    """Quantise the products with weights, but for those whose weights are `spared`."""
    onnxruntime()
    from onnxruntime.quantization import quantize_dynamic

    arrays = [weight.detach().numpy().T for weight in spared]
    stored = ((item.name, onnx.numpy_helper.to_array(item)) for item in graph.graph.initializer)
    names = {
        name
        for name, values in stored
        if any(values.shape == array.shape and (values == array).all() for array in arrays)
    }
    del graph.graph.value_info[:]
    with tempfile.TemporaryDirectory() as scratch, quietly():
        quantize_dynamic(
            graph,
            path := Path(scratch, "quantised.onnx"),
            op_types_to_quantize=["MatMul"],
            per_channel=True,
            reduce_range=True,  # or sums overflow on CPUs without VNNI
            nodes_to_exclude=[node.name for node in graph.graph.node if names & set(node.input)],
        )
        return onnx.load(path)
