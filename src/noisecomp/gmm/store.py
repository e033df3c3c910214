"""Model directories: model.json describes the model, and model.npz holds its arrays."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.errors import NoisecompError
from noisecomp.features.frames import FeatureSpec
from noisecomp.gmm.gaussians import Gaussians, offsets
from noisecomp.gmm.model import GmmModel
from noisecomp.hmm.topology import Topology
from noisecomp.hmm.tree import Tree, untied
from noisecomp.io.config import convert
from noisecomp.io.files import read_arrays
from noisecomp.io.header import read_header, write_stored
from noisecomp.io.swap import current
from noisecomp.noise.prior import load_prior

MODEL_FILES = ("model.json", "model.npz")
_ROWS = ("means", "variances", "logmel_means", "logmel_variances")
_OF_ALIGNMENT_MODEL = ("weights", "means", "variances")


def is_model(folder: Path) -> bool:
    return (current(folder) / "model.json").is_file()


def save_model(model: GmmModel, folder: Path) -> None:
    arrays = {name: getattr(model.gaussians, name) for name in ("first", "weights", *_ROWS)}
    arrays |= {"self_loops": model.self_loops, "visits": model.transition_occupancy}
    arrays |= {f"tree_{name}": part for name, part in model.tree._asdict().items()}
    if model.alignment_gaussians:
        for name in _OF_ALIGNMENT_MODEL:
            arrays[f"unadapted_{name}"] = getattr(model.alignment_gaussians, name)
    features = dataclasses.asdict(model.features)
    if (projection := features.pop("projection")) is not None:
        arrays["projection"] = projection
    if model.branches is not None:
        arrays["branches"] = model.branches
    topology = model.topology.described
    write_stored(folder / "model.json", arrays, features=features, topology=topology)


def load_model(folder: Path) -> GmmModel:
    if not is_model(folder):
        if folder.suffix == ".mdl" or (folder / "final.mdl").exists():
            raise NoisecompError(
                f"{folder} is a Kaldi model; make a model directory of it with "
                "steps/import_kaldi.sh, and give that"
            )
        raise NoisecompError(
            f"{folder} is not a model directory: it has no model.json; check the path, or make "
            "one with `noisecomp train` or steps/train_mono.sh"
        )
    folder = current(folder)
    where = folder / "model.json"
    header, prior = read_header(where), load_prior(folder)
    features = convert(header.get("features"), FeatureSpec, f"{where}: features")
    topology = convert(header.get("topology"), Topology, f"{where}: topology")
    arrays = read_arrays(folder / "model.npz")
    if prior and prior.options != features.options:  # it came with a speech GMM for a front end
        prior = None
    try:
        if header["format_version"] == 1:
            arrays = _from_version_1(arrays, topology)
        model = _assemble(arrays, features, topology)
        if _is_sound(model):
            return dataclasses.replace(model, prior=prior)
    except (KeyError, IndexError, ValueError, TypeError):
        pass
    raise NoisecompError(f"{folder / 'model.npz'} is damaged or of another model; copy it again")


def _from_version_1(old: dict[str, Array], topology: Topology) -> dict[str, Array]:
    """It had no tree, and padded its mixtures: weights (M, states), and the rest (D, M, states)."""
    used = old["weights"].T > 0
    arrays = {name: old[name].T[used] for name in ("weights", *_ROWS)}
    arrays |= {"first": offsets(used.sum(axis=1)), "visits": old["occupancy"]}
    arrays |= {f"tree_{name}": part for name, part in untied(topology)._asdict().items()}
    return arrays | {"self_loops": old["self_loops"]}


def _assemble(arrays: dict[str, Any], features: FeatureSpec, topology: Topology) -> GmmModel:
    floats = {name: dense(part) for name, part in arrays.items() if part.dtype.kind == "f"}
    if not all(np.isfinite(part).all() for part in floats.values()):
        raise ValueError
    first = arrays["first"].astype(np.int64, casting="safe")
    gaussians, aligning = Gaussians(first, *(floats[n] for n in ("weights", *_ROWS))), None
    if "unadapted_means" in arrays:
        changes = {name: floats[f"unadapted_{name}"] for name in _OF_ALIGNMENT_MODEL}
        aligning = dataclasses.replace(gaussians, **changes)
    return GmmModel(
        dataclasses.replace(features, projection=floats.get("projection")),
        topology,
        Tree(*(arrays[f"tree_{name}"] for name in Tree._fields)),
        gaussians,
        floats["self_loops"],
        floats["visits"],
        aligning,
        branches=floats["branches"] if topology.branching else None,
    )


def _is_sound(model: GmmModel) -> bool:
    """Kernels do not check bounds, so every shape is checked here."""
    spec, tree, first = model.features, model.tree, model.gaussians.first
    if not (tree.is_sound(model.topology) and first.shape == (tree.num_pdfs + 1,)):
        return False
    count, bands, branches = first[-1], spec.options.num_mel_bins, model.branches
    shapes = [(count, spec.dim)] * 2 + [(count, bands)] * 2
    for gaussians in (model.gaussians, model.alignment_gaussians or model.gaussians):
        if (
            [getattr(gaussians, name).shape for name in _ROWS] != shapes
            or gaussians.weights.shape != (count,)
            or min(gaussians.variances.min(), gaussians.logmel_variances.min()) <= 0
        ):
            return False
    return bool(
        first[0] == 0
        and model.gaussians.sizes.min() > 0
        and len(np.unique(tree.pdf)) == tree.num_pdfs
        and model.self_loops.shape == model.transition_occupancy.shape == tree.pdf.shape
        and np.all((model.self_loops > 0) & (model.self_loops < 1))
        and (branches is None or branches.shape == (len(tree.pdf), max(model.topology.lengths)))
        and (spec.projection is None or spec.projection.shape[1:] == (spec.raw_dim,))
    )
