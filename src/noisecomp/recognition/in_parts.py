"""A long file cut at its pauses, so that a system of several passes holds little at a time."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path

from noisecomp.io.datadir import DataDir
from noisecomp.recognition.engine import Engine
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.pauses import in_groups, quiet_spans
from noisecomp.recognition.results import Result, Selection
from noisecomp.recognition.threads import one_blas_thread


@one_blas_thread()
def recognize_in_parts(
    engine: Engine,
    file: DataDir,
    noise_sample: Path | None,
    selection: Selection,
    show: Callable[[float], object],
) -> Result:
    """`file` has one utterance. `show` is told the share that is done."""
    acoustics, results = engine.acoustics, []
    (key,), rate = file.keys, acoustics.options.rate
    parts = [(key, span) for span in quiet_spans(file.audio_blocks(key, rate), rate)]
    for group in in_groups(parts):
        data = file.in_parts(key, [parts[index] for index in group])
        noise = NoiseInputs(data, acoustics.options, noise_sample, None)
        utterances = functools.partial(acoustics.corpus(data, noise), key)
        for name, found in engine.decode_speaker(key, utterances, noise.sample(key)):
            result, part = engine.result(f"'{name}'", found, selection), data.segments[name]
            words = tuple(
                word.later_by(part.start - file.segments[key].start) for word in result.words
            )
            results.append(dataclasses.replace(result, words=words))
            show((part.end - file.segments[key].start) / parts[-1][1][1])
    whole, latest = (
        selection.joined(results),
        None if found.noise is None else found.noise[-1].copy(),
    )
    return dataclasses.replace(whole, noise=latest, utterances=(whole,) if whole.words else ())
