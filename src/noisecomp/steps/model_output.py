"""Writing a model directory. It is made whole elsewhere, and then swapped in.

The manifest says which files are copied and removed. The kinds here say which names a model may
take, so that a directory in which they are somebody else's is refused before the work starts.
"""

import contextlib
import fnmatch
import functools
from collections.abc import Iterator, Mapping
from pathlib import Path

from noisecomp.confidence.calibration import CALIBRATION_FILE
from noisecomp.frontends.speech_gmm import SPEECH_GMM_FILES
from noisecomp.gmm.store import MODEL_FILES
from noisecomp.graph.lang import LANG
from noisecomp.graph.store import GRAPH
from noisecomp.io.outputs import (
    SCRATCH,
    FolderKind,
    Inputs,
    check_folder,
    claimed,
    own_files,
    withdraw,
)
from noisecomp.io.swap import copy_file, finish_swap, swap_in
from noisecomp.nnet.ctc.model import CTC_FILES, PUBLISHED_FILES
from noisecomp.nnet.model import CHECKPOINT_FILE, NNET_FILES
from noisecomp.noise.prior import PRIOR_FILES
from noisecomp.recognition.manifest import (
    MANIFEST_FILE,
    PEERS,
    WEIGHTS_FILE,
    Manifest,
    Peer,
    read_manifest,
)
from noisecomp.recognition.model_dir import IMPORTED_FILE
from noisecomp.steps.alignments import ALIGNMENTS
from noisecomp.steps.lang import GUESSES
from noisecomp.steps.lang_test import LANGUAGE_MODEL
from noisecomp.steps.segment_long import LEFT_OUT

_GAUSSIANS = FolderKind(
    "model",
    (*MODEL_FILES, CALIBRATION_FILE, IMPORTED_FILE, "mfcc.conf", "fbank.conf", "unaligned.txt"),
    MODEL_FILES[:1],
)
_NETWORK = FolderKind("network", (*NNET_FILES, CHECKPOINT_FILE, CALIBRATION_FILE), NNET_FILES[:1])
_CTC = FolderKind("CTC model", (*CTC_FILES, *PUBLISHED_FILES, CALIBRATION_FILE), CTC_FILES[:1])
_MANIFEST = FolderKind("manifest", (MANIFEST_FILE,), (MANIFEST_FILE,))
_LDA = FolderKind("LDA", ("final.mat", "splice_opts"), _GAUSSIANS.marks)  # for Kaldi's programs
_LEFT_OUT = FolderKind("list of unused text", (LEFT_OUT,), _GAUSSIANS.marks)
PRIOR = FolderKind("prior of speech", PRIOR_FILES, PRIOR_FILES[:1])
SPEECH_GMM = FolderKind("speech GMM", SPEECH_GMM_FILES, SPEECH_GMM_FILES[:1])
WEIGHTS = FolderKind("search weights", (WEIGHTS_FILE,), (WEIGHTS_FILE,))
KIND_OF_MODEL = {"gmm": _GAUSSIANS, "nnet": _NETWORK, "ctc": _CTC}

CTC_GRAPH = "ctc_graph"  # where a CTC model lies beside others
Layout = dict[str, list[FolderKind]]  # by folder
# What a training step replaces: all that depends on the tree.
MODELS: Layout = {
    ".": [_MANIFEST, _GAUSSIANS, PRIOR, WEIGHTS, ALIGNMENTS, _LDA, _LEFT_OUT],
    "noise_mixture": [_GAUSSIANS, PRIOR],
    "plain": [_GAUSSIANS, PRIOR],
    "nnet": [_NETWORK, WEIGHTS],
    "ctc": [_CTC, WEIGHTS],
}
# What an export or an import replaces.
RECOGNISER: Layout = MODELS | {
    ".": [*MODELS["."], SPEECH_GMM],
    "lang": [LANG, GUESSES, LANGUAGE_MODEL],
    "graph": [GRAPH],
    CTC_GRAPH: [GRAPH],
}
_OUTLIVE_TRAINING = ("lang/", "graph/", "speech_gmm.")  # how the other files' names begin


