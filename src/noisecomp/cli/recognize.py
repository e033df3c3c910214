"""`noisecomp recognize`: data directories, audio files or standard input."""

import dataclasses
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any, BinaryIO

from noisecomp.decoder.words import Word, ctm_lines
from noisecomp.errors import NoisecompError, counted_flaws, describe, some_of
from noisecomp.io import stdin
from noisecomp.io.audio import stream_blocks
from noisecomp.io.containers import MPEG_OPENING_BYTES, identify
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import named_output
from noisecomp.io.signals import uninterrupted
from noisecomp.jobs.progress import progress_bar
from noisecomp.recognition.recognizer import Recognizer
from noisecomp.recognition.results import Result
from noisecomp.recognition.threads import one_blas_thread


@one_blas_thread()
def recognize(
    inputs: list[str],
    model: Path,
    rate: int | None = None,
    ctm: Path | None = None,
    partial: bool = False,
    as_json: bool = False,
    one_line: bool = False,
    **options: Any,
) -> None:
    if not any(name == "-" or os.path.exists(name) for name in inputs):
        raise NoisecompError(f"{some_of(inputs)} does not exist; check the path")
    recognizer, errors = Recognizer(model, **options), list[str]()

    def failed(error: Exception) -> None:
        errors.append(describe(error))
        if len(inputs) > 1 or os.path.isdir(inputs[0]):
            print(f"error: {errors[-1]}", file=sys.stderr, flush=True)
        else:
            raise error

    def results(name: str, key: str) -> Iterator[tuple[str, Result]]:
        try:
            if name == "-":
                for result in _from_stream(recognizer, sys.stdin.buffer, rate, partial, one_line):
                    yield "stdin", result
            elif os.path.isdir(name):
                yield from _from_directory(recognizer, DataDir(Path(name)), failed)
            elif rate and _is_raw(name):
                yield key, recognizer._recognize_array(Path(name).read_bytes(), rate, name)
            else:
                yield key, recognizer.recognize_file(name)
        except (NoisecompError, OSError, MemoryError) as error:
            failed(error)

    # Live audio may never end, so its notices cannot wait to be counted.
    with _ctm_file(ctm) as add_times, nullcontext() if "-" in inputs else counted_flaws():
        for name, own in zip(inputs, _keys(inputs), strict=True):
            for key, result in results(name, own):
                add_times(key, result.words)
                print(_as_json(key, result) if as_json else _as_text(key, result), flush=True)
    if errors:
        raise NoisecompError(
            f"{len(errors)} of the inputs failed, as said above; the rest are done"
        )


@contextmanager
def _ctm_file(path: Path | None) -> Iterator[Callable[[str, Sequence[Word]], object]]:
    """It gets the times of all the words that were printed, however the run ends."""
    if not path:
        yield lambda key, words: None
        return
    words_of: dict[str, list[Word]] = {}
    with ExitStack() as stack:
        stream = stack.enter_context(named_output(path))  # a bad path fails before any decoding
        is_complete = False
        try:
            yield lambda key, words: words_of.setdefault(key, []).extend(words)
            is_complete = True
        finally:
            if words_of or is_complete:
                with uninterrupted(), stack.pop_all():
                    for key in sorted(words_of):  # as sclite needs
                        lines = ctm_lines(key, sorted(words_of[key], key=lambda word: word.start))
                        stream.write("".join(f"{line}\n" for line in lines).encode())


def _as_text(key: str, result: Result) -> str:
    """Several sentences get keys as Kaldi gives them: key-1, key-2 and so on."""
    ranked = [(f"{key}-{rank}", text) for rank, (text, _) in enumerate(result.nbest, 1)]
    return "\n".join(" ".join(filter(None, line)) for line in ranked or [(key, result.text)])


def _as_json(key: str, result: Result) -> str:
    words = [dataclasses.asdict(word) for word in result.words]
    content: dict[str, Any] = {"key": key, "text": result.text, "words": words}
    if result.nbest:
        content["nbest"] = [{"text": text, "cost": cost} for text, cost in result.nbest]
    return json.dumps(content, ensure_ascii=False)


def _keys(names: list[str]) -> list[str]:
    """File names less their extensions, or whole paths if those would not be distinct."""
    names = [name.encode(errors="backslashreplace").decode() for name in names]
    stems = ["_".join(Path(name).stem.split()) for name in names]
    return stems if len(set(stems)) == len(stems) else ["_".join(name.split()) for name in names]


def _from_directory(
    recognizer: Recognizer, data: DataDir, failed: Callable[[Exception], None]
) -> Iterator[tuple[str, Result]]:
    # On a terminal the words themselves show the progress.
    with progress_bar("recognize", 0 if sys.stdout.isatty() else len(data.keys)) as show:
        for done, (key, result) in enumerate(recognizer._recognize_directory(data, failed), 1):
            yield key, result
            show(done)


def _is_raw(name: str) -> bool:
    if not os.path.isfile(name):
        return False
    with open(name, "rb") as stream:
        return not identify(stream.read(MPEG_OPENING_BYTES))


def _from_stream(
    recognizer: Recognizer, source: BinaryIO, rate: int | None, partial: bool, one_line: bool
) -> Iterator[Result]:
    """Each utterance of live audio as it ends, or one result for a recording."""
    name = "standard input"
    heard = stdin.hear(source, name, rate, recognizer.sample_rate)
    if not isinstance(heard, stdin.Arriving):
        with heard:
            blocks = stream_blocks(heard, name, recognizer.sample_rate)
            yield recognizer._recognize_blocks(blocks, name)
        return
    stream = recognizer._stream(recognizer._live, heard.rate, name, heard.is_live or partial)
    stream._is_raw, shown, given = heard.is_raw, "", 0
    for chunk in heard.chunks:
        guess = stream.feed(chunk)
        if partial and (tail := " ".join(word.text for word in guess.words[-12:])) != shown:
            print(f"partial: {(shown := tail)}", file=sys.stderr, flush=True)
        if heard.is_live and not one_line:
            yield from guess.utterances
            given += len(guess.utterances)
    result = stream.finish()
    by_utterance = heard.is_live and not one_line and (given or result.utterances)
    yield from result.utterances if by_utterance else [result]
