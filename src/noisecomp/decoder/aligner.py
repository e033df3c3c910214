"""Forced alignment: the one search, through the graph of a known transcript."""

from noisecomp.arrays import Array
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.network import OPEN_BEAM, SearchOptions
from noisecomp.decoder.words import Word
from noisecomp.graph.hmm import Graph
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.tiles import new_tiles

FIRST_BEAM = 150.0
# Each is tried if the last one lost the path.
_ATTEMPTS = [SearchOptions(beam=beam, max_active=2**31) for beam in (FIRST_BEAM, 600.0, OPEN_BEAM)]


class Aligner:
    def __init__(self, model: AcousticModel) -> None:
        self._model, self._tiles = model, new_tiles(model.gaussians)

    def align(
        self, graph: Graph, features: Array, timed: bool = True
    ) -> tuple[Decoder | None, list[Word]]:
        """The finished search and, if `timed`, its words. There is none for too few frames."""
        for options in _ATTEMPTS if len(features) else ():
            decoder = Decoder(graph, self._model, options)
            decoder.hear(self._tiles, features)
            words = decoder.finish(timed)
            if decoder.reached_end:
                return decoder, words
        return None, []
