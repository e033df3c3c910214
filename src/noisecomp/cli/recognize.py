"""`noisecomp recognize`: data directories, audio files or standard input."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from noisecomp.decoder.words import Word, ctm_lines
from noisecomp.errors import NoisecompError, notice
from noisecomp.io import wav
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import write_lines
from noisecomp.jobs.progress import progress_bar
from noisecomp.recognition.recognizer import Recognizer, Result

_CONTAINERS = (b"fLaC", b"OggS", b"NIST")


def recognize(
    inputs: list[str],
    model: Path,
    rate: int | None = None,
    ctm: Path | None = None,
    partial: bool = False,
    no_pipes: bool = False,
    **options: Any,
) -> None:
    if no_pipes:
        os.environ["NOISECOMP_NO_PIPES"] = "1"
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


def _from_stream(
    recognizer: Recognizer, source: BinaryIO, rate: int | None, partial: bool
) -> Result:
    opening = source.read(4)
    if opening in _CONTAINERS:  # these need seeking, so they cannot be heard live
        with tempfile.NamedTemporaryFile(prefix="stdin-") as spool:
            spool.write(opening)
            shutil.copyfileobj(source, spool)
            spool.flush()
            return recognizer.recognize_file(spool.name)
    if opening == b"RIFF":
        pcm, opening = wav.read_header(source, "standard input"), b""
        if not pcm.subtype:
            raise NoisecompError(
                "standard input is compressed WAV; convert it with `sox - -e signed -b 16 -t wav -`"
            )
    else:
        pcm = wav.PcmFormat(rate or recognizer.sample_rate)
        if not rate:
            notice(
                "standard input has no WAV header: "
                f"taking it for 16-bit mono PCM at {pcm.rate} Hz (see --rate)"
            )
    stream, shown = recognizer.stream(pcm.rate), ""
    for chunk in wav.read_samples(source, pcm, opening):
        guess = stream.feed(chunk).words
        if partial and (tail := " ".join(word.text for word in guess[-12:])) != shown:
            print(f"partial: {(shown := tail)}", file=sys.stderr, flush=True)
    return stream.finish()
