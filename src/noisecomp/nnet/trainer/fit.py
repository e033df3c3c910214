"""Training the network, in rounds that each end with a checkpoint."""

import copy
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import Tensor

from noisecomp.arrays import Array, dense
from noisecomp.errors import NoisecompError
from noisecomp.features.frames import FeatureSpec
from noisecomp.hmm.model import Hmm
from noisecomp.io.stored import read_arrays, write_arrays
from noisecomp.nnet.encoder import Encoder
from noisecomp.nnet.examples import Examples
from noisecomp.nnet.model import NnetModel
from noisecomp.nnet.other_speech import OtherSpeech, fit_other_speech
from noisecomp.nnet.runtime import OnnxModel
from noisecomp.nnet.schedule import Schedule
from noisecomp.nnet.trainer.export import to_onnx
from noisecomp.nnet.trainer.mmi import PdfBigram
from noisecomp.nnet.trainer.network import Network, UpToBottleneck

_SURVEYED_CHUNKS = 2000
_OTHER_SPEECH_CHUNKS = 10_000
_BIGRAM_CHUNKS = 60_000
_MMI_WEIGHT = 0.85  # the rest stays cross-entropy, which keeps the outputs posteriors
_MOMENTS = ("step", "exp_avg", "exp_avg_sq")
_TYPICAL_PRIOR_FRAMES = 20


