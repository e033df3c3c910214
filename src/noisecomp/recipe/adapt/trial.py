"""Trying a changed model on held-out speech."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path

from noisecomp.graph.store import site_model_in
from noisecomp.io.datadir import DataDir
from noisecomp.lang.mixing import grams_in
from noisecomp.recipe.calls import Steps
from noisecomp.recipe.held_out import error_rate
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.loading import load_acoustics
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.steps.adapt.lm import general_model

_LEAST_TUNING_WORDS = 100
_TELLING_ERRORS = 30
_SEEN_SHARE = 0.9  # of the trigrams. New sentences have far fewer in any model


@dataclass(frozen=True)
class Trials:
    steps: Steps
    system: str
    dev: Path

    @property
    def _words(self) -> int:
        return sum(map(len, DataDir(self.dev).text.values()))

    def cannot_tell(self, before: float, after: float) -> bool:
        """Whether these rates differ by chance, among as few errors as one easy speaker makes."""
        errors = before * self._words / 100
        added = (after - before) * self._words / 100
        return errors < _TELLING_ERRORS and 0 <= added < math.sqrt(errors)

    def _acoustics(self, model: Path) -> Acoustics:
        return load_acoustics(ModelDir(model), self.system)

    def as_it_is(self, model: Path, graph_of: Path, decode_dir: Path) -> float:
        """Its word error rate, with the graph of another model."""
        graph = self._acoustics(graph_of).graph_dir
        return error_rate(self.steps, graph, self.dev, decode_dir, method=self.system, model=model)

    def tuned(self, model: Path, graph_of: Path, trusts_lm: bool) -> float:
        """The same after choosing its search weights, if there is speech enough for that."""
        if self._words < _LEAST_TUNING_WORDS:
            return self.as_it_is(model, graph_of, model / "decode_dev")
        acoustics = self._acoustics(graph_of)
        has_words = acoustics.hmm.topology.whole_word
        self.steps.call(
            "steps/tune_weights.sh",
            *(acoustics.graph_dir, model, self.dev),
            method=self.system,
            weights="word_penalty" if has_words else "lm_weight word_penalty",
            for_all=True if acoustics.kind != "gmm" else None,
            from_stored=True if acoustics.kind == "ctc" else None,  # its text has set a weight
            trust_lm=None if trusts_lm else False,
        )
        return self._acoustics(model).tuned.held_out_wer[acoustics.system.text]

    def are_known_to(self, model: Path) -> bool:
        """Whether its language model was made from the held-out transcripts."""
        acoustics = self._acoustics(model)
        is_ctc = acoustics.kind == "ctc"
        ngrams = site_model_in(acoustics.graph_dir) if is_ctc else general_model(model / "lang")
        if not ngrams or len(ngrams) < 3:
            return False
        grams = (grams_in(words, 3) for words in DataDir(self.dev).text.values())
        seen = [gram in ngrams[2] for gram in itertools.chain(*grams) if len(gram) == 3]
        return sum(seen) > _SEEN_SHARE * len(seen)
