"""`noisecomp recognize`: data directories, audio files or standard input."""

import dataclasses
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any, BinaryIO

from noisecomp.cli.timed import TimedOutput, Timeline
from noisecomp.errors import NoisecompError, counted_flaws, describe, some_of
from noisecomp.io import stdin
from noisecomp.io.audio import duration, stream_blocks
from noisecomp.io.containers import MPEG_OPENING_BYTES, identify
from noisecomp.io.datadir import DataDir, keys_of_files
from noisecomp.io.subtitles import Format
from noisecomp.jobs.progress import progress_bar, share_done
from noisecomp.recognition.endpointer import Endpoints
from noisecomp.recognition.recognizer import Recognizer
from noisecomp.recognition.results import Result
from noisecomp.recognition.threads import one_blas_thread


@one_blas_thread()
def recognize(
    inputs: list[str],
    model: Path,
    rate: int | None = None,
    ctm: Path | None = None,
    recording_times: bool = False,
    format: Format | None = None,
    output_dir: Path | None = None,
    endpoint_pause: float = Endpoints.pause,
    partial: bool = False,
    as_json: bool = False,
    one_line: bool = False,
    **options: Any,
) -> None:
    if not any(name == "-" or os.path.exists(name) for name in inputs):
        raise NoisecompError(f"{some_of(inputs)} does not exist; check the path")
    output, endpoints = (
        TimedOutput(ctm, recording_times, format, output_dir),
        Endpoints(endpoint_pause),
    )
    if output.takes_stdout and (as_json or options.get("nbest")):
        raise NoisecompError("--format prints in place of --json and --nbest; give --output-dir")
    output.check_inputs(inputs)
    recognizer, errors = Recognizer(model, **options), list[str]()

    def failed(error: Exception) -> None:
        errors.append(describe(error))
        if len(inputs) > 1 or os.path.isdir(inputs[0]):
            print(f"error: {errors[-1]}", file=sys.stderr, flush=True)
        else:
            raise error

    def results(name: str, key: str) -> Iterator[tuple[str, Result, DataDir | None]]:
        try:
            if name == "-":
                how = rate, partial, one_line, endpoints
                for result in _from_stream(recognizer, sys.stdin.buffer, *how):
                    yield "stdin", result, None
            elif os.path.isdir(name):
                data = DataDir(Path(name))
                yield from ((*one, data) for one in _from_directory(recognizer, data, failed))
            elif rate and _is_raw(name):
                yield key, recognizer._recognize_array(Path(name).read_bytes(), rate, name), None
            else:
                with share_done(key) as show:
                    result = recognizer._recognize_file(name, show)
                yield key, result, None
        except (NoisecompError, OSError, MemoryError) as error:
            failed(error)

    # Live audio may never end, so its notices cannot wait to be counted.
    with output.written(), nullcontext() if "-" in inputs else counted_flaws():
        for name, own in zip(inputs, keys_of_files(inputs), strict=True):
            for key, result, data in results(name, own):
                seconds = _seconds(name, key, data) if format == "textgrid" else 0
                output.add(key, Timeline(list(result.words), [], seconds), data)
                if not output.takes_stdout:
                    print(_as_json(key, result) if as_json else _as_text(key, result), flush=True)
    if errors:
        raise NoisecompError(
            f"{len(errors)} of the inputs failed, as said above; the rest are done"
        )


def _seconds(name: str, key: str, data: DataDir | None) -> float:
    """To the end of the recording, where that can be told."""
    if data and data.has_audio:
        return data.recording_seconds(key) - data.segments[key].start
    return duration(name) if os.path.isfile(name) and not _is_raw(name) else 0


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
    recognizer: Recognizer,
    source: BinaryIO,
    rate: int | None,
    partial: bool,
    one_line: bool,
    endpoints: Endpoints,
) -> Iterator[Result]:
    """Each utterance of live audio as it ends, or one result for a recording."""
    name = "standard input"
    heard = stdin.hear(source, name, rate, recognizer.sample_rate)
    if not isinstance(heard, stdin.Arriving):
        with heard:
            blocks = stream_blocks(heard, name, recognizer.sample_rate)
            yield recognizer._recognize_blocks(blocks, name)
        return
    stream = recognizer._stream(
        recognizer._live, heard.rate, name, heard.is_live or partial, endpoints
    )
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
