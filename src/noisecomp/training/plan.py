"""Which models to train for a system and an amount of speech, how large, and tuned on whom."""

from dataclasses import dataclass
from typing import Literal

from noisecomp.arrays import seeded
from noisecomp.features.options import FeatureOptions
from noisecomp.io.datadir import DataDir
from noisecomp.recognition.methods import System

Units = Literal["words", "monophones", "triphones"]
_SECONDS_FOR_TRIPHONES = 900
_FRAMES_PER_LEAF, _FRAMES_PER_GAUSSIAN = 800, 125
_MOST_LEAVES, _MOST_GAUSSIANS = 7000, 150_000
_FLAT_START_SECONDS = 4000
# Weights are tuned on about this many words, of at most this share of the speakers.
_TUNING_WORDS, _LEAST_TUNING_WORDS, _MOST_HELD_OUT = 1500, 200, 0.2
_WORDS_PER_SPEAKER = 400


@dataclass(frozen=True)
class Size:
    leaves: int
    gaussians: int


def choose_units(seconds: float, has_lexicon: bool) -> Units:
    if not has_lexicon:
        return "words"
    return "triphones" if seconds >= _SECONDS_FOR_TRIPHONES else "monophones"


def training_stages(system: System, triphones: bool) -> list[str]:
    """The models that a system needs, each trained on the alignments of the one before."""
    stages = ["mono", "deltas"] if triphones else ["mono"]
    # LDA bars most compensations, so it is used only where those are barred anyway.
    if triphones and (system.cms or system.adapts_training):
        stages.append("lda")
    if system.adapts_training:
        stages.append("sat")
    return stages


def choose_size(frames: int, states: int) -> Size:
    """Of a triphone model. Five hours get about 2,400 leaves and 15,000 Gaussians."""
    leaves = max(min(frames // _FRAMES_PER_LEAF, round(0.1 * frames**0.7), _MOST_LEAVES), states)
    return Size(leaves, min(max(frames // _FRAMES_PER_GAUSSIAN, 2 * leaves), _MOST_GAUSSIANS))


def flat_start_keys(data: DataDir, options: FeatureOptions) -> list[str]:
    """The shortest utterances, in which an even alignment is the least wrong."""
    keys, frames = [], 0
    for key in sorted(data.keys, key=data.lengths.__getitem__):
        if frames < options.frames(_FLAT_START_SECONDS):
            keys.append(key)
            frames += data.lengths[key]
    return keys


def hold_out(data: DataDir) -> tuple[list[str], list[str]]:
    """The utterances to train on, and those to tune on. With too little speech, all and none.

    Whole speakers are held out, or single utterances if there are too few speakers.
    """
    groups = list(data.speakers.values())
    if len(groups) * _MOST_HELD_OUT < 1:
        groups = [[key] for key in data.keys]
    held_out, tuning, words = set(), [], 0
    for index in seeded("hold out").permutation(len(groups))[: int(len(groups) * _MOST_HELD_OUT)]:
        limit = min(words + _WORDS_PER_SPEAKER, _TUNING_WORDS)
        for key in groups[index] if words < limit else ():
            held_out.add(key)
            if words < limit:
                tuning.append(key)
                words += len(data.text[key])
    if words < _LEAST_TUNING_WORDS:
        return data.keys, []
    return [key for key in data.keys if key not in held_out], tuning
