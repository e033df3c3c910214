"""The jobs of `noisecomp recognize`: a file, a speaker of a data directory, or standard input."""

import os
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from noisecomp.audio import stdin
from noisecomp.audio.containers import MPEG_OPENING_BYTES, identify
from noisecomp.audio.files import duration, open_recording, recording_in
from noisecomp.cli.failures import BAD_INPUT
from noisecomp.cli.sources import STDIN, Source
from noisecomp.cli.timed import Place
from noisecomp.errors import Flaws, NoisecompError, counted_flaws, prompt_flaws
from noisecomp.io.datadir import DataDir
from noisecomp.jobs.progress import share_done
from noisecomp.recognition.caller_audio import raw_advice
from noisecomp.recognition.directories import DirectoryRecognition
from noisecomp.recognition.endpointer import Endpoints
from noisecomp.recognition.engines import Engines, RecognitionOptions
from noisecomp.recognition.recordings import recognize_array, recognize_recording
from noisecomp.recognition.results import Result, with_flaws
from noisecomp.recognition.stream import Stream

_STDIN_NAME = "standard input"


class Job(NamedTuple):
    source: int
    speakers: list[str]  # of a data directory


class Outcome(NamedTuple):
    place: Place
    result: Result
    seconds: float = 0  # of the recording, from the start of that place, if they are needed
    is_last: bool = True  # of that place
    is_shown: bool = True  # or else only its flaws count


def jobs_of(sources: list[Source], nj: int) -> list[Job]:
    jobs: list[Job] = []
    for number, source in enumerate(sources):
        speakers = list(source.data.speakers) if source.data else []
        shares = [[speaker] for speaker in speakers] if nj > 1 and speakers else [speakers]
        jobs += (Job(number, share) for share in shares)
    return jobs


@dataclass(frozen=True, kw_only=True)
class RecognitionWork:
    model: Path
    options: RecognitionOptions
    sources: list[Source]
    rate: int | None  # of raw audio
    endpoints: Endpoints
    partial: bool
    one_line: bool
    needs_lengths: bool

    @cached_property
    def engines(self) -> Engines:
        return Engines(self.model, self.options)

    @cached_property
    def _directories(self) -> dict[int, tuple[DirectoryRecognition, dict[str, Place]]]:
        return {}

    def __call__(self, job: Job) -> Iterator[Outcome | Exception]:
        """A bad input is one more outcome, but a bad model ends the batch."""
        source = self.sources[job.source]
        _ = self.engines
        try:
            if source.data:
                yield from self._speakers(job, source.data)
            elif source.name == "-":
                yield from self._standard_input()
            else:
                yield self._file(source.name, source.places[0])
        except BAD_INPUT as error:
            yield error

    def _file(self, name: str, place: Place) -> Outcome:
        if self.rate and _is_raw(name):
            result = recognize_array(self.engines, Path(name).read_bytes(), self.rate, name)
        else:
            with share_done(place.key) if len(self.sources) == 1 else nullcontext(float) as show:
                result = recognize_recording(self.engines, open_recording(name), show)
        has_length = self.needs_lengths and os.path.isfile(name) and not _is_raw(name)
        return Outcome(place, result, duration(name) if has_length else 0)

    def _speakers(self, job: Job, data: DataDir) -> Iterator[Outcome | Exception]:
        if job.source not in self._directories:
            places = {place.key: place for place in self.sources[job.source].places}
            self._directories[job.source] = DirectoryRecognition(self.engines, data), places
        recognition, places = self._directories[job.source]
        for speaker in job.speakers:
            for key, result in recognition.of_speaker(speaker):
                if isinstance(result, NoisecompError):
                    yield result
                elif self.needs_lengths and data.has_audio:
                    yield Outcome(
                        places[key], result, data.recording_seconds(key) - places[key].start
                    )
                else:
                    yield Outcome(places[key], result)

    def _standard_input(self) -> Iterator[Outcome]:
        """Each utterance of live audio as it ends, or one result for a recording."""
        audio = stdin.hear(sys.stdin.buffer, _STDIN_NAME, self.rate)
        if not isinstance(audio, stdin.Arriving):
            with audio:
                result = recognize_recording(self.engines, recording_in(audio, _STDIN_NAME))
            yield Outcome(STDIN, result)
            return
        if self.options.measure == "pictures":
            raise NoisecompError("--explain reads the audio twice; save it, and give the file")
        by_utterance = audio.is_live and not self.one_line
        flaws: Flaws = {}  # of the container, which the stream does not see
        shown = ""
        given = 0
        with prompt_flaws() if audio.is_live else nullcontext():
            stream = Stream(
                self.engines,
                audio.rate,
                _STDIN_NAME,
                self.endpoints if audio.is_live or self.partial else None,
                advice=raw_advice(audio.rate) if audio.is_raw else "",
            )
            while True:
                with counted_flaws(flaws):
                    chunk = next(audio.chunks, None)
                if chunk is None:
                    break
                guess = stream.feed(chunk)
                tail = " ".join(word.text for word in guess.words[-12:])
                if self.partial and tail != shown:
                    print(f"partial: {tail}", file=sys.stderr, flush=True)
                    shown = tail
                for utterance in guess.utterances if by_utterance else ():
                    yield Outcome(STDIN, utterance, is_last=False)
                    given += 1
            result = with_flaws(stream.finish(), flaws)
        rest = result.utterances if by_utterance and (given or result.words) else [result]
        yield from (Outcome(STDIN, last, is_last=False) for last in rest)
        if not rest:
            yield Outcome(STDIN, Result((), flaws=result.flaws), is_last=False, is_shown=False)


def _is_raw(name: str) -> bool:
    if not os.path.isfile(name):
        return False
    with open(name, "rb") as stream:
        return not identify(stream.read(MPEG_OPENING_BYTES))
