"""The Python API: recognise arrays, files or a live stream."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from noisecomp.arrays import Array
from noisecomp.decoder.confidence import LEAST_CONFIDENCE
from noisecomp.errors import Flaws, NoisecompError, collected_flaws, counted_flaws, report_flaws
from noisecomp.graph.graph import Graph
from noisecomp.graph.store import load_graph
from noisecomp.io.audio import open_recording
from noisecomp.io.channels import SeveralSpeakers
from noisecomp.io.datadir import DataDir, OneRecording
from noisecomp.io.recording import ArrayRecording, Recording
from noisecomp.io.swap import reading
from noisecomp.io.text import read_lines
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.caller_audio import Chunks, raw_advice
from noisecomp.recognition.channels import own_words, side_by_side
from noisecomp.recognition.endpointer import Endpoints
from noisecomp.recognition.engine import Engine
from noisecomp.recognition.feature_record import read_feature_record
from noisecomp.recognition.in_parts import recognize_in_parts
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.mono_stream import MonoStream
from noisecomp.recognition.noise_inputs import NoiseInputs, check_sample_is_used, read_noise_sample
from noisecomp.recognition.profile import Profile
from noisecomp.recognition.results import Result, Selection, with_flaws
from noisecomp.recognition.stream import Stream
from noisecomp.recognition.systems import acoustics_for, default_system
from noisecomp.recognition.threads import one_blas_thread
from noisecomp.recognition.weights import held_out_wer, search_options

if TYPE_CHECKING:
    from noisecomp.graph.extra_words import WordList

StrPath = str | os.PathLike[str]
_LONGEST_WHOLE = 120  # seconds of a file, for a system that holds all of an utterance
_MOST_BOOST = 20


def _lines_of(given: StrPath | Iterable[str], name: str) -> tuple[Iterable[tuple[int, str]], str]:
    if isinstance(given, str | os.PathLike):
        return read_lines(Path(given)), os.fspath(given)
    return enumerate(given, 1), name


class Recognizer:
    """A model directory with its graph. `method` is a system such as "tgsc+cms".

    `phrases`, a file or a list of lines, are listened for in place of the graph's sentences.
    `words`, in the same form, are added to them. `profile` is a file from `noisecomp adapt`.
    `channel`, counted from 0, is the only one to recognise.
    """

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
        min_confidence: float | None = None,
        nbest: int = 0,
        phrases: StrPath | Iterable[str] | None = None,
        lang: StrPath | None = None,
        words: StrPath | Iterable[str] | None = None,
        word_boost: float = 0,
        profile: StrPath | None = None,
        channel: int | None = None,
    ) -> None:
        if phrases is not None and graph:
            raise NoisecompError("phrases take the place of a graph; give only one of the two")
        self._config = Path(method_config) if method_config else None
        self._profile = (Profile.load(Path(profile)), Path(profile)) if profile else None
        self._weights = {"beam": beam, "lm_weight": lm_weight, "word_penalty": word_penalty}
        self._min_confidence, self._nbest, self._channel = min_confidence, nbest, channel
        with reading(Path(model)):  # all is read now, as the model may be replaced later
            self._models = ModelDir(Path(model))
            self._lang = self._models.held_lang(Path(lang) if lang else None)
            if lang:
                self._lang()  # a wrong one fails here, though only a stream may need it
            self._words = None if words is None else self._word_list(words, word_boost)
            text = method or self._default_system()
            whole = self._acoustics(text)
            self._live_acoustics = self._acoustics(text, live=True)
            if whole.system.is_oracle:
                raise NoisecompError("an oracle needs the true noise; run it with steps/decode.sh")
            if phrases is None:
                self._graph = self._stored_graph(graph, word_boost, held_out_wer(whole))
            else:
                self._graph = self._phrase_graph(phrases)
        self._selection = self._selection_for(whole, self._graph)
        self._whole = self._engine(whole)
        self._sample_path = path = Path(noise_sample) if noise_sample else None
        if path:
            check_sample_is_used(whole.system)
        self._sample = read_noise_sample(str(path), whole.options) if path else None

    def _default_system(self) -> str:
        if not self._profile:
            return default_system(self._models)
        profile, path = self._profile
        if self._models.has("nnet"):
            raise NoisecompError(
                f"{path} adapts the Gaussians of {self._models.path}, and its network makes far "
                f"fewer errors; leave out --profile, or give --method {profile.system}"
            )
        return profile.system

    def _stored_graph(self, folder: StrPath | None, word_boost: float, wer: float | None) -> Graph:
        hmm = self._models.gmm.hmm
        graph = load_graph(Path(folder or self._models.graph_dir), hmm)
        if not self._words:
            return graph
        from noisecomp.graph.extra_words import with_extra_words

        return with_extra_words(graph, hmm, self._words, word_boost, wer)

    @functools.cached_property
    def _live(self) -> Engine:
        """Made on first use, as its search graph takes as much memory as the other's."""
        live = self._live_acoustics
        return self._whole if live.system == self._whole.acoustics.system else self._engine(live)

    def _selection_for(self, acoustics: Acoustics, graph: Graph) -> Selection:
        if (threshold := self._min_confidence) is None:
            threshold = max(acoustics.min_confidence, LEAST_CONFIDENCE * graph.has_rival)
        return Selection(threshold, self._nbest)

    def _word_list(self, words: StrPath | Iterable[str], boost: float) -> "WordList":
        from noisecomp.graph.extra_words import read_words  # OpenFst is slow to load

        if not -_MOST_BOOST <= boost <= _MOST_BOOST:
            raise NoisecompError(f"--word-boost must be within ±{_MOST_BOOST}, not {boost:g}")
        return read_words(*_lines_of(words, "words"), self._lang())

    def _phrase_graph(self, phrases: StrPath | Iterable[str]) -> Graph:
        from noisecomp.graph.phrases import phrase_graph

        lang = self._words.lang if self._words else self._lang()
        lines, name = _lines_of(phrases, "phrases")
        return phrase_graph(lines, name, lang, self._models.gmm.tree)

    def _acoustics(self, text: str, live: bool = False, data: Path | None = None) -> Acoustics:
        given = self._profile
        acoustics = acoustics_for(
            self._models, text, self._config, live=live, data=data, is_adapted=bool(given)
        )
        if given:
            given[0].check(acoustics, given[1])
            acoustics.transform = given[0].transform
        return acoustics

    def _mono_stream(
        self,
        engine: Engine,
        rate: float | None,
        name: str = "audio",
        live: bool = False,
        endpoints: Endpoints | None = None,
    ) -> MonoStream:
        rate, endpoints = rate or self.sample_rate, endpoints or Endpoints()
        selection = self._selection
        if engine is not self._whole:
            selection = self._selection_for(engine.acoustics, engine.decoder.graph)
        return MonoStream(engine, self._sample, rate, name, selection, live, endpoints)

    def _stream(
        self, engine: Engine, rate: float | None, name: str, live: bool, endpoints: Endpoints
    ) -> Stream:
        new_stream = functools.partial(self._mono_stream, engine, rate, name, live, endpoints)
        return Stream(new_stream, rate or self.sample_rate, name, self._channel)

    def _engine(self, acoustics: Acoustics, graph: Graph | None = None) -> Engine:
        graph, rich = graph or self._graph, self._nbest > 1
        options = search_options(acoustics, self._weights, rich, rival=graph.has_rival)
        return Engine(acoustics, graph, options)

    @property
    def sample_rate(self) -> int:
        """The model's rate. Audio at another rate is converted."""
        return self._whole.acoustics.options.rate

    def recognize(self, audio: ArrayLike | bytes, sample_rate: float | None = None) -> Result:
        """Recognise (samples,) or (samples, channels): floats in ±1, or integers at full range.

        Bytes are 16-bit mono PCM.
        """
        return self._recognize_array(audio, sample_rate, "audio")

    def _recognize_array(self, audio: ArrayLike | bytes, rate: float | None, name: str) -> Result:
        chunks, rate = Chunks(), rate or self.sample_rate
        recording = ArrayRecording(chunks.array_of(audio), rate, name)
        advice = raw_advice(rate) if chunks.are_bytes else ""
        return self._recognize_recording(contextlib.nullcontext(recording), advice=advice)

    def recognize_file(self, path: StrPath) -> Result:
        """Recognise an audio file, whose format is told from its content."""
        return self._recognize_recording(open_recording(os.fspath(path)))

    @one_blas_thread()
    def _recognize_recording(
        self,
        opening: contextlib.AbstractContextManager[Recording],
        show: Callable[[float], object] = lambda share: None,
        span: tuple[float, float] = (0, -1),
        advice: str = "",
    ) -> Result:
        """`show` is told the share that is done."""
        with counted_flaws() as flaws, opening as recording:
            channels = [] if self._channel is None else [self._channel]
            if not channels and recording.channels > 1:
                envelopes = recording.envelopes(*span)
                channels = envelopes.speech_channels()
            if len(channels) < 2:
                channel = channels[0] if channels else None
                result = self._recognize_channel(recording, channel, span, show, advice)
            else:
                results = {}
                for channel in channels:
                    with collected_flaws() as own:
                        result = self._recognize_channel(recording, channel, span, show, advice)
                    result = own_words(result, channel, channels, envelopes)
                    results[channel] = with_flaws(result, [*flaws, *own])
                result = side_by_side(results)
                report_flaws(result.flaws)
        return with_flaws(result, flaws)

    def _recognize_channel(
        self,
        recording: Recording,
        channel: int | None,
        span: tuple[float, float],
        show: Callable[[float], object],
        advice: str,
    ) -> Result:
        start, end = span
        seconds = (end if end >= 0 else recording.seconds) - start
        if seconds > _LONGEST_WHOLE and self._whole.acoustics.system.needs_whole:
            whole = OneRecording(recording, start, end)
            file = whole.on_channel(whole.keys[0], channel)
            engine = self._whole.another()
            return recognize_in_parts(engine, file, self._sample_path, self._selection, show)

        def blocks() -> Iterator[Array]:
            done = 0
            for samples in recording.blocks(self.sample_rate, start, end, channel):
                yield samples
                done += len(samples)
                show(done / self.sample_rate / max(seconds, 1))

        stream = self._mono_stream(self._whole, None, recording.name)
        stream.advice = advice
        return stream.whole(blocks())

    @one_blas_thread()
    def stream(
        self,
        sample_rate: float | None = None,
        *,
        phrases: StrPath | Iterable[str] | None = None,
        endpoint_pause: float = Endpoints.pause,
        longest_utterance: float = Endpoints.longest,
    ) -> Stream:
        """Begin one-pass recognition of audio that arrives in chunks.

        `phrases` are for this stream alone. An utterance ends after so many seconds of pause, or
        with the words that are settled once it is at its longest.
        """
        engine, endpoints = self._live, Endpoints(endpoint_pause, longest_utterance)
        if phrases is not None:
            engine = self._engine(engine.acoustics, self._phrase_graph(phrases))
        return self._stream(engine, sample_rate, "audio", True, endpoints)

    def _recognize_directory(
        self, data: DataDir, failed: Callable[[NoisecompError], None] | None = None
    ) -> Iterator[tuple[str, Result]]:
        """A noise estimate carries on through each speaker's utterances.

        Given `failed`, that is told of each one whose audio is bad, and the others go on.
        """
        engine = self._whole
        if self._channel is not None:
            data.keep_channel(self._channel)
        if data.has_audio and not ((record := read_feature_record(data.path)) and record.front_end):
            data.has_features = False  # the audio cannot be stale, or made with other settings
        else:
            text = engine.acoustics.system.text
            engine = self._engine(self._acoustics(text, data=data.path))
        data.mixes_turns = False
        noise = NoiseInputs(data, engine.acoustics.options, self._sample_path, None)
        corpus = engine.acoustics.corpus(data, noise)

        def results(speaker: str) -> Iterator[tuple[str, Result]]:
            utterances = functools.partial(corpus, speaker)
            flaws: Flaws = {}
            with counted_flaws(flaws):
                decoded = engine.decode_speaker(speaker, utterances, self._sample)
            for _ in data.speakers[speaker]:
                with counted_flaws(flaws):
                    key, found = next(decoded)
                    result = engine.result(f"'{key}'", found, self._selection)
                own = (one for one in flaws if one.name == f"'{key}'")
                yield key, with_flaws(result, [*data.flaws.get(key, ()), *own])

        for speaker in list(data.speakers):
            done = set()
            try:
                for key, result in results(speaker):
                    done.add(key)
                    yield key, result
            except NoisecompError:
                if not (errors := data.drop_unreadable(speaker, self.sample_rate)):
                    raise
                for key, error in errors.items():
                    if isinstance(error, SeveralSpeakers):
                        span = data.segments[key].start, data.segments[key].end
                        yield key, self._recognize_recording(data.recording(key), span=span)
                    elif failed:
                        failed(error)
                    else:
                        raise error from None
                if data.speakers[speaker]:
                    yield from (one for one in results(speaker) if one[0] not in done)
