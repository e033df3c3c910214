"""An engine: acoustics, a graph and a search, run over one speaker at a time."""

import copy
import dataclasses
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from noisecomp.arrays import Array
from noisecomp.confidence.features import ConfidenceFeatures
from noisecomp.confidence.model import ConfidenceModel, Rater
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.search_graph import SearchOptions
from noisecomp.errors import flaw
from noisecomp.graph.graph import Graph
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.pass_cache import PassCache
from noisecomp.recognition.passes import decode_pass, learn_transform
from noisecomp.recognition.quality import Evidence
from noisecomp.recognition.results import Result, Selection
from noisecomp.recognition.session import Decoded, Hypothesis, Utterances


def report_unfinished(decoder: Decoder, name: str) -> None:
    if decoder.frame and not decoder.reached_end:
        problem = "seems to stop inside a word or a sentence, so its last word may be wrong"
        flaw("ends_in_speech", name, problem)


def described(acoustics: Acoustics, options: SearchOptions, selection: Selection) -> dict[str, Any]:
    """Which algorithm runs, with all its settings."""
    system = acoustics.system
    return {
        "requested": system.text,
        "resolved": system.resolved,
        "model": acoustics.name,
        "methods": system.settings,
        "search": dataclasses.asdict(options),
        "min_confidence": selection.min_confidence,
    }


def new_decoder(
    acoustics: Acoustics,
    graph: Graph,
    options: SearchOptions,
    confidence: ConfidenceModel,
    on_settled: Callable[[Array], object] | None = None,
) -> Decoder:
    """A search whose words get confidences. `on_settled` is given the features behind those."""
    typical_loglikes = acoustics.model.typical_loglikes
    features = ConfidenceFeatures(
        acoustics.hmm, options, typical_loglikes, acoustics.embedded_means
    )
    return Decoder(graph, acoustics.hmm, options, Rater(features, confidence, on_settled))


class Engine:
    keeps_tracks = False  # of the noise, in its results

    def __init__(
        self,
        acoustics: Acoustics,
        graph: Graph,
        options: SearchOptions,
        selection: Selection,
        on_settled: Callable[[Array], object] | None = None,
    ) -> None:
        confidence = acoustics.phrase_confidence if graph.has_garbage else acoustics.confidence
        self.acoustics = acoustics
        self.selection = selection
        self.decoder = new_decoder(acoustics, graph, options, confidence, on_settled)
        self.guards = replace(acoustics.guards(), expects_words=not graph.has_garbage)

    @property
    def described(self) -> dict[str, Any]:
        return described(self.acoustics, self.decoder.options, self.selection)

    def another(self) -> "Engine":
        """The same engine, with a search of its own."""
        other = copy.copy(self)
        other.decoder = self.decoder.another()
        return other

    def decode(
        self,
        speaker: str,
        utterances: Utterances | PassCache,
        noise_sample: Array | None,
        transform: Array | None = None,
        learning: bool = False,
    ) -> Decoded:
        """One pass."""
        decoder = self.decoder
        for key, hypothesis in decode_pass(
            self.acoustics,
            lambda _: decoder,
            speaker,
            utterances,
            noise_sample,
            transform,
            learning,
        ):
            report_unfinished(decoder, f"'{key}'")
            yield key, hypothesis

    def decode_speaker(
        self, speaker: str, utterances: Callable[[], Utterances], noise_sample: Array | None
    ) -> Decoded:
        """The last pass, after any that adapt to this speaker alone."""
        passes = self.acoustics.system.adapted_passes
        cache = PassCache(utterances, 1 + passes)

        def learning_pass(number: int, transform: Array | None) -> Decoded:
            return self.decode(speaker, cache, noise_sample, transform, learning=True)

        transform = learn_transform(self.acoustics, speaker, passes, learning_pass)
        return self.decode(speaker, cache, noise_sample, transform)

    def result(self, name: str, hypothesis: Hypothesis, advice: str = "") -> Result:
        """For the user, who is told if it is probably wrong."""
        result = self.selection.result(self.decoder, hypothesis.words, hypothesis.lattices)
        result = self.selection.in_whole_phrases(result, self.decoder.graph)
        self.guards.check(
            name,
            hypothesis.sound,
            hypothesis.fit,
            found=len(hypothesis.words),
            kept=len(result.words),
            advice=advice,
        )
        track = hypothesis.noise if self.keeps_tracks else None
        tracks = [] if track is None else [(0.0, track)]
        return replace(result, evidence=Evidence(hypothesis.fit, tracks))
