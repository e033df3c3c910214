"""Forced alignment. A transcript leaves few states active, so only those are scored."""

from typing import NamedTuple

from noisecomp.arrays import Array, dense, f32
from noisecomp.compiled import kernel
from noisecomp.decoder.decoder import OPEN_BEAM, Decoder, SearchOptions, Word
from noisecomp.decoder.search import Beam, Network, drive
from noisecomp.graph.hmm import Graph
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.stats import ByState, by_state, score_state

FIRST_BEAM = 150.0
# Each is tried if the last one lost the path.
_ATTEMPTS = [SearchOptions(beam=beam, max_active=2**31) for beam in (FIRST_BEAM, 600.0, OPEN_BEAM)]


class ActiveScorer(NamedTuple):
    gaussians: ByState
    posterior_scale: float


@kernel
def _score(method: ActiveScorer, features: Array, t: int, active: Array, loglikes: Array) -> None:
    for state in range(len(active)):
        if active[state]:
            loglikes[state] = score_state(method.gaussians, features[t], state)


@kernel
def _update(method: ActiveScorer, features: Array, t: int, posteriors: Array) -> None:
    pass


@kernel
def _run(
    network: Network, beam: Beam, method: ActiveScorer, features: Array, begin: int, end: int
) -> int:
    return drive(network, beam, _score, _update, method, features, begin, end)


class Aligner:
    def __init__(self, model: AcousticModel) -> None:
        self._model, self._scorer = model, ActiveScorer(by_state(model), f32(1))

    def align(
        self, graph: Graph, features: Array, timed: bool = True
    ) -> tuple[Array, list[Word]] | None:
        """States and, if `timed`, words; or None if there are too few frames for the graph."""
        for options in _ATTEMPTS if len(features) else ():
            decoder = Decoder(graph, self._model, options)
            decoder.run(_run, len(features), self._scorer, dense(features))
            words = decoder.finish(timed)
            if decoder.reached_end:
                return decoder.alignment(), words
        return None
