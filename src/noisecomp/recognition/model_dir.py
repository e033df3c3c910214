"""Reading a model directory: peer acoustic models, of which none is required."""

from pathlib import Path
from typing import Any

from noisecomp.confidence.calibration import CALIBRATION_FILE
from noisecomp.errors import NoisecompError, notice
from noisecomp.frontends.speech_gmm import SPEECH_GMM_FILES
from noisecomp.gmm.model import GmmModel
from noisecomp.gmm.store import MODEL_FILES, load_model, not_a_model
from noisecomp.hmm.model import Hmm
from noisecomp.io.swap import current, reading
from noisecomp.nnet.ctc.model import CTC_FILES, CtcModel
from noisecomp.nnet.model import NNET_FILES, NnetModel, load_nnet
from noisecomp.noise.prior import PRIOR_FILES
from noisecomp.recognition.manifest import MANIFEST_FILE, Kind, Peer, read_manifest

IMPORTED_FILE = "imported.json"  # says that Kaldi trained the model
AcousticModel = GmmModel | NnetModel | CtcModel
_READ_FILES = {"gmm": (*MODEL_FILES, *PRIOR_FILES), "nnet": NNET_FILES, "ctc": CTC_FILES}
_LOADERS = {"gmm": load_model, "nnet": load_nnet, "ctc": CtcModel}


class ModelDir:
    """Models are loaded when they are first asked for. Do that inside `reading(path)`."""

    def __init__(self, path: Path) -> None:
        self._given = path
        self.path = current(path)
        self.manifest = read_manifest(self.path)
        self.peers: dict[str, Peer] = {}
        for name, peer in self.manifest.models.items():
            if (self.path / peer.folder).is_dir():
                self.peers[name] = peer
            else:
                notice(f"{path / peer.folder} has been removed, so the model '{name}' is not used")
        if not self.peers:
            raise not_a_model(path)
        self._loaded: dict[str, Any] = {}

    def first(self, kind: Kind) -> str | None:
        """The name of the first model of this kind."""
        return next((name for name, peer in self.peers.items() if peer.kind == kind), None)

    @property
    def network(self) -> str | None:
        """The name of a model that is no Gaussians. Its kind is also the method that runs it.

        A CTC model is kept beside our network only where it makes fewer errors.
        """
        return self.first("ctc") or self.first("nnet")

    def folder(self, name: str) -> Path:
        return current(self.path / self.peers[name].folder)

    def graph_dir(self, name: str) -> Path:
        return current(self._given / self.peers[name].graph)

    def weights_file(self, name: str) -> Path:
        path = self.path / self.peers[name].weights
        return current(path.parent) / path.name

    def calibration_file(self, name: str) -> Path:
        return self.folder(name) / CALIBRATION_FILE

    def load(self, name: str) -> Any:
        if name not in self._loaded:
            peer = self.peers[name]
            with reading(self.path / peer.folder):
                folder = self.folder(name)
                header = folder / _READ_FILES[peer.kind][0]
                if not header.is_file():
                    raise NoisecompError(
                        f"{header} is missing; copy it again, or take "
                        f"'{name}' out of {self.path / MANIFEST_FILE}"
                    )
                self._loaded[name] = _LOADERS[peer.kind](folder)
        return self._loaded[name]

    def load_first(self) -> AcousticModel:
        return self.load(next(iter(self.peers)))

    def hmm_for(self, graph_dir: Path) -> Hmm:
        """That of the model which names this graph, or else that of the first model."""
        for name in self.peers:
            if self.graph_dir(name).resolve() == graph_dir.resolve():
                return self.load(name).hmm
        return self.load_first().hmm


def model_files(model_dir: Path) -> list[Path]:
    """All that recognition may read, apart from the graph and the search weights."""
    files = [model_dir / name for name in (*SPEECH_GMM_FILES, *PRIOR_FILES)]
    for peer in read_manifest(model_dir).models.values():
        files += (model_dir / peer.folder / name for name in _READ_FILES[peer.kind])
        files.append(model_dir / peer.calibration)
    return files
