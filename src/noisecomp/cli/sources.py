"""The inputs that a user names: audio files, folders of them, data directories and `-`."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from noisecomp.audio.folders import audio_files_in
from noisecomp.cli.failures import BAD_INPUT, Failures
from noisecomp.cli.timed import Place, place_of_file, places_in
from noisecomp.errors import NoisecompError
from noisecomp.io.datadir import DataDir, keys_of_files

STDIN = Place("stdin", "stdin", "stdin")


@dataclass
class Source:
    name: str
    places: list[Place]
    data: DataDir | None = None

    @property
    def files(self) -> list[str]:
        if self.data:
            return [*map(str, self.data.tables), *self.data.recordings.values()]
        return ["/dev/stdin" if self.name == "-" else self.name]


def is_folder_of_audio(path: Path) -> bool:
    return path.is_dir() and not any((path / name).exists() for name in ("wav.scp", "feats.scp"))


def recordings_of(folder: Path) -> list[str]:
    names = [str(path) for path in audio_files_in(folder)]
    if not names:
        raise NoisecompError(
            f"{folder} is not a data directory, as it has no wav.scp, and it holds no audio file; "
            "check the path"
        )
    return names


def sources_of(inputs: list[str], channel: int | None, failures: Failures) -> Iterator[Source]:
    names = []
    for name in inputs:
        try:
            names += recordings_of(Path(name)) if is_folder_of_audio(Path(name)) else [name]
        except BAD_INPUT as error:
            failures.add(error)
    for name, key in zip(names, keys_of_files(names), strict=True):
        if name == "-":
            yield Source(name, [STDIN])
        elif not os.path.isdir(name):
            yield Source(name, [place_of_file(name, key)._replace(channel=channel)])
        else:
            try:
                data = DataDir(Path(name))
                if channel is not None:
                    data.keep_channel(channel)
                yield Source(name, places_in(data), data)
            except BAD_INPUT as error:
                failures.add(error)
