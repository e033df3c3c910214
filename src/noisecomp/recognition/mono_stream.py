"""Recognising one signal that arrives in chunks."""

import dataclasses
import itertools
from collections.abc import Iterable

import numpy as np

from noisecomp.arrays import Array, dense
from noisecomp.audio.converter import Converter
from noisecomp.features.mel import analyser
from noisecomp.recognition.caller_audio import LevelMeter
from noisecomp.recognition.endpointer import Endpointer, Endpoints
from noisecomp.recognition.engine import Engine, report_unfinished
from noisecomp.recognition.front_ends import LIVE_SECONDS
from noisecomp.recognition.quality import Evidence
from noisecomp.recognition.results import Result

_FILE_SECONDS = 5  # in which blocks the audio goes on if it is not live
_JUDGED_SECONDS = 10  # after which a stream's level is judged, if it has not ended


class MonoStream:
    """Audio of any length. Several channels are averaged."""

    def __init__(
        self,
        engine: Engine,
        sample: Array | None,
        rate: float,
        name: str,
        endpoints: Endpoints | None = None,
    ) -> None:
        """With `endpoints` it is live, and is cut into utterances."""
        is_live = endpoints is not None
        acoustics = engine.acoustics
        self._options = acoustics.options
        self._name = name
        self._sample = sample
        self._engine = engine.another()
        self._decoder = self._engine.decoder
        self._converter = Converter(rate, self._options.rate, name)
        self._level = LevelMeter(name)
        self._front_ends = acoustics.front_ends(sample)
        self._front_ends.utterance = name
        has_phrases = self._decoder.graph.has_garbage
        self._frames = acoustics.frame_maker(self._front_ends, is_live, has_phrases)
        self._session = acoustics.session(self._decoder, "", sample)
        self._decoder.restart(keep_alignment=False)
        self._utterances = Endpointer(
            self._decoder, engine.selection, endpoints, acoustics.spike_seconds
        )
        frames = self._options.frames(LIVE_SECONDS if is_live else _FILE_SECONDS)
        self._block = frames * self._options.shift_samples
        self._noise: Array | None = None
        self._track: list[Array] = []  # if the engine keeps it
        self.advice = ""  # for audio that gives no words

    def feed(self, audio: Array) -> Result:
        self._hear(self._converter.feed(audio))
        if self._level.samples > _JUDGED_SECONDS * self._options.rate:
            self._level.judge()
            self._converter.report_clipping()
        return self._completed(Result(self._utterances.words), self._utterances.take_finished())

    def finish(self) -> Result:
        self._hear(self._converter.finish())
        self._level.judge()
        frames = self._frames.finish()
        if not self._engine.acoustics.system.needs_whole:
            self._note(self._session.feed(frames, last=True))
            result = self._utterances.finish()
            report_unfinished(self._decoder, self._name)
            self._check(len(result.words))
            tracks = [(0.0, np.concatenate(self._track))] if self._track else []
            result = dataclasses.replace(result, evidence=Evidence(self._session.fit, tracks))
            return self._completed(result, self._utterances.take_finished())
        utterances = [(self._name, [frames])]
        ((_, found),) = self._engine.decode_speaker("", lambda: utterances, self._sample)
        self._note([] if found.noise is None else [found.noise])
        result = self._engine.result(self._name, found, self.advice)
        return self._completed(result, (result,) if result.words else ())

    def _check(self, kept: int) -> None:
        self._engine.guards.check(
            self._name,
            self._session.sound,
            self._session.fit,
            found=self._utterances.settled,
            kept=kept,
            advice=self.advice,
        )

    def whole(self, blocks: Iterable[Array]) -> Result:
        """A recording at the model's rate, whose opening the front ends may hear beforehand."""
        rest = iter(blocks)
        opening = []
        count = 0
        wanted = self._front_ends.first_pass_samples
        while count < wanted and (block := next(rest, None)) is not None:
            opening.append(block)
            count += len(block)
        self._front_ends.first_pass(lambda: [opening])
        for samples in itertools.chain(opening, rest):
            self._hear(samples)
        return self.finish()

    def _hear(self, samples: Array) -> None:
        level = self._level
        block = self._block
        for piece in np.split(samples, range(block - level.samples % block, len(samples), block)):
            level.hear(piece)
            for frames in self._frames.feed(piece):
                self._note(self._session.feed(frames))
                self._utterances.foresee(self._frames.tentative)
            if len(piece) and level.samples % block == 0:
                self._utterances.follow(level.samples / self._options.rate, level.take_power())

    def _note(self, track: list[Array]) -> None:
        if track:
            self._noise = track[-1][-1]
        if self._engine.keeps_tracks:
            self._track += (piece.copy() for piece in track)

    def _completed(self, result: Result, utterances: tuple[Result, ...]) -> Result:
        noise = self._noise
        front_end = self._front_ends.spectral
        if noise is None and front_end and front_end.noise is not None:
            noise = analyser(self._options).logmel(front_end.noise)
        noise = None if noise is None else dense(noise).copy()
        return dataclasses.replace(result, noise=noise, utterances=utterances)
