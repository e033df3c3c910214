"""A model directory: named acoustic models that share one tree and one graph."""

import functools
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from noisecomp.errors import NoisecompError
from noisecomp.features.options import FeatureOptions
from noisecomp.frontends.base import FrontEnd
from noisecomp.frontends.speech_gmm import SPEECH_GMM_FILES, load_speech_gmm
from noisecomp.gmm.compensation.trajectories import prior_of
from noisecomp.gmm.model import GmmModel
from noisecomp.gmm.store import MODEL_FILES, is_model, load_model
from noisecomp.graph.lang import LANG_FILES, Lang, lang_for
from noisecomp.io.config import convert
from noisecomp.io.files import remove, together, write_bytes
from noisecomp.io.header import read_header, write_header
from noisecomp.io.outputs import FolderKind
from noisecomp.io.swap import current, reading
from noisecomp.nnet.model import NNET_FILES, load_nnet
from noisecomp.noise.prior import PRIOR_FILES, SpeechPrior, load_prior
from noisecomp.recognition.methods import Method

CALIBRATION_FILE, WEIGHTS_FILE = "confidence.yaml", "weights.json"
IMPORTED_FILE = "imported.json"  # says that Kaldi trained the model
KALDI_FILES = ("final.mat", "splice_opts")  # the LDA, for Kaldi's programs; we never read them
# By name, each model's folder and files. The first marks it whole. Every directory has a `gmm`;
# `noise_mixture` is speaker-adapted where that one is plain, or clean where that one is noisy.
# `plain` has features that keep their level, where an imported `gmm` has not.
_GMM_FILES = (*MODEL_FILES, *PRIOR_FILES, CALIBRATION_FILE)
MODELS = {
    "gmm": (".", _GMM_FILES),
    "noise_mixture": ("noise_mixture", _GMM_FILES),
    "plain": ("plain", _GMM_FILES),
    "nnet": ("nnet", (*NNET_FILES, CALIBRATION_FILE)),
}


# What a step may write in each of those folders.
GAUSSIANS = FolderKind(
    "model",
    (*MODEL_FILES, CALIBRATION_FILE, IMPORTED_FILE, "mfcc.conf", "fbank.conf", "unaligned.txt"),
    MODEL_FILES[:1],
)
NETWORK = FolderKind("network", MODELS["nnet"][1], NNET_FILES[:1])
PRIOR = FolderKind("prior of speech", PRIOR_FILES, PRIOR_FILES[:1])
SPEECH_GMM = FolderKind("speech GMM", SPEECH_GMM_FILES, SPEECH_GMM_FILES[:1])
WEIGHTS = FolderKind("search weights", (WEIGHTS_FILE,), (WEIGHTS_FILE,))


def folder_of(model_dir: Path, name: str) -> Path:
    return model_dir / MODELS[name][0]


def model_files(model_dir: Path, without: str = "") -> list[Path]:
    """All that recognition may read, apart from the graph, the weights and the model `without`."""
    models = (model for name, model in MODELS.items() if name != without)
    own = (model_dir / folder / file for folder, files in models for file in files)
    return [*own, *(model_dir / file for file in SPEECH_GMM_FILES)]


def stored_weights(model_dir: Path) -> dict[str, Mapping[str, float]]:
    """The search weights that were tuned for it, by system."""
    path = model_dir / WEIGHTS_FILE
    table = read_header(path).get("systems") if path.exists() else None
    return convert(table, dict[str, dict[str, float]], str(path))


def store_weights(model_dir: Path, systems: Mapping[str, Mapping[str, float]]) -> None:
    write_header(model_dir / WEIGHTS_FILE, systems=stored_weights(model_dir) | dict(systems))


def copy_model(source: Path, target: Path, name: str = "gmm") -> None:
    """From one model's folder to another."""
    with together(lambda: remove(target, *MODELS[name][1])):
        for file in reversed(MODELS[name][1]):
            if (source / file).exists():
                write_bytes(target / file, (source / file).read_bytes())


def copy_gaussians(source: Path, target: Path) -> None:
    """Copy all that a model directory has, but for the network and the graph."""
    settings = [
        source / name
        for name in (WEIGHTS_FILE, IMPORTED_FILE, "mfcc.conf", "fbank.conf", *KALDI_FILES)
    ]
    for path in reversed([*model_files(source, without="nnet"), *settings]):
        if path.exists():
            write_bytes(target / path.relative_to(source), path.read_bytes())


