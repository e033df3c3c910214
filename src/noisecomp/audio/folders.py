"""Finding the recordings in a folder."""

from pathlib import Path

from noisecomp.audio.containers import MPEG_OPENING_BYTES, identify
from noisecomp.errors import NoisecompError, notice, some_of

_AUDIO = (".wav", ".flac", ".mp3", ".ogg", ".opus", ".m4a", ".sph")


def recordings_in(path: Path, option: str) -> list[Path]:
    """A file itself, or the audio files at any depth in a folder. `option` named it."""
    if not path.exists():
        raise NoisecompError(f"{option} {path} does not exist; give a recording or a directory")
    if not path.is_dir():
        return [path]
    files = _files_in(path)
    found = audio_files_in(path)
    if not found:
        raise NoisecompError(f"{option} {path} holds no audio file; give one that does")
    if others := sorted(str(file) for file in set(files) - set(found)):
        notice(f"these files of {option} are not audio, and are left out: {some_of(others)}")
    return found


def _files_in(folder: Path) -> list[Path]:
    """Hidden ones are an editor's or an operating system's."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    return sorted(
        p for p in paths if not any(n.startswith(".") for n in p.relative_to(folder).parts)
    )


def audio_files_in(folder: Path) -> list[Path]:
    """At any depth. One that is named as audio counts even if it is damaged, and gets its error."""
    return [path for path in _files_in(folder) if path.suffix.lower() in _AUDIO or _is_audio(path)]


def _is_audio(path: Path) -> bool:
    with open(path, "rb") as stream:
        return bool(identify(stream.read(MPEG_OPENING_BYTES)))
