"""Putting a finished model in the place of the last one, by the rule of io/outputs.py."""

import contextlib
import functools
import glob
from collections.abc import Iterator
from pathlib import Path

from noisecomp.graph.lang import LANG
from noisecomp.graph.store import GRAPH
from noisecomp.io.files import remove
from noisecomp.io.outputs import (
    SCRATCH,
    FolderKind,
    Inputs,
    check_folder,
    claimed,
    has_own_files,
    withdraw,
)
from noisecomp.io.swap import copy_files, finish_swap, swap_in
from noisecomp.pipeline.alignments import ALIGNMENTS
from noisecomp.pipeline.segment import LEFT_OUT
from noisecomp.recognition.model_dir import (
    GAUSSIANS,
    KALDI_FILES,
    NETWORK,
    PRIOR,
    SPEECH_GMM,
    WEIGHTS,
)
from noisecomp.training.language import GUESSES_FILE, LM_FILE

Layout = dict[str, list[FolderKind]]  # by folder

_LDA = FolderKind("LDA", KALDI_FILES, GAUSSIANS.marks)
_LEFT_OUT = FolderKind("list of unused text", (LEFT_OUT,), GAUSSIANS.marks)
_LANG_SOURCES = FolderKind("language model", (GUESSES_FILE, LM_FILE), LANG.marks)
# All that depends on the tree goes with the Gaussians.
MODELS: Layout = {
    ".": [GAUSSIANS, PRIOR, WEIGHTS, ALIGNMENTS, _LDA, _LEFT_OUT],
    "noise_mixture": [GAUSSIANS, PRIOR],
    "plain": [GAUSSIANS, PRIOR],
    "nnet": [NETWORK],
}
# What `noisecomp train` and an import make.
RECOGNISER: Layout = MODELS | {
    ".": [*MODELS["."], SPEECH_GMM],
    "lang": [LANG, _LANG_SOURCES],
    "graph": [GRAPH],
}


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
        finish_swap(folder, functools.partial(_replace, folder))
        yield


def replace_model(whole: Path, folder: Path) -> None:
    """Inside `model_output`. `whole` is used up."""
    swap_in(whole, folder, functools.partial(_replace, folder))


def _layout_of(staged: Path) -> Layout:
    if (staged / NETWORK.marks[0]).exists():
        return {".": [NETWORK]}
    if (staged / "lang").exists():
        return RECOGNISER
    has_speech_gmm = (staged / SPEECH_GMM.marks[0]).exists()
    return MODELS | {".": RECOGNISER["."]} if has_speech_gmm else MODELS


def _replace(folder: Path, staged: Path) -> None:
    for name, kinds in _layout_of(staged).items():
        source, target = staged / name, folder / name
        if source.is_dir():
            with claimed(target, kinds):
                copy_files(source, target)
                patterns = (pattern for kind in kinds for pattern in kind.patterns)
                own = (file for pattern in patterns for file in glob.glob(pattern, root_dir=target))
                remove(target, *(glob.escape(file) for file in own if not (source / file).exists()))
        elif has_own_files(target, kinds):
            withdraw(target, kinds)
    for name in ("log", "lang/tmp"):
        if (staged / name).is_dir():
            copy_files(staged / name, folder / name)
