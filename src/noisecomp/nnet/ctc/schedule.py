"""Which utterances a CTC model's adapter learns from at each step."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import seeded

_STEP_SECONDS = 8  # of speech
_FEWEST_EPOCHS = 3


class Example(NamedTuple):
    key: str
    seconds: float
    tokens: list[int]


def choose_epochs(examples: Sequence[Example], is_thorough: bool) -> float:
    wanted_minutes, most = (280, 12) if is_thorough else (25, 6)  # over all the epochs
    minutes = sum(one.seconds for one in examples) / 60
    return float(np.clip(wanted_minutes / minutes, _FEWEST_EPOCHS, most))


def plan_steps(examples: Sequence[Example], epochs: float) -> list[list[Example]]:
    """Every epoch has another order."""
    orders = [seeded("epoch", n).permutation(len(examples)) for n in range(math.ceil(epochs))]
    steps: list[list[Example]] = [[]]
    for index in np.concatenate(orders)[: math.ceil(epochs * len(examples))].tolist():
        if sum(one.seconds for one in steps[-1]) + examples[index].seconds / 2 > _STEP_SECONDS:
            steps.append([])
        steps[-1].append(examples[index])
    return list(filter(None, steps))
