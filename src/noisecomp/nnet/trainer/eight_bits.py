"""Linear layers with eight-bit weights, which export as such, and pass gradients back.

They are quantised one at a time before the export, so a large model is never held twice.
"""

import tempfile
from collections.abc import Callable
from typing import Any

import onnx
import torch
from torch import Tensor, nn

from noisecomp.nnet.runtime import open_session

_LARGEST = 127
_OPERATOR = "DynamicQuantizeMatMul"
_DOMAIN = "com.microsoft"
Product = Callable[[Tensor], Tensor]


def _rounded(weight: Tensor) -> tuple[Tensor, Tensor]:
    """(outputs, inputs) as eight-bit (inputs, outputs), and each output's scale."""
    # Without VNNI, a CPU adds neighbouring products in 16 bits, which must not overflow.
    pairs = nn.functional.pad(weight, (0, weight.shape[1] % 2)).unflatten(1, (-1, 2)).sum(dim=2)
    largest = torch.maximum(weight.abs().amax(dim=1), pairs.abs().amax(dim=1))
    scale = largest.clamp(min=1e-12) / _LARGEST
    return (weight / scale[:, None]).round().to(torch.int8).T.contiguous(), scale


def _frame_by_frame(product: Product, frames: Tensor) -> Tensor:
    """Each frame is scaled alone, so a loud one costs the rest nothing."""
    peaks = frames.abs().amax(dim=-1, keepdim=True) + 1e-12
    return product(frames / peaks) * peaks


class EightBitLinear(nn.Module):
    """It can only be exported, until it is given a `product`."""

    product: Product | None = None

    def __init__(self, weight: Tensor, bias: Tensor | None) -> None:
        super().__init__()
        rounded, scale = _rounded(weight)
        self.weight = nn.Buffer(rounded)
        self.scale = nn.Buffer(scale)
        self.bias = None if bias is None else nn.Buffer(bias.clone())

    def _symbolic(self, frames: Tensor) -> Tensor:
        return torch.onnx.ops.symbolic(
            f"{_DOMAIN}::{_OPERATOR}",
            (frames, self.weight, self.scale),
            dtype=torch.float32,
            shape=(*frames.shape[:-1], len(self.scale)),
            version=1,
        )

    def forward(self, frames: Tensor) -> Tensor:
        products = self.product(frames) if self.product else _frame_by_frame(self._symbolic, frames)
        return products if self.bias is None else products + self.bias


class _EightBitPointwise(EightBitLinear):
    """A convolution of width 1, which ONNX Runtime would otherwise leave in floats."""

    def forward(self, frames: Tensor) -> Tensor:
        return super().forward(frames.transpose(1, 2)).transpose(1, 2)


@torch.no_grad()
def quantise_layers(module: nn.Module) -> None:
    for name, child in list(module.named_children()):
        if type(child) is nn.Linear:
            setattr(module, name, EightBitLinear(child.weight, child.bias))
        elif type(child) is nn.Conv1d and child.kernel_size == child.stride == (1,):
            setattr(module, name, _EightBitPointwise(child.weight[:, :, 0], child.bias))
        else:
            quantise_layers(child)


class FrozenProduct:
    """A layer's product in training. On a CPU, ONNX Runtime takes it both ways in eight bits."""

    def __init__(self, layer: EightBitLinear) -> None:
        weight = layer.weight
        self.scale = layer.scale
        if weight.is_cpu:
            self.onward = _in_runtime(weight, self.scale)
            self.back = _in_runtime(weight.T.contiguous(), torch.ones(len(weight)))
        else:
            in_floats = weight.float()
            self.onward = lambda frames: frames @ in_floats * self.scale
            self.back = lambda gradient: gradient @ in_floats.T
        del layer.weight

    def __call__(self, frames: Tensor) -> Tensor:
        return _BothWays.apply(frames, self)


class _BothWays(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, frames: Tensor, product: FrozenProduct) -> Tensor:
        context.product = product
        return _frame_by_frame(product.onward, frames)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        product = context.product
        return _frame_by_frame(product.back, gradient * product.scale), None


def _in_runtime(weight: Tensor, scale: Tensor) -> Product:
    helper = onnx.helper
    node = helper.make_node(_OPERATOR, ["input", "weight", "scale"], ["output"], domain=_DOMAIN)
    graph = helper.make_graph(
        [node],
        "product",
        [helper.make_tensor_value_info("input", onnx.TensorProto.FLOAT, None)],
        [helper.make_tensor_value_info("output", onnx.TensorProto.FLOAT, None)],
        [
            onnx.numpy_helper.from_array(weight.numpy(), "weight"),
            onnx.numpy_helper.from_array(scale.numpy(), "scale"),
        ],
    )
    versions = [helper.make_opsetid("", 20), helper.make_opsetid(_DOMAIN, 1)]
    model = helper.make_model(graph, opset_imports=versions, ir_version=10)
    with tempfile.NamedTemporaryFile() as file:  # given as bytes, the weights would be held twice
        onnx.save(model, file.name, format="protobuf")
        session = open_session(file.name, is_one_of_many=True)
    return lambda frames: torch.from_numpy(session.run(None, {"input": frames.numpy()})[0])
