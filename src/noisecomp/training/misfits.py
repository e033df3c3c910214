"""Finding utterances whose transcript is not theirs."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisecomp.decoder.aligner import align
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.search_graph import SearchOptions
from noisecomp.gmm.store import MODEL_FILES, load_model
from noisecomp.gmm.tiles import decode_frames, new_tiles
from noisecomp.graph.doubted import biased_graph
from noisecomp.graph.expand import Expander
from noisecomp.graph.lang import LANG_FILES, load_lang
from noisecomp.graph.transcript import transcript_graph
from noisecomp.io.datadir import DataDir
from noisecomp.io.outputs import FolderKind
from noisecomp.io.text import read_table, write_table
from noisecomp.jobs.runner import Part, Runner
from noisecomp.pipeline.align import known_transcripts
from noisecomp.pipeline.task import Files, Task, feature_inputs, merge_tables, run_tasks
from noisecomp.recognition.observations import Observations
from noisecomp.recognition.statics import StoredStatics

# A misfit's lag is beyond the usual by so many spreads, and by at least so much in each frame.
_SPREADS, _LEAST_LAG, _MOST_SHARE = 6, 2.0, 0.25
_BEAM, _LEAST_FRAMES = 60, 20


@dataclass(frozen=True)
class MeasureLags(Task):
    """How far each transcript's path falls behind the best through any units, per frame."""

    name = "lags"
    data: Path
    lang: Path
    model: Path
    target: Path

    def inputs(self) -> Files:
        own = [*(self.model / name for name in MODEL_FILES), *(self.lang / n for n in LANG_FILES)]
        return [*feature_inputs(self.source), self.data / "text", *own]

    def outputs(self) -> list[FolderKind]:
        return [FolderKind("lags", ("lags", "lags.[0-9]*"))]

    def run_part(self, part: Part) -> None:
        model, lang, data, lags = load_model(self.model), load_lang(self.lang), self.source, {}
        text, expand = known_transcripts(data, lang), Expander(model.topology, model.tree)
        free = Decoder(expand(*biased_graph(lang, [])), model.hmm, SearchOptions(beam=_BEAM))
        statics, tiles = StoredStatics(data, model.features.options), new_tiles(model.gaussians)
        observations = Observations(data, model.features, statics, model.background)
        for speaker in self.speakers(part):
            for key, frames in observations.of_speaker(speaker):
                advance = functools.partial(decode_frames, tiles, frames.features)
                graph = expand(transcript_graph(lang, text[key]), lang.words)
                if forced := align(graph, model.hmm, advance, timed=False)[0]:
                    free.restart()
                    advance(free)
                    free.finish(with_words=False)
                    spoken = sum(~model.hmm.is_silence[model.tree.pdf[free.alignment()]])
                    lags[key] = f"{(forced.cost - free.cost) / max(spoken, _LEAST_FRAMES):.3f}"
        write_table(self.target / f"lags.{part.number}", lags)

    def merge(self, parts: int) -> Files:
        pieces = (self.target / f"lags.{number}" for number in range(1, parts + 1))
        return [merge_tables(pieces, self.target / "lags")]


def find_misfits(data: DataDir, lang: Path, model: Path, work: Path, runner: Runner) -> list[str]:
    """By a model without context."""
    run_tasks([MeasureLags(data.path, lang, model, work)], runner, work / "log" / "lags")
    lags = {key: float(lag) for key, lag in read_table(work / "lags", empty_ok=True).items()}
    if not lags:
        return []
    low, usual, most = np.quantile(list(lags.values()), [0.25, 0.5, 1 - _MOST_SHARE])
    limit = max(usual + max(_SPREADS * 1.5 * (usual - low), _LEAST_LAG), most)
    return [key for key, lag in lags.items() if lag > limit]
