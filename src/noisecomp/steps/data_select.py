"""Copying, splitting, subsetting and combining data directories."""

import itertools
from pathlib import Path

from noisecomp.arrays import seeded
from noisecomp.audio.sources import with_root
from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.io.datadir import FEATURE_SETTINGS, DataDir
from noisecomp.io.text import read_lines
from noisecomp.lang.plain_words import PlainWords
from noisecomp.lang.written import Case, Folding, is_turkish
from noisecomp.steps.stamp import Stamp
from noisecomp.steps.tables import (
    AUDIO_TABLES,
    BY_SPEAKER,
    TABLES,
    Tables,
    read_tables,
    refuse_same,
    select,
    update_tables,
    write_subset,
    write_tables,
)


def split_data(data: Path, parts: int, *, per_utt: bool) -> None:
    directory = DataDir(data)
    unit, most = (
        ("utterances", len(directory.keys)) if per_utt else ("speakers", len(directory.speakers))
    )
    if not 1 <= parts <= most:
        raise NoisecompError(f"{data} has {most} {unit}, so split it into 1 to {most} parts")
    if per_utt:
        groups = [directory.keys[most * i // parts : most * (i + 1) // parts] for i in range(parts)]
    else:
        speakers = directory.speakers
        groups = [[key for s in group for key in speakers[s]] for group in directory.split(parts)]
    tables = read_tables(directory)
    folder = data / f"split{parts}{'utt' if per_utt else ''}"
    for number, keys in enumerate(groups, 1):
        write_tables(select(tables, keys), folder / str(number), data / FEATURE_SETTINGS)


def subset_data_dir(
    source: Path,
    target: Path,
    count: int | None = None,
    *,
    first: bool,
    last: bool,
    shortest: bool,
    per_spk: bool,
    speakers: bool,
    utt_list: Path | None = None,
    spk_list: Path | None = None,
    exclude: Path | None = None,
) -> None:
    refuse_same(source, target)
    directory = DataDir(source)

    def choose(keys: list[str], number: int) -> list[str]:
        if shortest:
            return sorted(keys, key=directory.lengths.__getitem__)[:number]
        if first or last:
            return keys[:number] if first else keys[-number:]
        return [keys[len(keys) * i // number] for i in range(number)]

    if listing := utt_list or spk_list:
        members = {key: [key] for key in directory.keys} if utt_list else directory.speakers
        names = [line.split()[0] for _, line in read_lines(listing)]
        if unknown := [name for name in names if name not in members]:
            raise NoisecompError(
                f"{listing} lists {some_of(unknown)}, which {source} lacks; remove them"
            )
        keys = [key for name in names for key in members[name]]
    elif exclude:
        listing = exclude
        excluded = {line.split()[0] for _, line in read_lines(exclude)}
        keys = [key for key in directory.keys if key not in excluded]
    elif count is None or not 1 <= count <= len(directory.keys):
        raise NoisecompError(
            f"{source} has {len(directory.keys)} utterances; ask for 1 to that many"
        )
    elif speakers:
        names = list(directory.speakers)
        keys = []
        for index in seeded("speakers").permutation(len(names)):
            keys += directory.speakers[names[index]] if len(keys) < count else []
    else:
        groups = directory.speakers.values() if per_spk else [directory.keys]
        keys = [key for group in groups for key in choose(group, min(count, len(group)))]
    if not keys:
        raise NoisecompError(f"{listing} leaves no utterance of {source}; list what to keep")
    write_subset(directory, keys, target)


def copy_data_dir(
    source: Path,
    target: Path,
    *,
    features: bool,
    audio_root: Path | None = None,
    case: Case | None = None,
) -> None:
    refuse_same(source, target)
    directory = DataDir(source)
    tables = read_tables(directory, TABLES if features else AUDIO_TABLES)
    if audio_root:
        recordings = directory.recordings.items()
        tables["wav.scp"] = {key: with_root(line, audio_root) for key, line in recordings}
    if case:
        plain = PlainWords(Folding(case, is_turkish(itertools.chain(*directory.text.values()))))
        tables["text"] = {key: " ".join(plain(words)) for key, words in directory.text.items()}
        plain.report(source / "text")
    if features:
        write_tables(select(tables, directory.keys), target, source / FEATURE_SETTINGS)
    else:
        update_tables(tables, target)


def _with_real_ends(data: DataDir, stated: dict[str, str]) -> dict[str, str]:
    """Kaldi's validator refuses an end of -1."""
    segments = {}
    for key in data.keys:
        fields = stated.get(key, f"{key} 0 -1").split()
        if float(fields[2]) == -1 and data.has_audio:
            fields[2] = f"{data.recording_seconds(key):.6f}".rstrip("0").rstrip(".")
        segments[key] = " ".join(fields)
    return segments


def combine_data(target: Path, *sources: Path) -> None:
    directories = [DataDir(source) for source in sources]
    inputs = [source / name for source in sources for name in (*TABLES, FEATURE_SETTINGS)]
    audio = [file for directory in directories for file in directory.recordings.values()]
    stamp = Stamp(target, "combine", None, [*inputs, *audio])
    if stamp.holds():  # and features that were made for the result stay
        return
    parts = [read_tables(directory) for directory in directories]
    if any("segments" in part for part in parts):
        for directory, part in zip(directories, parts, strict=True):
            part["segments"] = _with_real_ends(directory, part.get("segments", {}))
    settings = {
        (s / FEATURE_SETTINGS).read_bytes() for s in sources if (s / FEATURE_SETTINGS).exists()
    }
    if len(settings) > 1 and all("feats.scp" in part for part in parts):
        raise NoisecompError(
            "these directories' features have different settings; make them with one mfcc.conf"
        )
    combined: Tables = {}
    for name in TABLES:
        having = [str(source) for source, part in zip(sources, parts, strict=True) if name in part]
        if 0 < len(having) < len(parts):
            notice(f"{name} is left out, as only {some_of(having)} has it")
        if len(having) < len(parts):
            continue
        table: dict[str, str] = {}
        for source, part in zip(sources, parts, strict=True):
            refuse_same(source, target)
            clashes = [k for k, value in part[name].items() if table.setdefault(k, value) != value]
            if clashes and name in BY_SPEAKER:
                notice(f"{name} is left out, as the directories differ on speaker '{clashes[0]}'")
                break
            if clashes:
                raise NoisecompError(
                    f"{source / name}: '{clashes[0]}' is in an earlier directory with another "
                    "value; rename it"
                )
        else:
            combined[name] = table
    if not combined.keys() & {"wav.scp", "feats.scp"}:
        raise NoisecompError(
            "the directories share neither wav.scp nor feats.scp; give each the same kind"
        )
    stamp.seal(write_tables(combined, target, sources[0] / FEATURE_SETTINGS))
