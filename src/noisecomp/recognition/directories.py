"""Recognising a data directory, with a noise estimate that carries on through each speaker."""

import functools
from collections.abc import Iterator

from noisecomp.audio.channels import SeveralSpeakers
from noisecomp.errors import Flaws, NoisecompError, counted_flaws
from noisecomp.io.datadir import DataDir
from noisecomp.recognition.engine import Engine
from noisecomp.recognition.engines import Engines
from noisecomp.recognition.feature_record import read_feature_record
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.quality import Heard
from noisecomp.recognition.recordings import recognize_recording, with_quality
from noisecomp.recognition.results import Result, with_flaws
from noisecomp.recognition.threads import one_blas_thread


def recognize_directory(engines: Engines, data: DataDir) -> Iterator[tuple[str, Result]]:
    recognition = DirectoryRecognition(engines, data)
    for speaker in list(data.speakers):
        for key, result in recognition.of_speaker(speaker):
            if isinstance(result, NoisecompError):
                raise result from None
            yield key, result


class DirectoryRecognition:
    def __init__(self, engines: Engines, data: DataDir) -> None:
        if engines.options.channel is not None:
            data.keep_channel(engines.options.channel)
        data.mixes_turns = False
        self._engines = engines
        self._data = data
        self._engine = _engine_for(engines, data)
        acoustics = self._engine.acoustics
        noise = NoiseInputs(data, acoustics.options, engines.options.noise_sample)
        self._corpus = acoustics.corpus(data, noise)

    def of_speaker(self, speaker: str) -> Iterator[tuple[str, Result | NoisecompError]]:
        """An utterance whose audio is bad gives its error, and the others go on."""
        data = self._data
        done = set()
        try:
            for key, result in self._results(speaker):
                done.add(key)
                yield key, result
        except NoisecompError:
            errors = data.drop_unreadable(speaker, self._engines.rate)
            if not errors:
                raise
            for key, error in errors.items():
                if isinstance(error, SeveralSpeakers):
                    span = data.segments[key].start, data.segments[key].end
                    yield key, recognize_recording(self._engines, data.recording(key), span=span)
                else:
                    yield key, error
            if data.speakers[speaker]:
                yield from (pair for pair in self._results(speaker) if pair[0] not in done)

    def _results(self, speaker: str) -> Iterator[tuple[str, Result]]:
        # Flaws are collected only while this works, and not while the caller has a result.
        flaws: Flaws = {}
        utterances = functools.partial(self._corpus, speaker)
        with counted_flaws(flaws), one_blas_thread():
            decoded = self._engine.decode_speaker(speaker, utterances, self._engines.noise_sample)
        for _ in self._data.speakers[speaker]:
            with counted_flaws(flaws), one_blas_thread():
                key, hypothesis = next(decoded)
                result = self._measured(key, self._engine.result(f"'{key}'", hypothesis))
            of_key = (found for found in flaws if found.name == f"'{key}'")
            yield key, with_flaws(result, [*self._data.flaws.get(key, ()), *of_key])

    def _measured(self, key: str, result: Result) -> Result:
        data = self._data
        if not (self._engines.options.measure and data.has_audio):
            return result
        segment = data.segments[key]
        with data.recording(key) as recording:
            heard = Heard(recording, segment.start, segment.end, data.channel(segment, recording))
            return with_quality(result, heard, self._engines)


def _engine_for(engines: Engines, data: DataDir) -> Engine:
    record = read_feature_record(data.path)
    if not data.has_audio or (record and record.front_end):
        return engines.for_features(data)
    data.has_features = False  # the audio cannot be stale, or made with other settings
    return engines.for_files.another()
