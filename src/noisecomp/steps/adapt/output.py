"""A changed copy of a model directory. The original is only read."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

from noisecomp.errors import NoisecompError
from noisecomp.graph.lang import LANG
from noisecomp.graph.store import GRAPH
from noisecomp.io.swap import copy_file, current, reading
from noisecomp.recognition.manifest import MANIFEST_FILE, Manifest
from noisecomp.recognition.model_dir import ModelDir, model_files
from noisecomp.steps.export_model import copy_models, point_graphs_at_model
from noisecomp.steps.lang import GUESSES_FILE
from noisecomp.steps.lang_test import LM_FILE
from noisecomp.steps.model_output import RECOGNISER, model_output, replace_model
from noisecomp.steps.segment_long import LEFT_OUT
from noisecomp.steps.stamp import Stamp
from noisecomp.steps.task import Files

# Given a copy of the model, and a folder that outlasts a kill, it changes the copy.
Change = Callable[[Path, Path], object]


def refuse_nested(source: Path, target: Path) -> None:
    if target.resolve().is_relative_to(source.resolve()):
        raise NoisecompError(
            f"{target} is the model that is read, or lies inside it; give a new directory"
        )


def _graph_and_lang_files(models: ModelDir) -> dict[str, Path]:
    """By their names in a model directory."""
    names = [f"lang/{name}" for name in (*LANG.patterns, GUESSES_FILE, LM_FILE)]
    names += (f"{peer.graph}/{name}" for peer in models.peers.values() for name in GRAPH.patterns)
    paths = {name: current((models.path / name).parent) / Path(name).name for name in names}
    return {name: path for name, path in paths.items() if path.exists()}


def files_of_model(source: Path) -> list[Path]:
    """All but its search weights, which tuning may change without a new copy."""
    return [*model_files(source), *_graph_and_lang_files(ModelDir(source)).values()]


def copy_whole(models: ModelDir, staged: Path) -> None:
    with reading(models.path):
        copy_models(models, models.peers, staged)
        for name, path in _graph_and_lang_files(models).items():
            copy_file(path, staged / name)
    point_graphs_at_model(staged)
    Manifest(models.peers, []).write(staged)


def derive_model(source: Path, target: Path, settings: Any, inputs: Files, change: Change) -> None:
    refuse_nested(source, target)
    models = ModelDir(source)
    inputs = [*files_of_model(source), *inputs]
    with model_output(target, RECOGNISER, inputs):
        stamp = Stamp(target, "adapt", settings, inputs)
        if stamp.holds():
            print(f"{target} is up to date")
            return
        work = target / ".nnet"
        begun = Stamp(work, "begun", settings, inputs)
        if not begun.holds():
            shutil.rmtree(work, ignore_errors=True)
            begun.seal([])
        staged = work / "whole"
        shutil.rmtree(staged, ignore_errors=True)
        copy_whole(models, staged)
        change(staged, work)
        replace_model(staged, target, ModelDir(staged).peers)
        stamp.seal([target / MANIFEST_FILE, *files_of_model(target)])
        shutil.rmtree(work)


def copy_model(source: Path, target: Path, *left_out: Path) -> None:
    def add_left_out(staged: Path, work: Path) -> None:
        for path in left_out:
            copy_file(path, staged / LEFT_OUT)

    models = ModelDir(source)
    weights = [models.weights_file(name) for name in models.peers]
    derive_model(source, target, "copy", [*weights, *left_out], add_left_out)
