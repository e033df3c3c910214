"""A model directory with a user's options, loaded into the engines for files and for streams."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from noisecomp.arrays import Array
from noisecomp.errors import NoisecompError, log
from noisecomp.frontends.command import NO_COMMAND
from noisecomp.graph.graph import Graph
from noisecomp.graph.open_vocabulary import Bonus, open_vocabulary_graph
from noisecomp.graph.store import load_graph, site_model_in
from noisecomp.hmm.model import Hmm
from noisecomp.io.datadir import DataDir
from noisecomp.io.swap import reading
from noisecomp.io.text import read_lines
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.default_systems import default_system
from noisecomp.recognition.engine import Engine
from noisecomp.recognition.loading import load_acoustics
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.model_lang import ModelLang
from noisecomp.recognition.noise_inputs import check_sample_is_used, read_noise_sample
from noisecomp.recognition.profile import Profile
from noisecomp.recognition.results import Selection
from noisecomp.recognition.weights import search_options

if TYPE_CHECKING:
    from noisecomp.graph.word_list import WordList

StrPath = str | os.PathLike[str]
Lines = StrPath | Iterable[str]  # a file, or its lines
_MOST_BOOST = 20


@dataclass(frozen=True, kw_only=True)
class RecognitionOptions:
    """The options of `noisecomp recognize`. None leaves the choice to the model."""

    method: str | None = None
    method_config: Path | None = None
    noise_sample: Path | None = None
    graph: Path | None = None
    lang: Path | None = None
    profile: Path | None = None
    phrases: Lines | None = None
    words: Lines | None = None
    word_boost: float = 0
    beam: float | None = None
    lm_weight: float | None = None
    word_penalty: float | None = None
    min_confidence: float | None = None
    nbest: int = 0
    channel: int | None = None
    measure: Literal["figures", "pictures"] | None = None  # of each recording's quality

    def __post_init__(self) -> None:
        if self.phrases is not None and self.graph:
            raise NoisecompError("phrases take the place of a graph; give only one of the two")
        if not -_MOST_BOOST <= self.word_boost <= _MOST_BOOST:
            raise NoisecompError(
                f"--word-boost must be within ±{_MOST_BOOST}, not {self.word_boost:g}"
            )


class Engines:
    def __init__(
        self,
        model: Path,
        options: RecognitionOptions,
        on_settled: Callable[[Array], object] | None = None,
    ) -> None:
        """`on_settled` is given the features of the words, from which their confidences come."""
        self.options = options
        self._on_settled = on_settled
        self._profile = Profile.load(options.profile) if options.profile else None
        with reading(model):  # all is read now, as the model may be replaced later
            self._models = ModelDir(model)
            self._system_text = options.method or self._default_system()
            acoustics = self._acoustics()
            self._live_acoustics = self._acoustics(live=True)
            if acoustics.system.is_oracle:
                raise NoisecompError("an oracle needs the true noise; run it with steps/decode.sh")
            if (front_end := acoustics.system.front_end) and front_end.lacks_command:
                raise NoisecompError(f"{model} was trained through {front_end.name}. {NO_COMMAND}")
            self._model_lang = ModelLang(self._models, acoustics, options.lang)
            if options.lang:
                _ = (
                    self._model_lang.lang
                )  # a wrong one fails here, though only a stream may need it
            acoustics.read_now()
            self._word_list = self._read_word_list()
            self._graph = self._first_graph(acoustics)
        log.info(acoustics.described)
        self.for_files = self._engine(acoustics, self._graph)
        self.rate = acoustics.options.rate
        self.noise_sample = None
        if options.noise_sample:
            check_sample_is_used(acoustics.system)
            self.noise_sample = read_noise_sample(str(options.noise_sample), acoustics.options)

    @cached_property
    def for_streams(self) -> Engine:
        """Made on first use, as its search graph takes as much memory as the other's."""
        if self._live_acoustics.system == self.for_files.acoustics.system:
            return self.for_files
        return self._engine(self._live_acoustics, self._graph)

    def for_phrases(self, phrases: Lines) -> Engine:
        """For a stream that listens for these alone."""
        acoustics = self._live_acoustics
        return self._engine(acoustics, self._phrase_graph(phrases, acoustics.hmm))

    def for_features(self, data: DataDir) -> Engine:
        """For the stored features of a data directory, which may have been through a front end."""
        return self._engine(self._acoustics(data=data), self._graph)

    def _engine(self, acoustics: Acoustics, graph: Graph) -> Engine:
        options = self.options
        weights = {name: getattr(options, name) for name in ("beam", "lm_weight", "word_penalty")}
        search = search_options(
            acoustics, weights, rich=options.nbest > 1, phrases=graph.has_garbage
        )
        threshold = options.min_confidence
        if threshold is None:
            threshold = acoustics.confidence.threshold
        selection = Selection(threshold, options.nbest)
        engine = Engine(acoustics, graph, search, selection, self._on_settled)
        engine.keeps_tracks = options.measure == "pictures"
        return engine

    def _default_system(self) -> str:
        if not self._profile:
            return default_system(self._models)
        if self._models.network and self._models.first("gmm"):
            raise NoisecompError(
                f"{self.options.profile} adapts the Gaussians of {self._models.path}, and its "
                "network makes far fewer errors; leave out --profile, or give --method "
                f"{self._profile.system}"
            )
        return self._profile.system

    def _acoustics(self, live: bool = False, data: DataDir | None = None) -> Acoustics:
        acoustics = load_acoustics(
            self._models,
            self._system_text,
            self.options.method_config,
            live=live,
            data=data,
            transforms_are_given=self._profile is not None,
        )
        if self._profile:
            self._profile.check(acoustics, self.options.profile)
            acoustics.transform = self._profile.transform
        return acoustics

    def _read_word_list(self) -> "WordList | None":
        if self.options.words is None:
            return None
        from noisecomp.graph.word_list import read_words  # slow to load

        return read_words(*_numbered(self.options.words, "words"), self._model_lang.lang)

    def _first_graph(self, acoustics: Acoustics) -> Graph:
        options = self.options
        if options.phrases is not None:
            return self._phrase_graph(options.phrases, acoustics.hmm)
        if self._word_list and self._word_list.lang.vocabulary:
            site = site_model_in(options.graph or acoustics.graph_dir)
            weight = search_options(acoustics, {"lm_weight": options.lm_weight}).lm_weight
            bonus = Bonus(options.word_boost, weight)
            return open_vocabulary_graph(*self._word_list, bonus, site)
        graph = load_graph(options.graph or acoustics.graph_dir, acoustics.hmm)
        if not self._word_list:
            return graph
        from noisecomp.graph.extra_words import with_extra_words

        wer = acoustics.tuned.held_out_wer.get(acoustics.system.with_presets)
        return with_extra_words(graph, acoustics.hmm, self._word_list, options.word_boost, wer)

    def _phrase_graph(self, phrases: Lines, hmm: Hmm) -> Graph:
        from noisecomp.graph.phrases import phrase_graph  # OpenFst is slow to load

        lang = self._word_list.lang if self._word_list else self._model_lang.lang
        return phrase_graph(*_numbered(phrases, "phrases"), lang, hmm.tree)


def _numbered(lines: Lines, name: str) -> tuple[Iterable[tuple[int, str]], str]:
    """The lines with their numbers, and what messages call them."""
    if isinstance(lines, str | os.PathLike):
        return read_lines(Path(lines)), os.fspath(lines)
    return enumerate(lines, 1), name
