"""The Python API: recognise arrays, files or a live stream."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from numpy.typing import ArrayLike

from noisecomp.arrays import Array
from noisecomp.errors import NoisecompError
from noisecomp.graph.graph import Graph
from noisecomp.graph.lang import lang_for
from noisecomp.graph.store import load_graph
from noisecomp.io.audio import audio_blocks
from noisecomp.io.converter import in_blocks
from noisecomp.io.datadir import DataDir
from noisecomp.io.text import read_lines
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.engine import Engine
from noisecomp.recognition.feature_record import read_feature_record
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.noise_inputs import NoiseInputs, read_noise_sample
from noisecomp.recognition.results import Result, Selection
from noisecomp.recognition.stream import Stream
from noisecomp.recognition.systems import acoustics_for, default_system
from noisecomp.recognition.threads import one_blas_thread
from noisecomp.recognition.weights import search_options

StrPath = str | os.PathLike[str]


class Recognizer:
    """A model directory with its graph. `method` is a system such as "tgsc+cms".

    `phrases`, a file or a list of lines, are listened for in place of the graph's sentences.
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
    ) -> None:
        self._models = models = ModelDir(Path(model))
        if phrases is not None and graph:
            raise NoisecompError("phrases take the place of a graph; give only one of the two")
        if phrases is not None:
            self._graph = self._graph_of(phrases, Path(lang or models.path / "lang"))
        elif lang:
            raise NoisecompError("a lang directory only spells phrases; give those too")
        else:
            self._graph = load_graph(Path(graph or models.path / "graph"), models.gmm.hmm)
        self._config = Path(method_config) if method_config else None
        self._weights = {"beam": beam, "lm_weight": lm_weight, "word_penalty": word_penalty}
        text = method or default_system(models)
        whole, live = (acoustics_for(models, text, self._config, live=on) for on in (False, True))
        if whole.system.is_oracle:
            raise NoisecompError("an oracle needs the true noise; run it with steps/decode.sh")
        if min_confidence is None:
            min_confidence = whole.calibration.min_confidence
        self._selection = Selection(min_confidence, nbest)
        self._whole = self._engine(whole)
        self._live = self._whole if live.system == whole.system else self._engine(live)
        self._sample_path = path = Path(noise_sample) if noise_sample else None
        self._sample = read_noise_sample(str(path), whole.options) if path else None

    def _graph_of(self, phrases: StrPath | Iterable[str], lang_dir: Path) -> Graph:
        from noisecomp.graph.phrases import phrase_graph  # OpenFst is slow to load

        if not lang_dir.is_dir():
            raise NoisecompError(
                f"phrases need a lexicon, and {lang_dir} does not exist; give the model's lang "
                "directory as --lang"
            )
        hmm = self._models.gmm.hmm
        lang, tree = lang_for(lang_dir, hmm.topology, self._models.path), hmm.tree
        if isinstance(phrases, str | os.PathLike):
            return phrase_graph(read_lines(Path(phrases)), os.fspath(phrases), lang, tree)
        return phrase_graph(enumerate(phrases, 1), "phrases", lang, tree)

    def _stream(
        self, engine: Engine, rate: float | None, name: str = "audio", live: bool = False
    ) -> Stream:
        return Stream(engine, self._sample, rate or self.sample_rate, name, self._selection, live)

    def _engine(self, acoustics: Acoustics) -> Engine:
        options = search_options(acoustics, self._weights, self._selection.nbest > 1)
        return Engine(acoustics, self._graph, options)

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
        name = os.fspath(path)
        return self._recognize_blocks(audio_blocks(name, self.sample_rate), name)

    @one_blas_thread()
    def _recognize_blocks(self, blocks: Iterable[Array], name: str) -> Result:
        stream = self._stream(self._whole, None, name)
        stream._hear_whole(blocks)
        return stream.finish()

    @one_blas_thread()
    def stream(self, sample_rate: float | None = None) -> Stream:
        """Begin one-pass recognition of audio that arrives in chunks."""
        return self._stream(self._live, sample_rate, live=True)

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
            engine = self._engine(acoustics_for(self._models, text, self._config, data=data.path))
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
