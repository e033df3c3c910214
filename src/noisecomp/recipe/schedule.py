"""The one training schedule: which models a system needs, in what order, and how large."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisecomp.arrays import seeded
from noisecomp.io.datadir import DataDir
from noisecomp.recipe.calls import Call
from noisecomp.steps.train_calibration import is_single_words
from noisecomp.systems.system import System

LONG_SECONDS = 45  # a recording that lasts longer is cut up before training
CUTTING_ROUNDS = 2
ALIGNING_GAUSSIANS = 1000  # of monophones that only serve to align
LEAST_TUNING_WORDS = 200
_SECONDS_FOR_TRIPHONES = 900
_SECONDS_FOR_NETWORK_TRIPHONES = 480
_FRAMES_PER_LEAF = 800
_FRAMES_PER_GAUSSIAN = 125
_MOST_LEAVES = 7000
_NETWORK_LEAVES = 1.7  # for the square root of the frames
_SECONDS_TO_ALIGN_WELL = 3 * 3600  # for Gaussians
_MOST_GAUSSIANS = 150_000
_FLAT_START_SECONDS = 4000
# Whole words need several takes each. A vocabulary beyond these is one of free speech.
_FEW_WORDS = 50
_MOST_WHOLE_WORDS = 1000
_LEAST_TAKES = 3
_MOST_RARE_WORDS = 1 / 3
_MEASURED_CLIPS = 50
_ROOMY_SECONDS = 0.5  # a clip that is cut shorter may hold a word too short for a long HMM


@dataclass(frozen=True)
class Size:
    """Of a triphone model."""

    leaves: int
    gaussians: int


@dataclass(frozen=True)
class Stage:
    """One model on the way. Each but the first learns from the alignments of the one before."""

    kind: str
    name: str  # of its directory
    script: str

    def call(
        self,
        system: str,
        size: Size | None,
        data: Path,
        lang: Path,
        alignments: Path | None,
        model: Path,
    ) -> Call:
        """Without a size, the model has no context."""
        if self == NNET:
            return Call(self.script, (data, lang, alignments, model))
        options: dict[str, object] = {"method": system}
        if self == MONO or not size:
            options |= {"ali_dir": alignments, "sat": True if self == SAT else None}
            return Call(MONO.script, (data, lang, model), options)
        return Call(
            self.script, (size.leaves, size.gaussians, data, lang, alignments, model), options
        )


MONO = Stage("mono", "mono", "steps/train_mono.sh")
DELTAS = Stage("deltas", "tri", "steps/train_deltas.sh")
LDA = Stage("lda", "lda", "steps/train_lda_mllt.sh")
SAT = Stage("sat", "sat", "steps/train_sat.sh")
NNET = Stage("nnet", "nnet", "steps/train_nnet.sh")
CTC = Stage("ctc", "ctc", "steps/import_ctc.sh")  # which needs no other, and no data


def training_stages(system: System, triphones: bool) -> list[Stage]:
    """The Gaussian models that a system needs."""
    stages = [MONO, DELTAS] if triphones else [MONO]
    # LDA bars most compensations, so it is used only where those are barred anyway.
    if triphones and (system.cms or system.adapts_training):
        stages.append(LDA)
    if system.adapts_training:
        stages.append(SAT)
    return stages


def wants_context(seconds: float, for_network: bool = False) -> bool:
    return seconds >= (_SECONDS_FOR_NETWORK_TRIPHONES if for_network else _SECONDS_FOR_TRIPHONES)


def wants_realigning(seconds: float) -> bool:
    """Whether a quick network aligns the speech better than triphones that were trained on it."""
    return seconds < _SECONDS_TO_ALIGN_WELL


def choose_size(frames: int, states: int, for_network: bool = False) -> Size:
    """Five hours get about 2,400 leaves and 15,000 Gaussians.

    A network shares its layers among the leaves, so it can have more of them on little speech.
    """
    leaves = min(frames // _FRAMES_PER_LEAF, round(0.1 * frames**0.7))
    if for_network:
        leaves = max(leaves, round(_NETWORK_LEAVES * math.sqrt(frames)))
    leaves = max(min(leaves, _MOST_LEAVES), states)
    gaussians = max(frames // _FRAMES_PER_GAUSSIAN, 2 * leaves)
    return Size(leaves, min(gaussians, _MOST_GAUSSIANS))


def flat_start_count(seconds: Iterable[float]) -> int:
    """How many of the shortest utterances to start on. An even alignment is least wrong in them."""
    totals = np.cumsum(sorted(seconds))
    return min(int(np.searchsorted(totals, _FLAT_START_SECONDS)) + 1, len(totals))


def is_open_vocabulary(data: DataDir) -> bool:
    counts = Counter(word for words in data.text.values() for word in words)
    rare = sum(count < _LEAST_TAKES for count in counts.values())
    many_are_rare = rare > _MOST_RARE_WORDS * len(counts)
    return len(counts) > (_FEW_WORDS if many_are_rare else _MOST_WHOLE_WORDS)


@dataclass(frozen=True)
class WordSize:
    """Of a whole-word model."""

    states: int
    gaussians: int  # for each state, at most
    delta_order: int


CONNECTED_WORDS = WordSize(states=10, gaussians=8, delta_order=1)
_SINGLE_WORDS = WordSize(states=16, gaussians=12, delta_order=2)


def choose_word_size(data: DataDir) -> WordSize:
    """Words that are said one at a time last longer, and their models must shut out other words."""
    if not is_single_words(data):
        return CONNECTED_WORDS
    chosen = seeded("clips").permutation(len(data.keys))[:_MEASURED_CLIPS]
    seconds = [data.seconds(data.keys[index]) for index in chosen]
    return _SINGLE_WORDS if np.quantile(seconds, 0.1) >= _ROOMY_SECONDS else CONNECTED_WORDS
