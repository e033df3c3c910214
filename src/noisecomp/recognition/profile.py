"""What a speaker's recordings teach a Gaussian model, kept in a file."""

import dataclasses
import hashlib
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.errors import NoisecompError
from noisecomp.graph.store import load_graph
from noisecomp.io.datadir import DataDir
from noisecomp.io.outputs import FileKind
from noisecomp.io.stored import read_arrays, reading_arrays, write_arrays
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.engine import Engine
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.passes import LearningPass, learn_transform
from noisecomp.recognition.pauses import Part, quiet_spans
from noisecomp.recognition.results import Selection
from noisecomp.recognition.session import Decoded
from noisecomp.recognition.weights import search_options
from noisecomp.systems.names import requests_in

_FIELDS = ("system", "model", "transform")


def _is_profile(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with reading_arrays(path), zipfile.ZipFile(path) as archive:
        return set(archive.namelist()) == {f"{name}.npy" for name in _FIELDS}


PROFILE = FileKind("profile", _is_profile)


def _identity(acoustics: Acoustics) -> str:
    return hashlib.sha256(acoustics.model.gaussians.means.tobytes()).hexdigest()[:16]


def check_transform(acoustics: Acoustics, transform: Array, where: object) -> None:
    """Kernels do not check bounds."""
    shape = acoustics.adaptation.transform_shape or transform.shape
    if transform.shape != shape or not np.isfinite(transform).all():
        raise NoisecompError(
            f"{where} is no transform for '{acoustics.system.text}' and this model, which need the "
            f"shape {shape}; estimate it again with those"
        )


@dataclass(frozen=True)
class Profile:
    system: str
    model: str  # a digest of the Gaussians that the transform is for
    transform: Array

    @classmethod
    def learnt(cls, acoustics: Acoustics, decode: LearningPass, speaker: str) -> "Profile":
        assert acoustics.system.adaptation
        passes = max(acoustics.system.adaptation.config.iterations, 1)
        transform = learn_transform(acoustics, speaker, passes, decode)
        return cls(acoustics.system.text, _identity(acoustics), dense(transform))

    def save(self, path: Path) -> None:
        if not np.isfinite(self.transform).all():
            raise NoisecompError(f"{path}: the transform is not finite; check the audio")
        write_arrays(Path(os.path.realpath(path)), dataclasses.asdict(self))

    @classmethod
    def load(cls, path: Path) -> "Profile":
        system, model, transform = read_arrays(path, _FIELDS).values()
        if transform.ndim != 2 or transform.dtype != np.float32 or not np.isfinite(transform).all():
            raise NoisecompError(f"{path} is damaged; make it again with `noisecomp adapt`")
        return cls(str(system), str(model), transform)

    def check(self, acoustics: Acoustics, path: Path | None) -> None:
        adaptation = acoustics.system.adaptation
        if not adaptation or adaptation.name != requests_in(self.system)[-1].name:
            raise NoisecompError(
                f"{path} is for '{self.system}', not '{acoustics.system.text}'; leave out --method"
            )
        if self.model != _identity(acoustics):
            raise NoisecompError(
                f"{path} is for another model; run `noisecomp adapt` with this one"
            )
        check_transform(acoustics, self.transform, path)


def short_parts(data: DataDir, rate: int) -> list[Part]:
    """All of its audio, cut where it is quiet."""
    spans = {key: quiet_spans(data.audio_blocks(key, rate), rate) for key in data.keys}
    return [(key, span) for key in data.keys for span in spans[key]]


def learn_without_text(
    acoustics: Acoustics, graph_dir: Path, data: DataDir, speaker: str
) -> Profile:
    """From the words that the model finds. All of the audio counts as one speaker's."""
    data = data.in_parts(speaker, short_parts(data, acoustics.options.rate))
    graph = load_graph(graph_dir, acoustics.hmm)
    engine = Engine(acoustics, graph, search_options(acoustics, {}), Selection())
    corpus = acoustics.corpus(data, NoiseInputs(data, acoustics.options))

    def learning_pass(number: int, transform: Array | None) -> Decoded:
        return engine.decode(speaker, corpus(speaker), None, transform, learning=True)

    return Profile.learnt(acoustics, learning_pass, speaker)
