"""feats.json, which says how a data directory's features were made."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisecomp.features.options import FeatureOptions
from noisecomp.io.config import convert
from noisecomp.io.datadir import FEATURE_SETTINGS
from noisecomp.io.header import read_header, write_header


@dataclass(frozen=True)
class FeatureRecord:
    """feats.json: how a directory's feats.scp was made."""

    options: FeatureOptions
    front_end: str = ""
    front_end_settings: dict[str, Any] = dataclasses.field(default_factory=dict)
    front_end_model: Path | None = None

    def write(self, folder: Path) -> None:
        write_header(folder / FEATURE_SETTINGS, features=dataclasses.asdict(self))


def read_feature_record(folder: Path) -> FeatureRecord | None:
    """None for features that another tool made."""
    path = folder / FEATURE_SETTINGS
    if not (path.exists() and (folder / "feats.scp").exists()):
        return None
    return convert(read_header(path).get("features"), FeatureRecord, str(path))