class Fitter:
    def __init__(self, examples: Examples, pdfs: int, device: torch.device) -> None:
        self._examples = examples
        self._pdfs = pdfs
        self.device = device
        torch.manual_seed(0)
        self.network = Network(examples.width, examples.spread, pdfs).to(self.device)
        self._optimiser = torch.optim.AdamW(
            self.network.parameters(), betas=(0.9, 0.98), weight_decay=0.05, fused=True
        )
        self._counts = np.zeros(pdfs)  # of the labels so far
        self._anchor: NnetModel | None = None
        self._teacher: Network | None = None

    def initialise(self) -> None:
        """Normalise the input, and start from each pdf's prior."""
        sums = torch.zeros(2, self._examples.width, device=self.device)
        counts = np.ones(self._pdfs)
        for start in (starts := self._surveyed()):
            frames, pdfs = self._batch([start])
            sums += torch.stack([frames[0].mean(dim=0), frames[0].square().mean(dim=0)])
            counts += np.bincount(pdfs.cpu().ravel(), minlength=self._pdfs)
        mean, square = sums / len(starts)
        self.network.mean.copy_(mean)
        self.network.scale.copy_((square - mean**2).clamp(min=1e-6).rsqrt())
        self.network.output.bias.data.copy_(torch.from_numpy(np.log(counts / counts.sum())))

    def stay_close_to(self, model: NnetModel) -> None:
        """Start from it, and take its posteriors as part of the targets (Yu et al., 2013)."""
        stored = onnx.load_from_string(model.network.content).graph.initializer
        arrays = {
            one.name.removeprefix("network."): onnx.numpy_helper.to_array(one) for one in stored
        }
        names = self.network.state_dict().keys()
        if not names <= arrays.keys():
            raise NoisecompError("the network's file lacks some of its weights; train it again")
        self.network.load_state_dict({name: torch.tensor(arrays[name]) for name in names})
        self._anchor = model
        self._teacher = copy.deepcopy(self.network).eval()

    def train(self, schedule: Schedule, begin: int, end: int) -> float:
        """Take these steps, and return their mean cross-entropy."""
        self.network.train()
        torch.manual_seed(begin)
        total = torch.zeros((), device=self.device)
        for step in range(begin, end):
            starts = schedule.chunk_starts(step, len(self._examples), self._examples.chunk_frames)
            frames, pdfs = self._batch(starts)
            counts = np.bincount(pdfs.cpu().ravel(), minlength=self._pdfs)
            self._counts += (1 - schedule.kl_weight) * counts
            logits = _logits(self.network, frames)
            with torch.no_grad():
                log_posteriors = logits.float().log_softmax(dim=-1)
                total -= log_posteriors.gather(-1, pdfs).mean()
                gradient = self._gradient(log_posteriors, pdfs, step >= schedule.first_mmi_step)
                if self._teacher:
                    self._add_penalty(gradient, log_posteriors, frames, schedule.kl_weight)
            self._optimiser.zero_grad()
            logits.backward(gradient.to(logits.dtype))
            self._optimiser.param_groups[0]["lr"] = schedule.rate(step)
            self._optimiser.step()
        return float(total) / (end - begin)

    def _gradient(self, log_posteriors: Tensor, pdfs: Tensor, with_mmi: bool) -> Tensor:
        """For the logits. Each criterion's is the pdfs that it expects, less the aligned ones."""
        expected = log_posteriors.exp()
        if with_mmi:
            expected.lerp_(self._bigram.occupancy(log_posteriors), _MMI_WEIGHT)
        expected.scatter_add_(-1, pdfs, torch.full_like(pdfs, -0.5, dtype=expected.dtype))
        return expected.div_(pdfs[..., 0].numel())

    def _add_penalty(
        self, gradient: Tensor, log_posteriors: Tensor, frames: Tensor, weight: float
    ) -> None:
        """Its gradient is the posteriors, less the old network's."""
        assert self._teacher
        old = _logits(self._teacher, frames).float().softmax(dim=-1)
        gradient.lerp_((log_posteriors.exp() - old) / old[..., 0].numel(), weight)
        self._counts += 2 * weight * old.sum(dim=(0, 1)).cpu().numpy()  # a frame has two labels

    @cached_property
    def _bigram(self) -> PdfBigram:
        starts = self._surveyed(_BIGRAM_CHUNKS)
        aligned = np.stack([self._examples.chunk(start)[1].copy() for start in starts.tolist()])
        return PdfBigram(aligned, self._pdfs, self.device)

    def save(self, path: Path, **notes: float) -> None:
        tensors = dict(self.network.state_dict())
        for name, weight in self.network.named_parameters():
            tensors |= {f"{name}.{kind}": self._optimiser.state[weight][kind] for kind in _MOMENTS}
        arrays = {name: tensor.cpu().numpy() for name, tensor in tensors.items()}
        write_arrays(path, arrays | {"counts": self._counts} | notes)

    def load(self, path: Path) -> None:
        arrays = read_arrays(path)
        tensors = {name: torch.tensor(array, device=self.device) for name, array in arrays.items()}
        self.network.load_state_dict({name: tensors[name] for name in self.network.state_dict()})
        for name, weight in self.network.named_parameters():
            self._optimiser.state[weight] = {kind: tensors[f"{name}.{kind}"] for kind in _MOMENTS}
        self._counts = arrays["counts"]

    def model(self, features: FeatureSpec, hmm: Hmm, encoder: Encoder) -> NnetModel:
        log_prior = np.log((self._counts + 1) / (self._counts + 1).sum())
        typical = self._typical_loglikes(log_prior)
        network = self.network.cpu()
        example = torch.zeros(20, self._examples.width)
        graph = to_onnx(UpToBottleneck(network), example, torch.export.Dim("frames", min=1))
        weight, bias = (part.detach().numpy() for part in network.output.parameters())
        output = dense(np.vstack([weight.T, -np.ones(self._pdfs)]))
        return NnetModel(
            features=features,
            hmm=hmm,
            encoder=encoder,
            network=OnnxModel(graph.SerializeToString()),
            output=output,
            bias=dense(bias - log_prior),
            typical_loglikes=typical,
            other_speech=self._other_speech(hmm) if hmm.topology.whole_word else None,
        )

    def _other_speech(self, hmm: Hmm) -> OtherSpeech:
        if self._anchor and self._anchor.other_speech:  # which has heard all of its words
            return self._anchor.other_speech

        def blocks() -> Iterator[tuple[Array, Array]]:
            for starts in np.array_split(self._surveyed(_OTHER_SPEECH_CHUNKS), 100):
                if len(starts):
                    frames, pdfs = map(np.concatenate, self._chunks(starts.tolist()))
                    yield frames, pdfs[:: self._examples.spread, 0]

        return fit_other_speech(blocks(), hmm.is_silence)

    def _typical_loglikes(self, log_prior: Array) -> Array:
        sums, counts = np.zeros((2, self._pdfs))
        self.network.eval()
        for starts in np.array_split(self._surveyed(), 50):
            if len(starts):
                frames, pdfs = self._batch(starts.tolist())
                with torch.no_grad():
                    own = self.network(frames).log_softmax(dim=-1).gather(-1, pdfs)
                labels = pdfs.cpu().numpy().ravel()
                sums += np.bincount(
                    labels, own.cpu().numpy().ravel() - log_prior[labels], self._pdfs
                )
                counts += np.bincount(labels, minlength=self._pdfs)
        shared = _TYPICAL_PRIOR_FRAMES * sums.sum() / counts.sum()
        return dense((sums + shared) / (counts + _TYPICAL_PRIOR_FRAMES))

    def _surveyed(self, most: int = _SURVEYED_CHUNKS) -> Array:
        """The starts of chunks from all over the examples."""
        frames = len(self._examples)
        return np.arange(0, frames, max(frames // most, self._examples.chunk_frames))

    def _chunks(self, starts: list[int]) -> tuple[Array, Array]:
        """Frames (chunks, T, width) and their pdfs (chunks, T · spread, 2)."""
        frames, pdfs = zip(*map(self._examples.chunk, starts), strict=True)
        return np.stack(frames), np.stack(pdfs)

    def _batch(self, starts: list[int]) -> tuple[Tensor, Tensor]:
        frames, pdfs = map(torch.from_numpy, self._chunks(starts))
        return frames.to(self.device).float(), pdfs.to(self.device).long()


def _logits(network: Network, frames: Tensor) -> Tensor:
    device = frames.device.type
    with torch.autocast(device, torch.bfloat16, enabled=_has_bfloat16(device)):
        return network(frames)


def _has_bfloat16(device: str) -> bool:
    """In its hardware. Where it is emulated, it is slower than float32."""
    if device == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(torch.cpu.get_capabilities().get("avx512_bf16"))
