"""Forced alignment: the one search, through the graph of a known transcript."""

from collections.abc import Callable

from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.search_graph import OPEN_BEAM, SearchOptions
from noisecomp.decoder.words import Word
from noisecomp.graph.graph import Graph
from noisecomp.hmm.model import Hmm

_BEAMS = (150.0, 600.0, OPEN_BEAM)  # each is tried if the last one lost the path


def align(
    graph: Graph, hmm: Hmm, advance: Callable[[Decoder], object], timed: bool = True
) -> tuple[Decoder | None, list[Word]]:
    """The finished search and, if `timed`, its words. There is none for too few frames."""
    for beam in _BEAMS:
        advance(decoder := Decoder(graph, hmm, SearchOptions(beam=beam, max_active=2**31)))
        words = decoder.finish(timed)
        if decoder.reached_end and decoder.frame:
            return decoder, words
    return None, []
