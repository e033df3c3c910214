"""Where the bytes of a recording come from: a file, a place in an archive, or a command."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import IO

from noisecomp.errors import NoisecompError
from noisecomp.io.containers import MPEG_OPENING_BYTES, identify

NO_PIPES = "NOISECOMP_NO_PIPES"
MAX_PIPE_BYTES = 16 << 30
_PIECE = 1 << 20


def is_pipe(source: str) -> bool:
    return source.endswith("|")


def pipes_are_banned() -> bool:
    return os.environ.get(NO_PIPES, "") not in ("", "0")


def split_offset(source: str) -> tuple[str, int | None]:
    """`archive:offset` as its two parts, unless a file has that whole name."""
    match = re.fullmatch(r"(.+):([0-9]{1,18})", source)
    return (match[1], int(match[2])) if match and not os.path.exists(source) else (source, None)


def open_bytes(source: str, pipes: bool) -> IO[bytes]:
    """A seekable file that holds the recording alone."""
    if pipes and is_pipe(source):
        return _run_pipe(source)
    path, offset = split_offset(source)
    try:
        stream = open(path, "rb")
    except (FileNotFoundError, IsADirectoryError, PermissionError, NotADirectoryError) as error:
        advice = _advice(path, pipes) if isinstance(error, FileNotFoundError) else "check the path"
        raise NoisecompError(f"cannot read {path}: {error.strerror}; {advice}") from None
    if offset is None and stream.seekable():
        return stream
    with stream:
        spool = tempfile.TemporaryFile()
        if offset is None:  # a named pipe or process substitution
            shutil.copyfileobj(stream, spool)
        else:
            spool.write(_archived(stream, offset, source))
    spool.flush()
    return spool


def _advice(path: str, pipes: bool) -> str:
    words = path.split()
    has_option = any(re.fullmatch(r"--?\w.*|\|", word) for word in words[1:]) or words[-1:] == ["-"]
    if pipes and len(words) > 1 and (has_option or shutil.which(words[0])):
        return "if that is a command, its `|` is missing: add ` |` at its end"
    if pipes and not os.path.isabs(path):
        return f"check the path, which starts from the current directory, {Path.cwd()}"
    return "check the path"


def _archived(archive: IO[bytes], offset: int, source: str) -> bytes:
    """Kaldi stores a WAV file as it is; kaldiio puts a tag and a length before other formats."""
    archive.seek(offset)
    opening = archive.read(16)
    if opening.startswith(b"RIFF"):
        size = 8 + int.from_bytes(opening[4:8], "little")
    elif opening.startswith(b"AUDIO") and len(opening) == 16:
        size = int.from_bytes(opening[6 : 6 + opening[5]], "little")
        offset += 6 + opening[5]
    else:
        raise NoisecompError(f"{source} has no audio at that offset; make the scp and ark again")
    archive.seek(offset)
    return archive.read(min(size, os.fstat(archive.fileno()).st_size))


def _run_pipe(source: str) -> IO[bytes]:
    if pipes_are_banned():
        raise NoisecompError(
            f"refusing to run `{source}`: --no-pipes or {NO_PIPES} is set; give a file"
        )
    path = source[:-1].strip()
    if os.path.isfile(path) and not (os.access(path, os.X_OK) and _is_program(path)):
        raise NoisecompError(f"{path} is a file and not a command; drop the `|` after it")
    output, status, said = output_of(["bash", "-o", "pipefail", "-c", source[:-1]], f"`{source}`")
    if status:
        output.close()
        raise NoisecompError(f"`{source}` failed with status {status}: {said[-2000:]}")
    return output


def _is_program(path: str) -> bool:
    """On some file systems every file is executable."""
    with open(path, "rb") as stream:
        return not identify(stream.read(MPEG_OPENING_BYTES))


def output_of(
    command: list[str], name: str, descriptors: tuple[int, ...] = ()
) -> tuple[IO[bytes], int, str]:
    """Its standard output as a file, its exit status, and the end of its standard error."""
    output, quiet = tempfile.TemporaryFile(), subprocess.DEVNULL
    with tempfile.TemporaryFile() as errors:
        with subprocess.Popen(
            command, stdin=quiet, stdout=subprocess.PIPE, stderr=errors, pass_fds=descriptors
        ) as process:
            assert process.stdout
            while piece := process.stdout.read(_PIECE):
                if output.write(piece) and output.tell() > MAX_PIPE_BYTES:
                    process.kill()
                    raise NoisecompError(f"{name} wrote over 16 GiB, the limit; split it")
        errors.seek(max(errors.tell() - _PIECE, 0))
        said = errors.read().decode(errors="replace").strip()
    output.flush()
    return output, process.returncode, said
