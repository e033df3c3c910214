"""Steps that copy from one model directory to another."""

import shutil
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from noisecomp.errors import NoisecompError, nearest
from noisecomp.frontends.speech_gmm import SPEECH_GMM_FILES
from noisecomp.gmm.store import MODEL_FILES, save_model
from noisecomp.graph.lang import LANG, lang_for
from noisecomp.graph.store import GRAPH, GRAPH_FILES, load_graph
from noisecomp.io.files import write_bytes, write_lines
from noisecomp.io.header import FORMAT_VERSION, read_header
from noisecomp.io.outputs import check_folder
from noisecomp.io.stored import write_json
from noisecomp.io.swap import copy_file, current
from noisecomp.io.text import read_lines
from noisecomp.nnet.ctc.model import CtcModel
from noisecomp.nnet.model import NNET_FILES, NnetModel, about_network, save_nnet
from noisecomp.noise.prior import PRIOR_FILES
from noisecomp.recognition.default_systems import default_system
from noisecomp.recognition.loading import load_acoustics
from noisecomp.recognition.manifest import Peer
from noisecomp.recognition.model_dir import AcousticModel, ModelDir
from noisecomp.steps.alignments import name_aligner
from noisecomp.steps.lang import GUESSES_FILE
from noisecomp.steps.lang_test import LM_FILE
from noisecomp.steps.model_output import CTC_GRAPH, RECOGNISER, WEIGHTS, model_output, replace_model
from noisecomp.steps.segment_long import LEFT_OUT
from noisecomp.steps.tables import refuse_same
from noisecomp.steps.train_calibration import store_calibration
from noisecomp.steps.tune_weights import TRIALS_FILE


def copy_models(models: ModelDir, names: Iterable[str], staged: Path) -> dict[str, Peer]:
    """Copy these models, in the newest format, with their tuning. Return their manifest entries."""
    peers = {name: models.peers[name] for name in names}
    files = {*SPEECH_GMM_FILES, *PRIOR_FILES}  # for front ends, whichever model follows them
    for peer in peers.values():
        files.update(models.manifest.files_in(peer.folder), [peer.weights])
    for file in files:
        source = current((models.path / file).parent) / Path(file).name
        if source.suffix == ".scp" and source.exists():  # it names the archives beside it
            write_bytes(
                staged / file, source.read_bytes().replace(bytes(models.path), bytes(staged))
            )
        elif source.exists():
            copy_file(source, staged / file)
    for name, peer in peers.items():
        _save_if_older(models.load(name), staged / peer.folder)
    return peers


def _save_if_older(model: AcousticModel, folder: Path) -> None:
    if isinstance(model, CtcModel):  # it came with the newest format
        return
    is_network = isinstance(model, NnetModel)
    header = read_header(folder / (NNET_FILES if is_network else MODEL_FILES)[0])
    if header["format_version"] == FORMAT_VERSION:
        return
    if isinstance(model, NnetModel):
        save_nnet(model, folder, about_network(header))
    else:
        save_model(model, folder)
        if (folder / "ali.scp").exists():
            name_aligner(folder, folder)


def export_model(
    lang: Path,
    graph: Path,
    source: Path,
    target: Path,
    *left_out: Path,
    models: list[str] | None = None,
    with_ctc: Path | None = None,
) -> None:
    refuse_same(source, target)
    model_dir = ModelDir(source)
    names = models or list(model_dir.peers)
    for name in names:
        if name not in model_dir.peers:
            raise NoisecompError(
                f"{source} has no model '{name}'; {nearest(name, model_dir.peers)}"
            )
        hmm = model_dir.load(name).hmm
        load_graph(graph, hmm)  # each must suit the graph and the lang
        lang_for(lang, hmm.topology, source)
    lang_files = [lang / name for name in (*LANG.patterns, GUESSES_FILE, LM_FILE)]
    graph_files = [graph / name for name in GRAPH.patterns]
    logs = [*source.glob("log/*.txt"), *source.glob("log/*.log")]

    with model_output(target, RECOGNISER, [*lang_files, *graph_files, *left_out]):
        staged = target / ".work" / "whole"
        shutil.rmtree(staged, ignore_errors=True)
        copied = copy_models(model_dir, names, staged)
        peers = {name: replace(peer, graph="graph") for name, peer in copied.items()}
        for folder, files in (
            ("lang", lang_files),
            ("graph", graph_files),
            ("log", logs),
        ):
            for path in filter(Path.exists, files):
                copy_file(path, staged / folder / path.name)
        if with_ctc:
            peers |= _copy_ctc(ModelDir(with_ctc), staged)
        point_graphs_at_model(staged)
        if left_out:
            write_lines(staged / LEFT_OUT, [line for p in left_out for _, line in read_lines(p)])
        replace_model(staged, target, peers)


def _copy_ctc(models: ModelDir, staged: Path) -> dict[str, Peer]:
    name = models.first("ctc")
    if not name:
        raise NoisecompError(f"{models.path} has no CTC model; give one from `noisecomp import`")
    for path in filter(Path.exists, (models.graph_dir(name) / file for file in GRAPH.patterns)):
        copy_file(path, staged / CTC_GRAPH / path.name)
    return {name: replace(copy_models(models, [name], staged)[name], graph=CTC_GRAPH)}


def point_graphs_at_model(staged: Path) -> None:
    for header in staged.glob(f"*/{GRAPH_FILES[0]}"):
        write_json(header, read_header(header) | {"model": ".."})


def copy_tuning(source: Path, target: Path, *, method: str = "") -> None:
    refuse_same(source, target)
    system = method or default_system(ModelDir(source))
    tuned = load_acoustics(ModelDir(source), system)
    untuned = load_acoustics(ModelDir(target), system)
    if tuned.calibration_kind != untuned.calibration_kind:
        raise NoisecompError(f"{source} and {target} have different kinds of unit; tune {target}")
    check_folder(untuned.weights_file.parent, [WEIGHTS])
    if tuned.calibration_file.exists():
        store_calibration(untuned, tuned.confidence.calibration)
    if tuned.tuned.systems:
        tuned.tuned.add_to(untuned.weights_file)
    for trials in source.glob(f"tuning/*/{TRIALS_FILE}"):
        copy_file(trials, target / "log" / f"tuning_{trials.parent.name}.txt")
