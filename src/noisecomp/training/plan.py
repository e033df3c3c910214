"""Which models to train for a system and an amount of speech, how large, and tuned on whom."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from noisecomp.arrays import seeded
from noisecomp.features.options import FeatureOptions
from noisecomp.io.datadir import DataDir
from noisecomp.recognition.methods import System

Units = Literal["words", "letters", "monophones", "triphones"]
_SECONDS_FOR_TRIPHONES = 900
_FRAMES_PER_LEAF, _FRAMES_PER_GAUSSIAN = 800, 125
_MOST_LEAVES, _MOST_GAUSSIANS = 7000, 150_000
_FLAT_START_SECONDS = 4000
# Weights are tuned on about this many words, of at most this share of the speakers.
_TUNING_WORDS, _LEAST_TUNING_WORDS, _MOST_HELD_OUT = 1500, 200, 0.2
_WORDS_PER_SPEAKER = 400
_LEAST_CALIBRATION_WORDS = 25  # each is heard in several ways, and the fit has few weights
# Whole words need several takes each. A vocabulary beyond these is one of free speech.
_FEW_WORDS, _MOST_WHOLE_WORDS, _LEAST_TAKES, _MOST_RARE_WORDS = 50, 1000, 3, 1 / 3
_WORDS_PER_PIECE, _PIECES = 10, (100, 20_000)
_UNPRUNED_TOKENS, _PRUNE = 200_000, 2e-7


@dataclass(frozen=True)
class Size:
    leaves: int
    gaussians: int


@dataclass(frozen=True)
class WordSize:
    states: int
    gaussians: int  # for each state, at most
    delta_order: int


CONNECTED_WORDS, _SINGLE_WORDS = WordSize(10, 8, 1), WordSize(16, 12, 2)
_CLIPS, _ROOMY_SECONDS = 50, 0.5  # clips that are cut shorter may hold a word too short for those


@dataclass(frozen=True)
class LanguageModelSize:
    order: int
    prune: float


def is_open_vocabulary(data: DataDir) -> bool:
    counts = Counter(word for words in data.text.values() for word in words)
    rare = sum(count < _LEAST_TAKES for count in counts.values())
    return len(counts) > (
        _FEW_WORDS if rare > _MOST_RARE_WORDS * len(counts) else _MOST_WHOLE_WORDS
    )


def choose_word_size(data: DataDir) -> WordSize:
    """Words that are said one at a time last longer, and their models must shut out other words."""
    if not is_single_words(data):
        return CONNECTED_WORDS
    keys = [data.keys[index] for index in seeded("clips").permutation(len(data.keys))[:_CLIPS]]
    spans = ((key, data.segments[key]) for key in keys)
    seconds = [(s.end if s.end > 0 else data.recording_seconds(k)) - s.start for k, s in spans]
    return _SINGLE_WORDS if np.quantile(seconds, 0.1) >= _ROOMY_SECONDS else CONNECTED_WORDS


def choose_pieces(words: int) -> int:
    """How many pieces the words of a text that long are cut into."""
    return min(max(words // _WORDS_PER_PIECE, _PIECES[0]), _PIECES[1])


def choose_language_model(tokens: int, in_pieces: bool) -> LanguageModelSize:
    return LanguageModelSize(4 if in_pieces else 3, _PRUNE if tokens > _UNPRUNED_TOKENS else 0)


def wants_context(seconds: float) -> bool:
    return seconds >= _SECONDS_FOR_TRIPHONES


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


def is_single_words(data: DataDir) -> bool:
    return all(len(words) <= 1 for words in data.text.values())


def can_tune(data: DataDir) -> bool:
    return sum(map(len, data.text.values())) >= _LEAST_TUNING_WORDS


def hold_out(data: DataDir, whole_words: bool = False) -> tuple[list[str], list[str]]:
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
    if words < (_LEAST_CALIBRATION_WORDS if whole_words else _LEAST_TUNING_WORDS):
        return data.keys, []
    return [key for key in data.keys if key not in held_out], tuning
