"""Recognising audio that arrives in chunks."""

import dataclasses
import itertools
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from noisecomp.arrays import Array, dense
from noisecomp.errors import NoisecompError
from noisecomp.features.frames import FrameStream
from noisecomp.features.mel import analyser
from noisecomp.features.stream import Statics, join_statics
from noisecomp.io.converter import Converter
from noisecomp.recognition.caller_audio import Chunks, LevelMeter
from noisecomp.recognition.engine import Engine, report_unfinished
from noisecomp.recognition.front_ends import FrontEnds
from noisecomp.recognition.results import Result, Selection
from noisecomp.recognition.threads import one_blas_thread
from noisecomp.recognition.utterances import Utterances

_LIVE_FRAMES = 10  # audio always goes on in blocks of this size, so chunking cannot matter
_JUDGED_SECONDS = 10  # after which a stream's level is judged, if it has not ended


class Stream:
    """Audio of any length. Get one from `Recognizer.stream`."""

    def __init__(
        self,
        engine: Engine,
        folder: Path,
        sample: Array | None,
        rate: float,
        name: str = "audio",
        selection: Selection | None = None,
        live: bool = True,
    ) -> None:
        spec, system, selection = engine.spec, engine.system, selection or Selection()
        self._engine, self._selection = engine.another(), selection
        self._converter = Converter(rate, spec.options.rate, name)
        self._name, self._chunks, self._level = name, Chunks(), LevelMeter(name)
        self._front_ends = front_ends = FrontEnds(system, spec.options, folder, sample)
        self._front_end, self._statics = front_ends.spectral, front_ends.for_utterance(_LIVE_FRAMES)
        self._frames = FrameStream(spec, engine.model.background)
        self._session = self._engine.session("", sample)
        self._decoder = self._engine.decoder
        self._decoder.restart(keep_alignment=False)
        self._utterances = Utterances(self._decoder, selection, live)
        self._block = _LIVE_FRAMES * spec.options.shift_samples * (1 if live else 50)
        # cms and adaptation need the whole utterance before they can decode any of it.
        self._held: list[Statics] | None = [] if system.cms or system.adapted_passes else None
        self._sample = sample
        self._noise: Array | None = None
        self._finished = False

    @one_blas_thread()
    def feed(self, audio: ArrayLike | bytes) -> Result:
        """Hear the next chunk, and return the best guess so far. Its last words may change."""
        self._hear(self._converter.feed(self._chunks.array_of(audio)))
        if self._level.samples > _JUDGED_SECONDS * self._engine.spec.options.rate:
            self._level.judge()
        return self._completed(Result(self._utterances.words), self._utterances.take_finished())

    @one_blas_thread()
    def finish(self) -> Result:
        """End the audio and return the final words."""
        self._hear(self._converter.finish())
        self._finished = True
        self._level.judge()
        self._decode(self._statics.finish())
        if self._held is None:
            self._note(self._session.feed(self._frames.finish(), last=True))
            result = self._utterances.finish()
            report_unfinished(self._decoder, self._name)
            return self._completed(result, self._utterances.take_finished())
        engine = self._engine
        statics = join_statics(self._held, engine.spec.options)
        frames = engine.spec.observe(statics, None, engine.model.background)
        ((_, _, found),) = engine.decode_speaker("", lambda: [("", frames)], self._sample)
        result = self._selection.result(self._decoder, found.words, found.lattices)
        return self._completed(result, (result,) * bool(result.words))

    def _hear_whole(self, blocks: Iterable[Array]) -> None:
        """A recording, whose opening the front ends may hear beforehand."""
        rest, opening, count = iter(blocks), [], 0
        while (
            count < self._front_ends.rehearsal_samples and (block := next(rest, None)) is not None
        ):
            opening.append(block)
            count += len(block)
        self._front_ends.rehearse(lambda: [opening])
        for samples in itertools.chain(opening, rest):
            self._hear(samples)

    def _hear(self, samples: Array) -> None:
        if self._finished:
            raise NoisecompError("this stream has finished; get another from Recognizer.stream()")
        level, block = self._level, self._block
        for piece in np.split(samples, range(block - level.samples % block, len(samples), block)):
            level.hear(piece)
            self._decode(self._statics.feed(piece))
            if len(piece) and level.samples % block == 0:
                self._utterances.follow(level.samples / self._engine.spec.options.rate)

    def _decode(self, blocks: Iterable[Statics]) -> None:
        for statics in blocks:
            if self._held is None:
                self._note(self._session.feed(self._frames.feed(statics)))
            else:
                self._held.append(statics)

    def _note(self, track: list[Array]) -> None:
        if track:
            self._noise = track[-1][-1]

    def _completed(self, result: Result, utterances: tuple[Result, ...]) -> Result:
        noise = self._noise
        if noise is None and self._front_end and self._front_end.noise is not None:
            noise = analyser(self._engine.spec.options).logmel(self._front_end.noise)
        noise = None if noise is None else dense(noise).copy()
        return dataclasses.replace(result, noise=noise, utterances=utterances)
