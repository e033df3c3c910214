"""What the passes over one speaker have in common, kept so that it is worked out only once."""

from collections.abc import Callable, Iterator
from typing import Any

from noisecomp.decoder.scorer import Scorer
from noisecomp.features.frames import Frames
from noisecomp.recognition.session import Utterances

_MOST_FRAMES = 90_000  # about 70 MB with a scorer's notes; a longer speaker is heard afresh


class Rehearing:
    """The frames, which filters make costly, and the scorer's notes from the first pass."""

    def __init__(self, utterances: Callable[[], Utterances], passes: int) -> None:
        self._source, self._keeps, self._is_whole = utterances, passes > 1, False
        self._kept: list[tuple[str, list[Frames]]] = []
        self._notes: list[Any] = []

    def for_pass(self, scorer: Scorer) -> Utterances:
        if self._is_whole:
            scorer.earlier_notes = iter(self._notes) if self._notes else None
            return self._kept
        return self._first_pass(scorer) if self._keeps else self._source()

    def _first_pass(self, scorer: Scorer) -> Iterator[tuple[str, list[Frames]]]:
        scorer.notes, frames = self._notes, 0
        for key, blocks in self._source():
            self._kept.append(utterance := (key, list(blocks)))
            if (frames := frames + sum(block.length for block in utterance[1])) > _MOST_FRAMES:
                scorer.notes, self._keeps, self._kept, self._notes = None, False, [], []
            yield utterance
        self._is_whole = self._keeps
