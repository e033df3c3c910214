"""The passes of a decode: an acoustic model and a graph, run over one speaker at a time."""

import copy
import dataclasses
from collections.abc import Callable

from noisecomp.arrays import Array
from noisecomp.decoder.confidence import Confidences, Verified
from noisecomp.decoder.confidence_features import ConfidenceFeatures
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.search_graph import SearchOptions
from noisecomp.errors import flaw
from noisecomp.graph.graph import Graph
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.rehearing import Rehearing
from noisecomp.recognition.results import Result, Selection
from noisecomp.recognition.session import Decoded, Hypothesis, Utterances


def report_unfinished(decoder: Decoder, name: str) -> None:
    if decoder.frame and not decoder.reached_end:
        flaw(
            "ends_in_speech",
            name,
            "seems to stop inside a word or a sentence, so its last word may be wrong",
        )


class Engine:
    def __init__(self, acoustics: Acoustics, graph: Graph, options: SearchOptions) -> None:
        typical = acoustics.model.typical_loglikes
        features = ConfidenceFeatures(acoustics.hmm, options, typical, acoustics.embedded_means)
        self.acoustics = acoustics
        self.confidences = Confidences(features, acoustics.calibration, acoustics.speech_detector)
        if graph.has_rival and acoustics.system.network and not acoustics.hmm.topology.whole_word:
            self.confidences = Confidences(features, Verified(acoustics.calibration))
        self.decoder = Decoder(graph, acoustics.hmm, options, self.confidences)
        self.guards = dataclasses.replace(acoustics.guards(), expects_words=not graph.has_rival)

    def result(
        self, name: str, found: Hypothesis, selection: Selection, advice: str = ""
    ) -> Result:
        """For the user, who is told if it is probably wrong."""
        result = selection.result(self.decoder, found.words, found.lattices)
        result = selection.in_whole_phrases(result, self.decoder.graph)
        self.guards.check(name, found.sound, found.fit, len(found.words), len(result.words), advice)
        return result

    def another(self) -> "Engine":
        """The same engine, with a search of its own."""
        other = copy.copy(self)
        other.decoder = self.decoder.another()
        return other

    def decode(
        self,
        speaker: str,
        utterances: Utterances | Rehearing,
        noise_sample: Array | None,
        transform: Array | None = None,
        learning: bool = False,
    ) -> Decoded:
        """One pass."""
        session = self.acoustics.session(self.decoder, speaker, noise_sample, transform, learning)
        if isinstance(utterances, Rehearing):
            utterances = utterances.for_pass(session.scorer)
        for key, blocks in session.opened(utterances):
            found = session.decode(blocks)
            report_unfinished(self.decoder, f"'{key}'")
            yield key, found

    def decode_speaker(
        self, speaker: str, utterances: Callable[[], Utterances], noise_sample: Array | None
    ) -> Decoded:
        """The last pass, after any that adapt to this speaker alone."""
        acoustics, transform = self.acoustics, None
        heard = Rehearing(utterances, 1 + acoustics.system.adapted_passes)
        for _ in range(acoustics.system.adapted_passes):
            decoded = self.decode(speaker, heard, noise_sample, transform, learning=True)
            statistics = acoustics.statistics(decoded, transform)
            transform = acoustics.adaptation.estimate(statistics, speaker)
        return self.decode(speaker, heard, noise_sample, transform)
