"""Alignment directories. They name HMM states and units, so a model with any tree can use them."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array
from noisecomp.decoder.decoder import Decoder
from noisecomp.errors import NoisecompError, some_of
from noisecomp.gmm.model import GmmModel
from noisecomp.gmm.store import load_model
from noisecomp.hmm.topology import Topology, split_labels
from noisecomp.hmm.tree import Tree, frame_contexts
from noisecomp.io.archive import Table, write_archive
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import remove
from noisecomp.io.header import read_header, write_header
from noisecomp.io.outputs import JOB_NUMBERS, FolderKind, archive_patterns
from noisecomp.io.text import write_table
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.steps.stamp import signature
from noisecomp.steps.task import Files, merge_archives, table_inputs

_TABLES = ("units", "ali")
_HEADER = "ali.json"
ALIGNMENTS = FolderKind(
    "alignments",
    (_HEADER, *archive_patterns(*_TABLES, "trans"), "ctm", *(f"ctm.{job}" for job in JOB_NUMBERS)),
    (_HEADER,),
)
_AGAIN = "rerun steps/align_si.sh or align_fmllr.sh with this data and lang"


class Alignment(NamedTuple):
    """Both are empty for an utterance that could not be aligned."""

    states: Array  # (T,)
    starts: Array  # (T,) each unit's label at its first frame, and otherwise 0

    @classmethod
    def of(cls, search: Decoder | None, tree: Tree) -> "Alignment":
        if search is None:
            return cls(*np.zeros((2, 0), np.int32))
        return cls(tree.state[search.alignment()], search.unit_starts())

    def transitions(self, tree: Tree) -> Array:
        changes = (np.diff(self.states, prepend=-1) != 0) | (self.starts > 0)
        found = tree.transitions(self.states[changes], frame_contexts(self.starts)[changes])
        return found[np.cumsum(changes) - 1]

    def fits(self, topology: Topology) -> bool:
        """Whether it is a path through these units' states."""
        states, starts = self
        if states.shape != starts.shape or not states.dtype == starts.dtype == np.int32:
            return False
        if starts[0] <= 0 or states.min() < 0 or states.max() >= topology.num_states:
            return False
        units = split_labels(starts[starts > 0])[0][np.cumsum(starts > 0) - 1]
        return np.array_equal(units, topology.unit_of_state[states])


@contextlib.contextmanager
def write_alignments(folder: Path, part: int) -> Iterator[Callable[[str, Alignment], None]]:
    with (
        write_archive(folder / f"ali.{part}.ark") as add_states,
        write_archive(folder / f"units.{part}.ark") as add_starts,
    ):

        def add(key: str, alignment: Alignment) -> None:
            add_states(key, alignment.states)
            add_starts(key, alignment.starts)

        yield add


def merge_alignments(folder: Path, parts: int) -> Files:
    return [file for table in _TABLES for file in merge_archives(folder, table, parts)]


def join_alignments(sources: list[Path], model_dir: Path, target: Path) -> None:
    """Tables that point into the archives of one model's alignments. Later sources win."""
    for name in (f"{table}.scp" for table in (*_TABLES, "trans")):
        tables = [Table(folder / name).locations for folder in sources if (folder / name).exists()]
        remove(target, name)
        if tables:
            write_table(target / name, dict(item for table in tables for item in table.items()))
    name_aligner(target, model_dir)


def name_aligner(folder: Path, model_dir: Path) -> Path:
    """Record which model made a directory's alignments."""
    write_header(
        folder / _HEADER,
        model=os.path.relpath(model_dir.resolve(), folder.resolve()),
        digest=signature(model_dir / "model.npz", by_content=True),
    )
    return folder / _HEADER


def alignment_inputs(folder: Path) -> Files:
    scps = (folder / f"{table}.scp" for table in (*_TABLES, "trans"))
    return [folder / _HEADER, *(file for scp in scps for file in table_inputs(scp))]


def aligner_of(folder: Path, data: DataDir, topology: Topology) -> tuple[GmmModel, Path]:
    """The Gaussians behind the alignments, and their directory."""
    model_dir = aligner_dir(folder, data, topology)
    return load_model(model_dir), model_dir


def aligner_dir(folder: Path, data: DataDir, topology: Topology) -> Path:
    """The model directory behind the alignments, if they suit this data and lang."""
    if not (folder / _HEADER).is_file():
        whose = "Kaldi's alignments are not read; " if any(folder.glob("ali.*.gz")) else ""
        raise NoisecompError(f"{folder} has no {_HEADER}; {whose}{_AGAIN}")
    header = read_header(folder / _HEADER)
    model_dir = (folder.resolve() / str(header.get("model"))).resolve()
    if header.get("digest") != signature(model_dir / "model.npz", by_content=True):
        raise NoisecompError(
            f"{folder} was aligned with another tree or model than {model_dir} holds now; {_AGAIN}"
        )
    if ModelDir(model_dir).load_first().hmm.topology != topology:
        raise NoisecompError(
            f"{folder} was aligned with another lang, whose phones or states differ; give the "
            f"lang that {model_dir} was trained with, or train again from steps/train_mono.sh"
        )
    table = Table(folder / "ali.scp")
    if missing := [key for key in data.keys if key not in table]:
        raise NoisecompError(f"{table.scp} lacks {some_of(missing)} of {data.path}; {_AGAIN}")
    return model_dir


class StoredAlignments:
    def __init__(self, folder: Path, topology: Topology) -> None:
        self._topology = topology
        self._states = Table(folder / "ali.scp")
        self._starts = Table(folder / "units.scp")

    def read(self, key: str, frames: int) -> Alignment | None:
        """None for an utterance that could not be aligned."""
        alignment = Alignment(self._states[key], self._starts[key])
        where = self._states.scp
        if not len(alignment.states):
            return None
        if len(alignment.states) != frames:
            raise NoisecompError(
                f"{where}: '{key}' has {len(alignment.states)} frames and its features have "
                f"{frames}; {_AGAIN}"
            )
        if not alignment.fits(self._topology):
            raise NoisecompError(f"{where}: '{key}' is from another tree or lang; {_AGAIN}")
        return alignment
