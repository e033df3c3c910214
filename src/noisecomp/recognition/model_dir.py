"""A model directory: named acoustic models that share one tree and one graph."""

import shutil
from pathlib import Path
from typing import Any, NamedTuple

from noisecomp.errors import NoisecompError
from noisecomp.features.options import FeatureOptions
from noisecomp.frontends.base import FrontEnd
from noisecomp.frontends.speech_gmm import SPEECH_GMM_FILES, load_speech_gmm
from noisecomp.gmm.compensation.trajectories import prior_of
from noisecomp.gmm.model import GmmModel
from noisecomp.gmm.store import MODEL_FILES, is_model, load_model
from noisecomp.graph.lang import Lang, lang_for
from noisecomp.io.files import remove, together, write_bytes
from noisecomp.io.header import read_header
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


def folder_of(model_dir: Path, name: str) -> Path:
    return model_dir / MODELS[name][0]


def model_files(model_dir: Path, without: str = "") -> list[Path]:
    """All that recognition may read, apart from the graph, the weights and the model `without`."""
    models = (model for name, model in MODELS.items() if name != without)
    own = (model_dir / folder / file for folder, files in models for file in files)
    return [*own, *(model_dir / file for file in SPEECH_GMM_FILES)]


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


def remove_other_models(model_dir: Path) -> None:
    """For when `gmm`, and so the tree, is replaced."""
    for name in MODELS.keys() - {"gmm"}:
        shutil.rmtree(folder_of(model_dir, name), ignore_errors=True)


class ModelDir:
    def __init__(self, path: Path) -> None:
        self.path, self.gmm = path, load_model(path)
        self.format_version = read_header(path / MODEL_FILES[0])["format_version"]
        self._loaded: dict[str, Any] = {"gmm": self.gmm}

    def has(self, name: str) -> bool:
        return (folder_of(self.path, name) / MODELS[name][1][0]).is_file()

    def lang(self, folder: Path | None) -> Lang:
        """The one that is given, or else that which `noisecomp train` left here."""
        if not (folder := folder or self.path / "lang").is_dir():
            raise NoisecompError(
                f"this needs a lexicon, and {folder} does not exist; give the model's lang "
                "directory as --lang"
            )
        return lang_for(folder, self.gmm.topology, self.path)

    def load(self, name: str) -> Any:
        if name not in self._loaded:
            folder = folder_of(self.path, name)
            is_network = name == "nnet"
            self._loaded[name] = (
                load_nnet(folder, self.gmm.hmm) if is_network else self._gmm(folder)
            )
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
