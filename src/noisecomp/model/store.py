"""Model directories: model.json describes the model, and model.npz holds its arrays."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from noisecomp.arrays import dense
from noisecomp.errors import NoisecompError
from noisecomp.features.frames import FeatureSpec
from noisecomp.io.config import convert
from noisecomp.io.files import read_arrays, read_json, write_arrays, write_json
from noisecomp.model.acoustic import AcousticModel, Topology

FORMAT_VERSION = 1
MODEL_FILES = ("model.json", "model.npz")
_ARRAYS = [
    f.name for f in dataclasses.fields(AcousticModel) if f.name not in ("features", "topology")
]


def write_header(path: Path, **content: Any) -> None:
    write_json(path, {"format_version": FORMAT_VERSION, **content})


def read_header(path: Path) -> dict[str, Any]:
    header = read_json(path)
    version = header.get("format_version")
    if version != FORMAT_VERSION:
        raise NoisecompError(
            f"{path} has format version {version}, and this release reads version "
            f"{FORMAT_VERSION}; upgrade noisecomp"
        )
    return header


def is_model(folder: Path) -> bool:
    return (folder / "model.json").is_file()


def save_model(model: AcousticModel, folder: Path) -> None:
    (folder / "model.json").unlink(missing_ok=True)  # it goes last, and marks the model whole
    write_arrays(folder / "model.npz", {name: getattr(model, name) for name in _ARRAYS})
    write_header(
        folder / "model.json",
        features=dataclasses.asdict(model.features),
        topology=dataclasses.asdict(model.topology),
    )


def load_model(folder: Path) -> AcousticModel:
    if not is_model(folder):
        if folder.suffix == ".mdl" or (folder / "final.mdl").exists():
            raise NoisecompError(
                f"{folder} is a Kaldi model. noisecomp does not read final.mdl or lattices; train "
                "with steps/train_mono.sh, or give Kaldi features from steps/compensate_feats.sh"
            )
        raise NoisecompError(
            f"{folder} is not a model directory: it has no model.json; check the path, or make "
            "one with `noisecomp train` or steps/train_mono.sh"
        )
    where = folder / "model.json"
    header = read_header(where)
    features = convert(header.get("features"), FeatureSpec, f"{where}: features")
    topology = convert(header.get("topology"), Topology, f"{where}: topology")
    arrays = read_arrays(folder / "model.npz", _ARRAYS)
    if not _fits(arrays, features, topology):
        raise NoisecompError(
            f"{folder / 'model.npz'} is damaged or of another model; copy it again"
        )
    return AcousticModel(features, topology, **{name: dense(arrays[name]) for name in _ARRAYS})


def _fits(arrays: dict[str, Any], features: FeatureSpec, topology: Topology) -> bool:
    """Kernels do not check bounds, so every shape is checked here."""
    layout = (*arrays["weights"].shape[:1], topology.num_states)
    shapes = {"weights": layout} | dict.fromkeys(("self_loops", "occupancy"), layout[1:])
    shapes |= dict.fromkeys(("means", "variances"), (features.dim, *layout))
    bands = features.options.num_mel_bins
    shapes |= dict.fromkeys(("logmel_means", "logmel_variances"), (bands, *layout))
    for name, values in arrays.items():
        if (
            values.shape != shapes[name]
            or values.dtype.kind != "f"
            or not np.isfinite(values).all()
        ):
            return False
    positive = (arrays[name] > 0 for name in ("variances", "logmel_variances", "self_loops"))
    return all(map(np.all, positive)) and bool(np.all(arrays["self_loops"] < 1))
