"""The Python API: recognise arrays, files or a live stream."""

import functools
import itertools
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisecomp.arrays import Array, dense
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.words import Word
from noisecomp.errors import NoisecompError
from noisecomp.features.frames import FrameStream
from noisecomp.features.mel import analyser
from noisecomp.features.stream import Statics, join_statics
from noisecomp.graph.store import load_graph
from noisecomp.io.audio import audio_blocks
from noisecomp.io.converter import Converter
from noisecomp.io.datadir import DataDir
from noisecomp.methods import System
from noisecomp.model.store import load_model
from noisecomp.recognition.caller_audio import Chunks, LevelMeter
from noisecomp.recognition.corpus import Corpus, system_for_data
from noisecomp.recognition.engine import (
    Engine,
    default_system,
    model_for,
    report_unfinished,
    system_for,
)
from noisecomp.recognition.front_ends import FrontEnds
from noisecomp.recognition.noise_inputs import read_noise_sample
from noisecomp.recognition.record import read_feature_record
from noisecomp.recognition.threads import one_blas_thread
from noisecomp.recognition.weights import search_options

StrPath = str | os.PathLike[str]
_LIVE_FRAMES = 10  # audio always goes on in blocks of this size, so chunking cannot matter
_SETTLE_FRAMES = 500
_JUDGED_SECONDS = 10  # after which a stream's level is judged, if it has not ended


@dataclass(frozen=True)
class Result:
    """The words so far, and the latest log-mel noise estimate if the method makes one."""

    words: tuple[Word, ...]
    noise: NDArray[np.float32] | None = None

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


class Recognizer:
    """A model directory with its graph. `method` is a system such as "tgsc+cms"."""

    def __init__(
        self,
        model: StrPath,
        method: str | None = None,
        *,
        noise_sample: StrPath | None = None,
        method_config: StrPath | None = None,
        graph: StrPath | None = None,
        beam: float | None = None,
        lm_weight: float | None = None,
        word_penalty: float | None = None,
    ) -> None:
        self._folder = Path(model)
        self._model = load_model(self._folder)
        self._graph = load_graph(Path(graph or self._folder / "graph"), self._model)
        spec, config = self._model.features, Path(method_config) if method_config else None
        self._config, self._sample_path = config, Path(noise_sample) if noise_sample else None
        self._weights = {"beam": beam, "lm_weight": lm_weight, "word_penalty": word_penalty}
        whole, live = (
            system_for(
                self._model, method or default_system(self._model), config, self._folder, live
            )
            for live in (False, True)
        )
        if whole.is_oracle:
            raise NoisecompError("an oracle needs the true noise; run it with steps/decode.sh")
        self._whole = self._engine(whole)
        self._live = self._whole if live == whole else self._engine(live)
        self._sample = (
            read_noise_sample(os.fspath(noise_sample), spec.options) if noise_sample else None
        )

    def _engine(self, system: System) -> Engine:
        options = search_options(system, self._model, self._folder, self._weights)
        return Engine(model_for(self._folder, self._model, system), self._graph, system, options)

    @property
    def sample_rate(self) -> int:
        """The model's rate. Audio at another rate is converted."""
        return self._model.features.options.rate

    @one_blas_thread()
    def recognize(self, audio: ArrayLike | bytes, sample_rate: float | None = None) -> Result:
        """Recognise (samples,) or (samples, channels): floats in ±1, or integers at full range.

        Bytes are 16-bit mono PCM.
        """
        stream = Stream(self._whole, self._folder, self._sample, sample_rate or self.sample_rate)
        stream._hear_whole([stream._converter.feed(stream._chunks.array_of(audio))])
        return stream.finish()

    def recognize_file(self, path: StrPath) -> Result:
        """Recognise an audio file, whose format is told from its content."""
        name = os.fspath(path)
        return self._recognize_blocks(audio_blocks(name, self.sample_rate), name)

    @one_blas_thread()
    def _recognize_blocks(self, blocks: Iterable[Array], name: str) -> Result:
        stream = Stream(self._whole, self._folder, self._sample, self.sample_rate, name)
        stream._hear_whole(blocks)
        return stream.finish()

    @one_blas_thread()
    def stream(self, sample_rate: float | None = None) -> "Stream":
        """Begin one-pass recognition of audio that arrives in chunks."""
        return Stream(self._live, self._folder, self._sample, sample_rate or self.sample_rate)

    def _recognize_directory(self, data: DataDir) -> Iterator[tuple[str, Result]]:
        """A noise estimate carries on through each speaker's utterances."""
        engine = self._whole
        if data.has_audio and not ((record := read_feature_record(data.path)) and record.front_end):
            data.has_features = False  # the audio cannot be stale, or made with other settings
        else:
            text = engine.system.text
            engine = self._engine(
                system_for_data(self._model, text, self._config, self._folder, data.path)
            )
        corpus = Corpus(data, engine, self._folder, self._sample_path, None)
        for speaker in data.speakers:
            utterances = functools.partial(corpus.of_speaker, speaker)
            for key, _, hypothesis in engine.decode_speaker(speaker, utterances, self._sample):
                yield key, Result(tuple(hypothesis.words))


