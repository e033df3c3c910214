"""`noisecomp recognize`: data directories, audio files or standard input."""

import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from noisecomp.decoder.words import Word, ctm_lines
from noisecomp.errors import NoisecompError
from noisecomp.io import stdin
from noisecomp.io.audio import stream_blocks
from noisecomp.io.containers import MPEG_OPENING_BYTES, identify
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import write_lines
from noisecomp.jobs.progress import progress_bar
from noisecomp.recognition.recognizer import Recognizer, Result
from noisecomp.recognition.threads import one_blas_thread


@one_blas_thread()
def recognize(
    inputs: list[str],
    model: Path,
    rate: int | None = None,
    ctm: Path | None = None,
    partial: bool = False,
    **options: Any,
) -> None:
    for name in inputs:
        if name != "-" and not os.path.exists(name):
            raise NoisecompError(f"{name} does not exist; check the path")
    recognizer = Recognizer(model, **options)
    times: list[str] = []

    def results() -> Iterator[tuple[str, Sequence[Word]]]:
        for name, key in zip(inputs, _keys(inputs), strict=True):
            if name == "-":
                yield "stdin", _from_stream(recognizer, sys.stdin.buffer, rate, partial).words
            elif os.path.isdir(name):
                yield from _from_directory(recognizer, DataDir(Path(name)))
            elif rate and _is_raw(name):
                yield key, recognizer.recognize(Path(name).read_bytes(), rate).words
            else:
                yield key, recognizer.recognize_file(name).words

    for key, words in results():
        print(key, *(word.text for word in words), flush=True)
        if ctm:
            times += ctm_lines(key, words)
    if ctm:
        write_lines(ctm, times)


def _keys(names: list[str]) -> list[str]:
    """File names less their extensions, or whole paths if those would not be distinct."""
    stems = ["_".join(Path(name).stem.split()) for name in names]
    return stems if len(set(stems)) == len(stems) else ["_".join(name.split()) for name in names]


def _from_directory(recognizer: Recognizer, data: DataDir) -> Iterator[tuple[str, Sequence[Word]]]:
    # On a terminal the words themselves show the progress.
    with progress_bar("recognize", 0 if sys.stdout.isatty() else len(data.keys)) as show:
        for done, (key, result) in enumerate(recognizer._recognize_directory(data), 1):
            yield key, result.words
            show(done.__int__)


def _is_raw(name: str) -> bool:
    if not os.path.isfile(name):
        return False
    with open(name, "rb") as stream:
        return not identify(stream.read(MPEG_OPENING_BYTES))


def _from_stream(
    recognizer: Recognizer, source: BinaryIO, rate: int | None, partial: bool
) -> Result:
    name = "standard input"
    heard = stdin.hear(source, name, rate, recognizer.sample_rate)
    if not isinstance(heard, tuple):
        with heard:
            blocks = stream_blocks(heard, name, recognizer.sample_rate)
            return recognizer._recognize_blocks(blocks, name)
    stream, shown = recognizer.stream(heard[0]), ""
    for chunk in heard[1]:
        guess = stream.feed(chunk).words
        if partial and (tail := " ".join(word.text for word in guess[-12:])) != shown:
            print(f"partial: {(shown := tail)}", file=sys.stderr, flush=True)
    return stream.finish()
