"""An imported CTC model, and its folder of a model directory."""

import dataclasses
import threading
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from noisecomp.arrays import Array, dense, zeros
from noisecomp.errors import NoisecompError
from noisecomp.features.frames import FeatureSpec
from noisecomp.features.options import FeatureOptions
from noisecomp.graph.ctc_lang import ctc_hmm
from noisecomp.hmm.model import Hmm
from noisecomp.io.config import fill, within
from noisecomp.io.header import read_header, write_header
from noisecomp.lang.tokens import Vocabulary
from noisecomp.nnet.ctc.adapter import Adapter
from noisecomp.nnet.runtime import open_session

ADAPTER_FILE = "adapter.npz"
CTC_FILES = ("ctc.json", "ctc.onnx", "ctc.weights", ADAPTER_FILE)
PUBLISHED_FILES = ("published.json", "published.npz")  # which only adapting reads
LONGEST_SECONDS = 30  # that the network takes at once


@dataclass(frozen=True, kw_only=True)
class CtcHeader:
    source: str  # its name on Hugging Face, or that of its folder
    revision: str
    licence: str
    features: FeatureOptions  # its sample rate, and what any front end works on
    frame_samples: int = within(1)
    vocabulary: Vocabulary
    weight_bytes: int

    def write(self, folder: Path) -> None:
        write_header(folder / CTC_FILES[0], **dataclasses.asdict(self))


class CtcModel:
    """The network is large, so it is read only when `open` or the first audio calls for it."""

    def __init__(self, folder: Path) -> None:
        content = read_header(folder / CTC_FILES[0])
        del content["format_version"]
        self.header = header = fill(CtcHeader, content, str(folder / CTC_FILES[0]))
        self.vocabulary = header.vocabulary
        self.features = FeatureSpec(header.features)
        self._folder = folder
        self._session: Any = None
        self._opening = threading.Lock()
        weights = folder / CTC_FILES[2]
        if not (weights.is_file() and weights.stat().st_size == header.weight_bytes):
            raise NoisecompError(f"{weights} is missing or cut short; copy it again")
        self.adapter = Adapter.read(folder / ADAPTER_FILE)

    @cached_property
    def hmm(self) -> Hmm:
        return ctc_hmm(self.vocabulary, self.header.frame_samples / self.header.features.rate)

    @property
    def typical_loglikes(self) -> Array:
        """A token that is sure has the log posterior 0."""
        return zeros(self.hmm.tree.num_pdfs)

    def open(self) -> Any:
        path = self._folder / CTC_FILES[1]
        with self._opening:
            try:
                self._session = self._session or open_session(str(path))
            except Exception as error:  # ONNX Runtime's kinds share no base
                reason = str(error).strip().splitlines()[0]
                raise NoisecompError(f"cannot load {path} ({reason}); copy it again") from None
        if self._session.get_outputs()[0].shape[1:] != [len(self.vocabulary.tokens)]:
            raise NoisecompError(f"{path} has other tokens than {CTC_FILES[0]}; copy both again")
        shapes = {one.name: tuple(one.shape) for one in self._session.get_inputs()}
        if any(shapes.get(name) != part.shape for name, part in self.adapter._asdict().items()):
            raise NoisecompError(f"{path} does not fit its {ADAPTER_FILE}; copy both again")
        return self._session

    def log_posteriors(self, samples: Array, context: Array) -> Array:
        """(T, tokens) for audio in ±1. Its features are normalised by those of `context`."""
        audio = {"samples": dense(samples), "context": dense(context)}
        return self.open().run(None, audio | self.adapter._asdict())[0]
