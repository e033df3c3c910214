"""Adapting to a speaker while they speak, from the path that is best so far."""

import numpy as np

from noisecomp.adaptation.base import Adaptation, Adapted
from noisecomp.arrays import Array
from noisecomp.decoder.decoder import RECENT_FRAMES
from noisecomp.model.acoustic import AcousticModel
from noisecomp.recognition.session import NOTHING, Session

_UNSURE_FRAMES = 50  # the latest, whose states may well change
_GATHER_FRAMES = 150
_FIRST_UPDATE, _LONGEST_WAIT = 300, 1500  # in frames of speech; each wait is half the total so far
_MEMORY = 12000  # frames of speech, so that a new speaker takes over in the end


class OnlineAdapter:
    """A session's `after_block`."""

    def __init__(self, session: Session, adaptation: Adaptation, model: AcousticModel) -> None:
        self._session, self._adaptation, self._model = session, adaptation, model
        self._adapted, self._waiting = Adapted(model.speaker_independent), NOTHING
        self._audible = np.zeros(0, bool)
        self._statistics: Array | None = None
        self._spoken, self._due = 0, _FIRST_UPDATE

    def __call__(self, ended: bool) -> None:
        compensation = self._session.compensation
        frames, audible = compensation.take_cleaned()
        self._waiting = self._waiting.followed_by(frames).cut(-RECENT_FRAMES)
        self._audible = np.append(self._audible, audible)[-RECENT_FRAMES:]
        ready = self._waiting.length if ended else self._waiting.length - _UNSURE_FRAMES
        if not ended and ready < _GATHER_FRAMES:
            return
        chosen = np.flatnonzero(self._audible[:ready])
        pdfs = self._session.decoder.recent_pdfs(self._waiting.length)[chosen]
        statistics = self._adaptation.statistics(
            [(self._waiting.only(chosen), pdfs)], self._adapted
        )
        self._waiting, self._audible = self._waiting.cut(ready), self._audible[ready:]
        spoken = np.count_nonzero(~self._model.is_silence[pdfs])
        if self._statistics is not None:
            statistics += self._statistics * np.exp(-spoken / _MEMORY)
        self._statistics, self._spoken = statistics, self._spoken + int(spoken)
        if self._spoken >= self._due:
            self._due = self._spoken + min(self._spoken // 2, _LONGEST_WAIT)
            self._adapted = self._adaptation.apply(self._adaptation.estimate(statistics, ""))
            compensation.adapt(self._adapted.model, self._adapted.feature_map)
