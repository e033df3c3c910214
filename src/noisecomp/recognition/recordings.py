"""Recognising one recording: each channel that carries speech, whole or in parts."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from noisecomp.arrays import Array
from noisecomp.audio.channels import Envelopes
from noisecomp.audio.recording import ArrayRecording, Recording
from noisecomp.confidence.fit import Fit
from noisecomp.errors import Flaws, collected_flaws, counted_flaws, report_flaws
from noisecomp.io.datadir import DataDir, OneRecording
from noisecomp.recognition.caller_audio import Chunks, raw_advice
from noisecomp.recognition.channels import own_words, side_by_side
from noisecomp.recognition.engine import Engine
from noisecomp.recognition.engines import Engines
from noisecomp.recognition.mono_stream import MonoStream
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.pauses import Span, in_groups, quiet_spans
from noisecomp.recognition.quality import Evidence, Heard, Quality, measure, worst_strips
from noisecomp.recognition.results import Result, later_by, with_flaws
from noisecomp.recognition.threads import one_blas_thread

_LONGEST_WHOLE = 120  # seconds of a file, for a system that holds all of an utterance
WHOLE_SPAN = (0.0, -1.0)
Progress = Callable[[float], object]  # is told the share that is done


def recognize_array(engines: Engines, audio: ArrayLike | bytes, rate: float, name: str) -> Result:
    chunks = Chunks()
    recording = ArrayRecording(chunks.array_of(audio), rate, name)
    advice = raw_advice(rate) if chunks.are_bytes else ""
    return recognize_recording(engines, contextlib.nullcontext(recording), advice=advice)


@one_blas_thread()
def recognize_recording(
    engines: Engines,
    opening: contextlib.AbstractContextManager[Recording],
    show: Progress = lambda share: None,
    span: Span = WHOLE_SPAN,
    advice: str = "",
) -> Result:
    """`advice` is for audio that gives no words."""
    with counted_flaws() as flaws, opening as recording:

        def recognize(channel: int | None) -> Result:
            result = _recognize_channel(engines, recording, span, show, advice, channel)
            return with_quality(result, Heard(recording, *span, channel), engines)

        if engines.options.channel is not None or recording.channels == 1:
            result = recognize(engines.options.channel)
        else:
            result = _recognize_channels(recognize, recording.envelopes(*span), flaws)
    return with_flaws(result, flaws)


def with_quality(result: Result, heard: Heard, engines: Engines) -> Result:
    """If the options ask for that."""
    if not (engines.options.measure and result.evidence):
        return result
    acoustics = engines.for_files.acoustics
    words = [replace(word, end=word.end + acoustics.spike_seconds / 2) for word in result.words]
    figures = measure(heard, words, result.evidence.fit, acoustics.deficit_limits.of_words)
    strips = []
    if engines.options.measure == "pictures":
        strips = worst_strips(heard, result.words, result.evidence, acoustics.options)
    return replace(result, evidence=None, quality=Quality(figures, strips))


def _recognize_channels(
    recognize: Callable[[int | None], Result], envelopes: Envelopes, shared_flaws: Flaws
) -> Result:
    channels = envelopes.speech_channels()
    if len(channels) < 2:
        return recognize(channels[0] if channels else None)
    results = {}
    for channel in channels:
        with collected_flaws() as flaws:
            result = recognize(channel)
        result = own_words(result, channel, channels, envelopes)
        results[channel] = with_flaws(result, [*shared_flaws, *flaws])
    result = side_by_side(results)
    report_flaws(result.flaws)
    return result


def _recognize_channel(
    engines: Engines,
    recording: Recording,
    span: Span,
    show: Progress,
    advice: str,
    channel: int | None,
) -> Result:
    engine = engines.for_files
    start, end = span
    seconds = (end if end >= 0 else recording.seconds) - start
    if seconds > _LONGEST_WHOLE and engine.acoustics.system.needs_whole:
        whole = OneRecording(recording, start, end)
        data = whole.on_channel(whole.keys[0], channel)
        return _recognize_in_parts(engine.another(), data, engines.options.noise_sample, show)

    def blocks() -> Iterator[Array]:
        done = 0
        for samples in recording.blocks(engines.rate, start, end, channel):
            yield samples
            done += len(samples)
            show(done / engines.rate / max(seconds, 1))

    stream = MonoStream(engine, engines.noise_sample, engines.rate, recording.name)
    stream.advice = advice
    return stream.whole(blocks())


def _recognize_in_parts(
    engine: Engine, data: DataDir, noise_sample: Path | None, show: Progress
) -> Result:
    """Cut the one utterance at its pauses, so that a system of several passes holds little."""
    acoustics = engine.acoustics
    rate = acoustics.options.rate
    (key,) = data.keys
    offset = data.segments[key].start
    spans = quiet_spans(data.audio_blocks(key, rate), rate)
    parts = [(key, span) for span in spans]
    results = []
    fit = Fit()
    tracks = []
    for group in in_groups(parts):
        pieces = data.in_parts(key, [parts[index] for index in group])
        noise = NoiseInputs(pieces, acoustics.options, noise_sample)
        utterances = functools.partial(acoustics.corpus(pieces, noise), key)
        for name, hypothesis in engine.decode_speaker(key, utterances, noise.sample(key)):
            segment = pieces.segments[name]
            results.append(later_by(engine.result(f"'{name}'", hypothesis), segment.start - offset))
            fit += hypothesis.fit
            if engine.keeps_tracks and hypothesis.noise is not None:
                tracks.append((segment.start - offset, hypothesis.noise))
            show((segment.end - offset) / spans[-1][1])
    whole = engine.selection.joined(results)
    last_noise = None if hypothesis.noise is None else hypothesis.noise[-1].copy()
    utterance = (whole,) if whole.words else ()
    return replace(whole, noise=last_noise, utterances=utterance, evidence=Evidence(fit, tracks))