class Stream:
    """One utterance of any length. Get one from `Recognizer.stream`."""

    def __init__(
        self, engine: Engine, folder: Path, sample: Array | None, rate: float, name: str = "audio"
    ) -> None:
        spec, system = engine.spec, engine.system
        self._engine = engine.another()
        self._converter = Converter(rate, spec.options.rate, name)
        self._name, self._chunks, self._level = name, Chunks(), LevelMeter(name)
        self._front_ends = front_ends = FrontEnds(system, spec.options, folder, sample)
        self._front_end, self._statics = front_ends.spectral, front_ends.for_utterance(_LIVE_FRAMES)
        self._frames = FrameStream(spec, engine.model.background)
        self._session = self._engine.session("", sample)
        self._decoder: Decoder = self._engine.decoder
        self._decoder.restart(keep_alignment=False)
        # cms and adaptation need the whole utterance before they can decode any of it.
        self._held: list[Statics] | None = [] if system.cms or system.adapted_passes else None
        self._sample = sample
        self._words: list[Word] = []
        self._settled_at = 0
        self._noise: Array | None = None
        self._finished = False

    @one_blas_thread()
    def feed(self, audio: ArrayLike | bytes) -> Result:
        """Hear the next chunk, and return the best guess so far. Its last words may change."""
        self._hear(self._converter.feed(self._chunks.array_of(audio)))
        if self._level.samples > _JUDGED_SECONDS * self._engine.spec.options.rate:
            self._level.judge()
        return self._result(self._decoder.partial_words())

    @one_blas_thread()
    def finish(self) -> Result:
        """End the audio and return the final words."""
        self._hear(self._converter.finish())
        self._finished = True
        self._level.judge()
        self._decode(self._statics.finish())
        if self._held is None:
            self._note(self._session.feed(self._frames.finish(), last=True))
            words = self._decoder.finish()
            report_unfinished(self._decoder, self._name)
            return self._result(words)
        engine = self._engine
        statics = join_statics(self._held, engine.spec.options)
        frames = engine.spec.observe(statics, None, engine.model.background)
        ((_, _, hypothesis),) = engine.decode_speaker("", lambda: [("", frames)], self._sample)
        return self._result(hypothesis.words)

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
        self._level.hear(samples)
        self._decode(self._statics.feed(samples))

    def _decode(self, blocks: Iterable[Statics]) -> None:
        for statics in blocks:
            if self._held is not None:
                self._held.append(statics)
                continue
            self._note(self._session.feed(self._frames.feed(statics)))
            if self._decoder.frame >= self._settled_at + _SETTLE_FRAMES:
                self._words += self._decoder.settled_words()
                self._settled_at = self._decoder.frame

    def _note(self, track: list[Array]) -> None:
        if track:
            self._noise = track[-1][-1]

    def _result(self, tail: list[Word]) -> Result:
        noise = self._noise
        if noise is None and self._front_end and self._front_end.noise is not None:
            noise = analyser(self._engine.spec.options).logmel(self._front_end.noise)
        return Result((*self._words, *tail), None if noise is None else dense(noise).copy())
