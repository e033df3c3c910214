"""How a data directory's features were made, and whether what was derived from them still holds.

The record lies beside the archives as well as in feats.json. Kaldi's utilities copy feats.scp and
leave our other files behind, and other tools replace it and leave them in place.
"""

import dataclasses
import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.features.options import FeatureOptions
from noisecomp.io.archive import Table
from noisecomp.io.config import convert
from noisecomp.io.datadir import FEATURE_SETTINGS, DataDir
from noisecomp.io.header import read_header, write_header
from noisecomp.io.text import read_table, write_table

_OUR_ARCHIVE = re.compile(r"(feats_[0-9a-f]{8})\.[0-9]+\.ark")


@dataclass(frozen=True)
class FeatureRecord:
    options: FeatureOptions
    front_end: str = ""
    front_end_settings: dict[str, Any] = dataclasses.field(default_factory=dict)
    front_end_model: Path | None = None

    def write(self, path: Path) -> None:
        write_header(path, features=dataclasses.asdict(self))


def archive_stem(table: str, folder: Path) -> str:
    """Data directories with the same name may share one folder of archives."""
    return f"{table}_{hashlib.sha256(bytes(folder)).hexdigest()[:8]}"


def _beside(features: Table, suffix: str) -> list[Path]:
    """The files of this kind that lie beside those of its archives that are ours."""
    matches = ((path, _OUR_ARCHIVE.fullmatch(path.name)) for path in features.files())
    paths = {path.with_name(f"{match[1]}.{suffix}") for path, match in matches if match}
    return sorted(path for path in paths if path.exists())


def _is_older(path: Path, others: list[Path]) -> bool:
    return any(other.exists() and other.stat().st_mtime > path.stat().st_mtime for other in others)


def read_feature_record(folder: Path) -> FeatureRecord | None:
    """None for features that another tool made."""
    if not (folder / "feats.scp").exists():
        return None
    features, own = Table(folder / "feats.scp"), folder / FEATURE_SETTINGS
    paths = _beside(features, "json")
    if not paths and own.exists():
        foreign = [path for path in features.files() if not _OUR_ARCHIVE.fullmatch(path.name)]
        if _is_older(own, foreign):
            notice(f"{own} is older than the features, so it is ignored; if it holds, touch it")
        else:
            paths = [own]
    records = [convert(read_header(p).get("features"), FeatureRecord, str(p)) for p in paths]
    kinds = {repr(dataclasses.replace(record, front_end_model=None)) for record in records}
    if len(kinds) > 1:
        raise NoisecompError(
            f"{features.scp} mixes features with different settings or front ends "
            f"({some_of([str(path) for path in paths])}); make them all in one way"
        )
    return records[0] if records else None


def keep_with_archives(data: DataDir, record: FeatureRecord, archives: Path) -> list[Path]:
    """Leave the record, each matrix's log-mel twin and its audio's fingerprint beside them."""
    stem = archive_stem("feats", data.path)
    paths = [archives / f"{stem}.{suffix}" for suffix in ("json", "logmel", "audio")]
    record.write(paths[0])
    features, logmel = (read_table(data.path / f"{name}.scp") for name in ("feats", "logmel"))
    write_table(paths[1], {_entry(features[key]): logmel[key] for key in features})
    write_table(paths[2], {key: _fingerprint(data, key) for key in data.keys})
    return paths


def _entry(location: str) -> str:
    """A matrix's archive and offset, without the folder, whose name may hold spaces."""
    return location.rpartition("/")[2]


def logmel_table(data: DataDir, features: Table) -> Table:
    """The log-mel energies that belong to these features, wherever their keys have got to."""
    twins: dict[str, str] = {}
    for path in _beside(features, "logmel"):
        twins |= read_table(path)
    own = data.path / "logmel.scp"
    locations = read_table(own) if own.exists() else {}
    entries = ((key, _entry(location)) for key, location in features.locations.items())
    return Table(own, locations | {key: twins[entry] for key, entry in entries if entry in twins})


def _fingerprint(data: DataDir, key: str) -> str:
    """Of an utterance's audio: quick, and unchanged by moving the file. Empty if unknown."""
    segment = data.segments[key]
    source = data.recordings.get(segment.recording, "")
    if not os.path.isfile(source):
        return ""
    with open(source, "rb") as stream:
        size = os.fstat(stream.fileno()).st_size
        pieces = [os.pread(stream.fileno(), 512, size * part // 4) for part in range(4)]
    content = repr((size, segment.start, segment.end, segment.channel)).encode() + b"".join(pieces)
    return hashlib.sha256(content).hexdigest()[:12]


def check_features_are_current(data: DataDir) -> None:
    """Refuse features that were made in this directory from other audio than it has now."""
    for path in _beside(Table(data.path / "feats.scp"), "audio") if data.has_features else ():
        if path.stem == archive_stem("feats", data.path):
            then = read_table(path, empty_ok=True)
            known = (key for key in data.keys if then.get(key))
            if changed := [key for key in known if _fingerprint(data, key) not in ("", then[key])]:
                raise NoisecompError(
                    f"{data.path}: the audio of {some_of(changed)} has changed since its features "
                    "were made; make them again, as with steps/make_mfcc.sh"
                )


def _cmvn_note(archive: Path) -> Path:
    return archive.with_suffix("").with_suffix(".sources")  # one for the archives of all jobs


def note_cmvn_sources(archive: Path, features: Table) -> Path:
    """Beside an archive of CMVN statistics, name the archives of features that it is from."""
    write_header(_cmvn_note(archive), features=[str(path) for path in features.files()])
    return _cmvn_note(archive)


def current_cmvn(data: DataDir) -> Table | None:
    """cmvn.scp, unless the features have changed since it was made."""
    if not (data.has("cmvn.scp") and data.speakers_as_stored):
        return None
    statistics, sources = Table(data.path / "cmvn.scp"), Table(data.path / "feats.scp").files()
    archives = [path for path in statistics.files() if path.exists()]
    notes = {note for path in archives if (note := _cmvn_note(path)).exists()}
    named = {name for note in notes for name in read_header(note).get("features", ())}
    newest = max(archives, key=os.path.getmtime, default=None)
    if (newest and _is_older(newest, sources)) or (notes and not named >= set(map(str, sources))):
        notice(f"{statistics.scp} is for earlier features, so the means are worked out afresh")
        return None
    return statistics
