"""`noisecomp recognize`: data directories, audio files, folders of them, or standard input."""

import dataclasses
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisecomp.cli.batch import Batch
from noisecomp.cli.failures import Failures, flaws_as_json
from noisecomp.cli.recognition_jobs import Outcome, RecognitionWork, jobs_of
from noisecomp.cli.sources import sources_of
from noisecomp.cli.subtitles import Format
from noisecomp.cli.timed import Spoken, TimedOutput, key_of_channel
from noisecomp.errors import NoisecompError, some_of
from noisecomp.io.outputs import check_file
from noisecomp.jobs.progress import progress_bar
from noisecomp.recognition.endpointer import Endpoints
from noisecomp.recognition.engines import RecognitionOptions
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
    explain: Path | None = None,
    nj: int = 1,
    **options: Any,
) -> None:
    if not any(name == "-" or os.path.exists(name) for name in inputs):
        raise NoisecompError(f"{some_of(inputs)} does not exist; check the path")
    if nj > 1 and "-" in inputs:
        raise NoisecompError("standard input is one job; leave out --nj")
    output = TimedOutput(ctm, recording_times, format, output_dir)
    if output.takes_stdout and (as_json or options.get("nbest")):
        raise NoisecompError("--format prints in place of --json and --nbest; give --output-dir")
    failures = Failures(is_batch=len(inputs) > 1 or os.path.isdir(inputs[0]))
    sources = list(sources_of(inputs, options.get("channel"), failures))
    audio = [file for source in sources for file in source.files]
    files: list[Path | str] = [
        *audio,
        *(value for value in options.values() if isinstance(value, Path)),
    ]
    output.expect([(source.name, source.places) for source in sources], files)
    printer = _Printer(output, failures, as_json)
    if explain:
        from noisecomp.cli.explain import EXPLANATION, Explanation  # Matplotlib is slow to load

        check_file(explain, EXPLANATION, [*files, ctm])
        printer.explanation = Explanation()

    measure = "pictures" if explain else "figures" if as_json else None
    work = RecognitionWork(
        model=model,
        options=RecognitionOptions(**options, measure=measure),  # type: ignore[arg-type]
        sources=sources,
        rate=rate,
        endpoints=Endpoints(endpoint_pause),
        partial=partial,
        one_line=one_line,
        needs_lengths=format == "textgrid",
    )
    jobs = jobs_of(sources, nj)
    if nj == 1 or len(jobs) < 2:
        _ = work.engines  # a wrong model fails here, even with no input left
    utterances = sum(len(source.places) for source in sources)
    # On a terminal the words themselves show the progress.
    total = utterances if utterances > 1 and not sys.stdout.isatty() else 0
    with output.written(), progress_bar("recognize", total) as printer.on_progress:
        Batch(work, printer.write, printer.show).run(jobs, nj)
    if explain:
        printer.explanation.write(explain, work.engines.for_files.acoustics)
    failures.raise_if_any()


@dataclass
class _Printer:
    output: TimedOutput
    failures: Failures
    as_json: bool
    explanation: Any = None
    on_progress: Any = None
    _done: int = 0

    def write(self, outcome: Outcome | Exception) -> None:
        if isinstance(outcome, Exception):
            return self.failures.add(outcome)
        place, result, seconds, is_last, _ = outcome
        self.failures.note(result.flaws)
        parts = result.channels or [result]
        self.output.add(place, {part.channel: Spoken(part.words) for part in parts}, seconds)
        if is_last:
            self.output.end(place)
            self._done += 1
            self.on_progress(self._done)

    def show(self, outcome: Outcome | Exception) -> None:
        if isinstance(outcome, Exception) or not outcome.is_shown:
            return
        for part in outcome.result.channels or [outcome.result]:
            key = key_of_channel(outcome.place.key, part.channel)
            if not self.output.takes_stdout:
                print(_as_json(key, part) if self.as_json else _as_text(key, part), flush=True)
            if self.explanation:
                self.explanation.add(key, part)


def _as_text(key: str, result: Result) -> str:
    """Several sentences get keys as Kaldi gives them: key-1, key-2 and so on."""
    ranked = [(f"{key}-{rank}", text) for rank, (text, _) in enumerate(result.nbest, 1)]
    return "\n".join(" ".join(filter(None, line)) for line in ranked or [(key, result.text)])


def _as_json(key: str, result: Result) -> str:
    words = [dataclasses.asdict(word) for word in result.words]
    content: dict[str, Any] = {"key": key, "text": result.text, "words": words}
    if result.channel is not None:
        content["channel"] = result.channel
    if result.nbest:
        content["nbest"] = [{"text": text, "cost": cost} for text, cost in result.nbest]
    if result.quality:
        content["quality"] = dataclasses.asdict(result.quality.figures)
    return json.dumps(content | flaws_as_json(result.flaws), ensure_ascii=False)
