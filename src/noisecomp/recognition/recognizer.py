"""The Python API: recognise arrays, files or a live stream."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from noisecomp.arrays import Array
from noisecomp.decoder.confidence import LEAST_CONFIDENCE
from noisecomp.errors import NoisecompError
from noisecomp.graph.graph import Graph
from noisecomp.graph.store import load_graph
from noisecomp.io.audio import audio_blocks, duration
from noisecomp.io.converter import in_blocks
from noisecomp.io.datadir import DataDir
from noisecomp.io.text import read_lines
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.endpointer import Endpoints
from noisecomp.recognition.engine import Engine
from noisecomp.recognition.feature_record import read_feature_record
from noisecomp.recognition.in_parts import recognize_in_parts
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.noise_inputs import NoiseInputs, read_noise_sample
from noisecomp.recognition.profile import Profile
from noisecomp.recognition.results import Result, Selection
from noisecomp.recognition.stream import Stream
from noisecomp.recognition.systems import acoustics_for, default_system
from noisecomp.recognition.threads import one_blas_thread
from noisecomp.recognition.weights import search_options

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
    ) -> None:
        self._models = models = ModelDir(Path(model))
        if phrases is not None and graph:
            raise NoisecompError("phrases take the place of a graph; give only one of the two")
        self._lang_dir = Path(lang) if lang else None
        if lang:
            models.lang(self._lang_dir)  # a wrong one fails here, though only a stream may need it
        self._words = None if words is None else self._word_list(words, word_boost)
        self._config = Path(method_config) if method_config else None
        self._profile = (Profile.load(Path(profile)), Path(profile)) if profile else None
        text = method or (self._profile[0].system if self._profile else default_system(models))
        whole, live = (self._acoustics(text, live=on) for on in (False, True))
        if whole.system.is_oracle:
            raise NoisecompError("an oracle needs the true noise; run it with steps/decode.sh")
        # A few whole words cannot spell other speech, and Gaussians spell it too poorly.
        self._has_rival = bool(whole.system.network) and not whole.hmm.topology.whole_word
        if phrases is not None:
            graph_in_use = self._phrase_graph(phrases)
        else:
            graph_in_use = load_graph(Path(graph or models.path / "graph"), models.gmm.hmm)
            if self._words:
                from noisecomp.graph.extra_words import with_extra_words

                graph_in_use = with_extra_words(
                    graph_in_use, models.gmm.hmm, self._words, word_boost
                )
        self._graph = graph_in_use
        self._weights = {"beam": beam, "lm_weight": lm_weight, "word_penalty": word_penalty}
        self._min_confidence, self._nbest = min_confidence, nbest
        self._selection = self._selection_for(whole, graph_in_use)
        self._whole, self._live_acoustics = self._engine(whole), live
        self._sample_path = path = Path(noise_sample) if noise_sample else None
        self._sample = read_noise_sample(str(path), whole.options) if path else None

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
        return read_words(*_lines_of(words, "words"), self._models.lang(self._lang_dir))

    def _phrase_graph(self, phrases: StrPath | Iterable[str]) -> Graph:
        from noisecomp.graph.phrases import phrase_graph

        lang = self._words.lang if self._words else self._models.lang(self._lang_dir)
        lines, name = _lines_of(phrases, "phrases")
        return phrase_graph(lines, name, lang, self._models.gmm.tree, self._has_rival)

    def _acoustics(self, text: str, live: bool = False, data: Path | None = None) -> Acoustics:
        given = self._profile
        acoustics = acoustics_for(
            self._models, text, self._config, live=live, data=data, is_adapted=bool(given)
        )
        if given:
            given[0].check(acoustics, given[1])
            acoustics.transform = given[0].transform
        return acoustics

    def _stream(
        self,
        engine: Engine,
        rate: float | None,
        name: str = "audio",
        live: bool = False,
        endpoints: Endpoints | None = None,
    ) -> Stream:
        rate, endpoints = rate or self.sample_rate, endpoints or Endpoints()
        selection = self._selection
        if engine is not self._whole:
            selection = self._selection_for(engine.acoustics, engine.decoder.graph)
        return Stream(engine, self._sample, rate, name, selection, live, endpoints)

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

    @one_blas_thread()
    def _recognize_array(self, audio: ArrayLike | bytes, rate: float | None, name: str) -> Result:
        stream = self._stream(self._whole, rate, name)
        stream._hear_whole(in_blocks(stream._converter.feed(stream._chunks.array_of(audio))))
        return stream.finish()

    def recognize_file(self, path: StrPath) -> Result:
        """Recognise an audio file, whose format is told from its content."""
        return self._recognize_file(os.fspath(path), lambda share: None)

    def _recognize_file(self, name: str, show: Callable[[float], object]) -> Result:
        seconds = duration(name) if os.path.isfile(name) else 0  # a pipe can be read only once
        if seconds > _LONGEST_WHOLE and self._whole.acoustics.system.needs_whole:
            engine = self._whole.another()
            return recognize_in_parts(engine, Path(name), self._sample_path, self._selection, show)

        def blocks() -> Iterator[Array]:
            done = 0
            for samples in audio_blocks(name, self.sample_rate):
                yield samples
                show((done := done + len(samples)) / self.sample_rate / max(seconds, 1))

        return self._recognize_blocks(blocks(), name)

    @one_blas_thread()
    def _recognize_blocks(self, blocks: Iterable[Array], name: str) -> Result:
        stream = self._stream(self._whole, None, name)
        stream._hear_whole(blocks)
        return stream.finish()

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
        return self._stream(engine, sample_rate, live=True, endpoints=endpoints)

    def _recognize_directory(
        self, data: DataDir, failed: Callable[[NoisecompError], None] | None = None
    ) -> Iterator[tuple[str, Result]]:
        """A noise estimate carries on through each speaker's utterances.

        Given `failed`, that is told of each one whose audio is bad, and the others go on.
        """
        engine = self._whole
        if data.has_audio and not ((record := read_feature_record(data.path)) and record.front_end):
            data.has_features = False  # the audio cannot be stale, or made with other settings
        else:
            text = engine.acoustics.system.text
            engine = self._engine(self._acoustics(text, data=data.path))
        noise = NoiseInputs(data, engine.acoustics.options, self._sample_path, None)
        corpus = engine.acoustics.corpus(data, noise)
        done = set()

        def results(speaker: str) -> Iterator[tuple[str, Result]]:
            utterances = functools.partial(corpus, speaker)
            for key, found in engine.decode_speaker(speaker, utterances, self._sample):
                if key not in done:
                    done.add(key)
                    yield key, engine.result(f"'{key}'", found, self._selection)

        for speaker in list(data.speakers):
            try:
                yield from results(speaker)
            except NoisecompError:
                if not (failed and (errors := data.drop_unreadable(speaker, self.sample_rate))):
                    raise
                for error in errors:
                    failed(error)
                if data.speakers[speaker]:
                    yield from results(speaker)