def _header(name: str) -> str:
    return MODELS[name][1][0]


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


class ModelDir:
    """Models are loaded when they are first asked for. Do that inside `reading(path)`."""

    def __init__(self, path: Path) -> None:
        self.path = current(path)
        self.graph_dir = current(path / "graph")
        self.gmm = load_model(self.path)
        self.format_version = read_header(self.path / MODEL_FILES[0])["format_version"]
        self._names = {name for name in MODELS if (self.folder(name) / _header(name)).is_file()}
        self._loaded: dict[str, Any] = {"gmm": self.gmm}

    def folder(self, name: str) -> Path:
        return current(folder_of(self.path, name))

    def has(self, name: str) -> bool:
        return name in self._names

    def lang(self, folder: Path | None) -> Lang:
        """The one that is given, or else that which `noisecomp train` left here."""
        return self.held_lang(folder)()

    def held_lang(self, folder: Path | None) -> Callable[[], Lang]:
        """The same, for later. Its files are read now, and parsed only if it is needed."""
        folder = current(folder or self.path / "lang")
        exists = folder.is_dir()
        is_ours = (folder / LANG_FILES[0]).is_file()
        files = [folder / name for name in LANG_FILES if is_ours]
        contents = {path.name: path.read_bytes() for path in files if path.is_file()}

        @functools.cache
        def lang() -> Lang:
            if not exists:
                raise NoisecompError(
                    f"this needs a lexicon, and {folder} does not exist; give the model's lang "
                    "directory as --lang"
                )
            if all(_holds(folder / name, content) for name, content in contents.items()):
                return lang_for(folder, self.gmm.topology, self.path)
            with tempfile.TemporaryDirectory() as copy:  # the model has been replaced since
                for name, content in contents.items():
                    Path(copy, name).write_bytes(content)
                return lang_for(Path(copy), self.gmm.topology, self.path)

        return lang

    def load(self, name: str) -> Any:
        if name not in self._loaded:
            with reading(folder_of(self.path, name)):
                folder = self.folder(name)
                is_network = name == "nnet"
                model = load_nnet(folder, self.gmm.hmm) if is_network else self._gmm(folder)
            self._loaded[name] = model
        return self._loaded[name]

    def _gmm(self, folder: Path) -> GmmModel:
        model = load_model(folder)
        same_frames = model.features.options == self.gmm.features.options
        if not (same_frames and model.tree.digest == self.gmm.tree.digest):
            raise NoisecompError(f"{folder} belongs to another model; remove it or train again")
        return model


class FrontEndModel(NamedTuple):
    """What a front end is handed, from a model directory or a speech GMM's."""

    model: Any
    prior: SpeechPrior | None = None

    def front_end(self, method: Method, options: FeatureOptions) -> FrontEnd:
        front_end = method.implementation(options, method.config, self.model)
        if self.prior:
            front_end.use_prior(self.prior)
        return front_end


def front_end_model(
    method: Method | None, options: FeatureOptions, folder: Path | None
) -> FrontEndModel:
    if not method:
        return FrontEndModel(folder)
    kind, model = method.implementation, FrontEndModel(folder)
    if kind.needs:
        is_gmm = kind.needs == "speech_gmm"
        model = FrontEndModel(load_speech_gmm(folder) if is_gmm else _speech_prior(folder))
    if kind.learns_noise(method.config):
        model = model._replace(prior=_speech_prior(folder))
    try:
        model.front_end(method, options)  # to fail early
    except NoisecompError as error:
        raise NoisecompError(f"{folder}: {error}" if folder else str(error)) from None
    return model


def _speech_prior(folder: Path | None) -> SpeechPrior:
    if folder and is_model(own := folder_of(folder, "noise_mixture")):
        return prior_of(load_model(own))
    if folder and (prior := load_prior(folder)):
        return prior
    if folder and is_model(folder) and (model := load_model(folder)).features.is_linear:
        return prior_of(model)
    raise NoisecompError(
        "learning the noise needs a prior of clean speech, and "
        f"{folder or 'no --model was given, so there'} has none; run steps/train_speech_gmm.sh, "
        "and give its directory as --model"
    )
