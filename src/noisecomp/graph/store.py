"""Graph directories: graph.json names the words and units, and graph.npz holds the arrays."""

import os
from pathlib import Path

import numpy as np

from noisecomp.arrays import Array
from noisecomp.errors import NoisecompError
from noisecomp.graph.graph import Graph, GraphArrays
from noisecomp.hmm.model import Hmm
from noisecomp.hmm.topology import ROLES
from noisecomp.io.disk_arrays import open_arrays
from noisecomp.io.header import read_header, write_stored
from noisecomp.io.outputs import FolderKind
from noisecomp.io.swap import current
from noisecomp.lang.arpa import Ngrams, read_arpa
from noisecomp.migration import graph_array_names

GRAPH_FILES = ("graph.json", "graph.npz")
SITE_MODEL_FILE = "site.arpa.gz"  # that a CTC model's graph was made from, if any
GRAPH = FolderKind("graph", (*GRAPH_FILES, "words.txt", SITE_MODEL_FILE), ("graph.json",))
_TYPES = GraphArrays(*map(np.dtype, ("u4", "u1", "u1", "f4", "u4", "u4", "f4", "i4")))  # type: ignore[arg-type]


def save_graph(graph: Graph, hmm: Hmm, folder: Path, model_dir: Path) -> None:
    write_stored(
        folder / "graph.json",
        graph.arrays.whole()._asdict(),
        model=os.path.relpath(model_dir.resolve(), folder.resolve()),
        topology=hmm.topology.described,
        tree=hmm.tree.digest,
        words=graph.words,
    )


def _header(folder: Path) -> dict:
    folder = current(folder)
    if not (folder / "graph.json").is_file():
        whose = ""
        if (folder / "HCLG.fst").exists():
            whose = "for Kaldi's HCLG.fst use the graph that steps/import_kaldi.sh makes, or "
        raise NoisecompError(
            f"{folder} has no graph.json; {whose}make a graph with noisecomp's utils/mkgraph.sh"
        )
    return read_header(folder / "graph.json")


def model_of_graph(folder: Path) -> Path:
    """The model directory that the graph was made for."""
    return (folder.resolve() / str(_header(folder).get("model"))).resolve()


def site_model_in(folder: Path) -> Ngrams | None:
    _header(folder)
    path = current(folder) / SITE_MODEL_FILE
    return read_arpa(path) if path.exists() else None


def words_of_graph(folder: Path) -> list[str]:
    return _words(_header(folder), folder)


def _words(header: dict, folder: Path) -> list[str]:
    words = header.get("words")
    if not (isinstance(words, list) and all(word and isinstance(word, str) for word in words)):
        raise NoisecompError(f"{folder / 'graph.json'} is damaged; rerun utils/mkgraph.sh")
    return words


def load_graph(folder: Path, hmm: Hmm) -> Graph:
    header = _header(folder)
    if header.get("topology") != hmm.topology.described:
        raise NoisecompError(
            f"{folder} was made for other phones or states than the model's; rerun utils/mkgraph.sh"
        )
    if header.get("tree", "") != hmm.tree.digest:
        raise NoisecompError(
            f"{folder} was made for another tree than the model's; run utils/mkgraph.sh with "
            "this model, or give the model that the graph was made for"
        )
    names = graph_array_names(header, GraphArrays._fields)
    arrays = GraphArrays(*open_arrays(current(folder) / "graph.npz", names))
    words = _words(header, folder)
    if not _is_sound(arrays, len(hmm.tree.pdf), len(words)):
        raise NoisecompError(f"{folder / 'graph.npz'} is damaged; rerun utils/mkgraph.sh")
    return Graph(arrays, words)


def _is_sound(graph: GraphArrays, transitions: int, words: int) -> bool:
    """The search does not check bounds, so every index is checked here."""
    if any(len(array.shape) != 1 for array in graph):
        return False
    nodes = len(graph.transition)
    arcs = len(graph.target)
    sizes = [nodes] * 4 + [nodes + 1] + [arcs] * 3
    if not arcs or [(len(a), a.dtype) for a in graph] != list(zip(sizes, _TYPES, strict=True)):
        return False
    if graph.first_arc[:1][0] != 0 or graph.first_arc[nodes:][0] != arcs:
        return False
    levels = graph.level[:]
    return all(_is_sound_run(run, levels, transitions, words) for _, run in graph.runs())


def _is_sound_run(run: GraphArrays, levels: Array, transitions: int, words: int) -> bool:
    fan_out: Array = np.diff(run.first_arc.astype(np.int64))
    if (
        fan_out.min() < 0
        or fan_out.sum() != len(run.target)
        or run.target.max(initial=0) >= len(levels)
    ):
        return False
    above = levels[run.target]
    return bool(
        run.transition.max() < transitions
        and run.role.max() < ROLES
        and 0 <= run.word.min(initial=0) <= run.word.max(initial=0) < words
        and np.isfinite(run.cost).all()
        and np.all((above == 0) | (above > np.repeat(run.level, fan_out)))
    )
