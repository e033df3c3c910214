"""Splitting a data directory into speech to train on and speech to tune on."""

import itertools
from pathlib import Path
from typing import NamedTuple

from noisecomp.arrays import seeded
from noisecomp.errors import NoisecompError
from noisecomp.io.datadir import DataDir
from noisecomp.steps.tables import read_tables, refuse_same, select, update_tables, write_subset
from noisecomp.steps.train_calibration import is_single_words

_TUNING_WORDS = 1500
_WORDS_PER_SPEAKER = 400
_MOST_HELD_OUT = 0.2  # of the speakers
_MANY_SPEAKERS = 100
_RUNS = 30  # of neighbours, into which so many are joined


class HeldOut(NamedTuple):
    """A held-out speaker's other utterances are in neither."""

    training: list[str]
    tuning: list[str]


def choose_held_out(data: DataDir) -> HeldOut:
    """Whole speakers are held out, or single utterances if there are too few speakers."""
    groups = list(data.speakers.values())
    if len(groups) * _MOST_HELD_OUT < 1:
        groups = [[key] for key in data.keys]
    elif len(groups) > _MANY_SPEAKERS and not is_single_words(data):
        # Neighbours in the list may be in one conversation, or one person under two names.
        size = len(groups) // _RUNS
        runs = (groups[first : first + size] for first in range(0, len(groups), size))
        groups = [list(itertools.chain(*run)) for run in runs]
    order = seeded("hold out").permutation(len(groups))
    held_out = set()
    tuning = []
    words = 0
    for index in order[: int(len(groups) * _MOST_HELD_OUT)]:
        if words >= _TUNING_WORDS:
            break
        held_out.update(groups[index])
        limit = min(words + _WORDS_PER_SPEAKER, _TUNING_WORDS)
        for key in groups[index]:
            if words < limit:
                tuning.append(key)
                words += len(data.text[key])
    return HeldOut([key for key in data.keys if key not in held_out], tuning)


def subset_data_dir_tr_cv(source: Path, training: Path, tuning: Path) -> None:
    refuse_same(source, training)
    refuse_same(source, tuning)
    refuse_same(training, tuning)
    data = DataDir(source)
    held_out = choose_held_out(data)
    if not held_out.tuning:
        raise NoisecompError(f"{source} has too few utterances to hold any out; give five or more")
    for keys, target in ((held_out.training, training), (held_out.tuning, tuning)):
        if data.has_features:
            write_subset(data, keys, target)
        else:  # on a second run, the features that were made for it stay
            update_tables(select(read_tables(data), keys), target)
