"""A trained network with its encoder, and its folder of a model directory."""

import dataclasses
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.errors import NoisecompError
from noisecomp.hmm.model import Hmm
from noisecomp.io.files import read_arrays, write_bytes
from noisecomp.io.header import read_header, write_stored
from noisecomp.nnet.other_speech import OtherSpeech
from noisecomp.nnet.runtime import OnnxModel
from noisecomp.nnet.spectra import power_spectra

NNET_FILES = ("nnet.json", "nnet.npz", "encoder.onnx", "network.onnx")


@dataclass(frozen=True, eq=False)
class NnetModel:
    """The network stops at a bottleneck of B values, so that its frames are small."""

    hmm: Hmm
    encoder: OnnxModel
    network: OnnxModel  # gives the bottleneck, and then the softmax's log normaliser
    output: Array  # (B + 1, pdfs), which takes those to log posteriors less `bias`
    bias: Array  # (pdfs,) the output layer's, less the log prior
    typical_loglikes: Array  # (pdfs,) of their own frames in training
    other_speech: OtherSpeech | None = None  # for whole words, which cannot spell it

    def frames(self, samples: Array) -> Array:
        """For one window of audio at the encoder's rate: (T, B + 1), then other speech's R."""
        frames = self.network(encoded := self.encoder(power_spectra(samples)))
        if self.other_speech:
            return np.hstack([frames, self.other_speech.embedded(encoded)])
        return frames

    def loglikes(self, frames: Array) -> Array:
        loglikes = frames[:, : len(self.output)] @ self.output
        loglikes += self.bias
        return loglikes

    def loglikes_of(self, frames: Array, pdfs: Array) -> Array:
        """(T,): of one pdf for each frame."""
        own = np.einsum("tb,bt->t", frames[:, : len(self.output)], self.output[:, pdfs])
        return own + self.bias[pdfs]


def _identity(hmm: Hmm) -> dict[str, Any]:
    topology = hmm.topology.described
    return {"topology": topology, "tree": hmm.tree.digest, "shift": hmm.seconds_per_frame}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def save_nnet(model: NnetModel, folder: Path, about: dict[str, Any]) -> None:
    """`about` says, for people, what it was trained from."""
    graphs = {"encoder.onnx": model.encoder.content, "network.onnx": model.network.content}
    for name, content in graphs.items():
        write_bytes(folder / name, content)
    arrays = {name: getattr(model, name) for name in ("output", "bias", "typical_loglikes")}
    arrays["self_loops"] = model.hmm.self_loops
    arrays |= model.other_speech._asdict() if model.other_speech else {}
    digests = {name: _digest(content) for name, content in graphs.items()}
    write_stored(folder / "nnet.json", arrays, **about, sha256=digests, hmm=_identity(model.hmm))


def load_nnet(folder: Path, hmm: Hmm) -> NnetModel:
    """`hmm` is the model directory's. The network brings its own transition probabilities."""
    header = read_header(folder / "nnet.json")
    if header.get("hmm") != _identity(hmm):
        raise NoisecompError(f"{folder} belongs to another model; remove it or train again")

    def damaged(name: str) -> NoisecompError:
        return NoisecompError(f"{folder / name} is missing or damaged; copy it again")

    def graph(name: str) -> OnnxModel:
        content = (folder / name).read_bytes() if (folder / name).is_file() else b""
        digests = header.get("sha256")
        if not (isinstance(digests, dict) and digests.get(name) == _digest(content)):
            raise damaged(name)
        return OnnxModel(content)

    if not (folder / "nnet.npz").is_file():
        raise damaged("nnet.npz")
    names = ("output", "bias", "typical_loglikes", "self_loops")
    arrays, other = read_arrays(folder / "nnet.npz"), None
    if not arrays.keys() >= set(names):
        raise damaged("nnet.npz")
    output, bias, typical, loops = (arrays[name] for name in names)
    if arrays.keys() >= set(OtherSpeech._fields):
        other = OtherSpeech(*(arrays[name] for name in OtherSpeech._fields))
    if not (
        all(part.dtype == np.float32 and np.isfinite(part).all() for part in arrays.values())
        and (not other or other.has_shapes_for(hmm.tree.num_pdfs))
        and output.shape[1:] == bias.shape == typical.shape == (hmm.tree.num_pdfs,)
        and loops.shape == hmm.self_loops.shape
        and np.all((loops > 0) & (loops < 1))
    ):
        raise damaged("nnet.npz")
    own = dataclasses.replace(hmm, self_loops=loops)
    return NnetModel(
        own, graph("encoder.onnx"), graph("network.onnx"), dense(output), bias, typical, other
    )