def layout_of_peer(name: str) -> Layout:
    """For a step that adds one model to a directory."""
    folder = PEERS[name].folder
    return {".": [_MANIFEST], folder: [*MODELS[folder], SCRATCH]}


def check_model_output(folder: Path, layout: Layout, inputs: Inputs) -> None:
    inputs = list(inputs)
    check_folder(folder, [SCRATCH], inputs)
    for name, kinds in layout.items():
        check_folder(folder / name, kinds, inputs)


@contextlib.contextmanager
def model_output(folder: Path, layout: Layout, inputs: Inputs) -> Iterator[None]:
    """Check all that the new model will replace, and hold the directory and its scratch space."""
    check_model_output(folder, layout, inputs)
    with claimed(folder, [SCRATCH]):
        finish_swap(folder, functools.partial(_install, folder))
        yield


def replace_model(staged: Path, folder: Path, peers: Mapping[str, Peer]) -> None:
    """Inside `model_output`. `staged` holds these models, and is used up."""
    files = _files_in(staged)
    if not any((staged / name).is_dir() for name in ("lang", "graph")):
        files += (
            name for name in read_manifest(folder).files if name.startswith(_OUTLIVE_TRAINING)
        )
    Manifest(dict(peers), sorted(set(files))).write(staged)
    swap_in(staged, folder, functools.partial(_install, folder))


def add_peer(staged: Path, folder: Path, name: str) -> None:
    """Inside `model_output`. `staged` holds the one model, and is used up. The others stay."""
    peer_folder = folder / PEERS[name].folder
    install = functools.partial(_install_peer, folder, name)
    with claimed(peer_folder, [SCRATCH]):
        finish_swap(peer_folder, install)
        swap_in(staged, peer_folder, install)


def _files_in(staged: Path) -> list[str]:
    """Logs and hidden files are no part of a model."""
    paths = (path.relative_to(staged) for path in staged.rglob("*") if path.is_file())
    return [
        str(path)
        for path in paths
        if path.parts[0] not in ("log", MANIFEST_FILE) and not path.name.startswith(".")
    ]


def _install(folder: Path, staged: Path) -> None:
    # A step may have aligned into the directory since its manifest was written.
    old_files = read_manifest(folder).own_files | own_files(folder, ALIGNMENTS)
    new_files = set(read_manifest(staged).files)
    copies = {name: staged / name for name in new_files if (staged / name).exists()}
    _change_files(folder, copies, old_files - new_files)
    for log in staged.glob("log/*"):
        copy_file(log, folder / "log" / log.name)
    with claimed(folder, [_MANIFEST]):
        copy_file(staged / MANIFEST_FILE, folder / MANIFEST_FILE)


def _install_peer(folder: Path, name: str, staged: Path) -> None:
    peer = PEERS[name]
    old = read_manifest(folder)
    copies = {f"{peer.folder}/{file}": staged / file for file in _files_in(staged)}
    stale = set(old.files_in(peer.folder)) - copies.keys()
    _change_files(folder, copies, stale)
    files = (set(old.files) - stale) | copies.keys()
    with claimed(folder, [_MANIFEST]):
        Manifest(old.models | {name: peer}, sorted(files)).write(folder)


def _change_files(folder: Path, copies: Mapping[str, Path], stale: set[str]) -> None:
    """Headers go last, so that they still mark the other files as ours if this is killed."""
    stale = {name for name in stale if (folder / name).is_file()}
    names = sorted([*copies, *stale], key=lambda name: (name.endswith(".json"), name))
    for subfolder in sorted({Path(name).parent for name in names}):
        inside = [name for name in names if Path(name).parent == subfolder]
        with claimed(folder / subfolder, _kinds_of(subfolder, inside)):
            for name in inside:
                if name in copies:
                    copy_file(copies[name], folder / name)
                else:
                    (folder / name).unlink()
        if subfolder != Path(".") and stale.issuperset(inside):
            withdraw(folder / subfolder, [])


def _kinds_of(subfolder: Path, files: list[str]) -> list[FolderKind]:
    names = [Path(file).name for file in files]
    return [
        kind
        for kind in RECOGNISER.get(str(subfolder), [])
        if any(fnmatch.filter(names, pattern) for pattern in kind.patterns)
    ]
