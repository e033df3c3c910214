"""A data directory as a model observes it, a speaker at a time."""

from collections.abc import Iterator

from noisecomp.arrays import Array
from noisecomp.errors import NoisecompError, notice
from noisecomp.features.frames import FeatureSpec, Frames
from noisecomp.io.datadir import DataDir
from noisecomp.recognition.record import current_cmvn
from noisecomp.recognition.statics import AudioStatics, StoredStatics


class Observations:
    def __init__(
        self,
        data: DataDir,
        spec: FeatureSpec,
        source: AudioStatics | StoredStatics,
        background: Array | None = None,
    ) -> None:
        self._spec, self._source, self._background = spec, source, background
        self._cmvn = current_cmvn(data) if spec.cms and isinstance(source, StoredStatics) else None

    def of_speaker(self, speaker: str) -> Iterator[tuple[str, Frames]]:
        stats = self._speaker_stats(speaker)
        for key, statics in self._source.of_speaker(speaker):
            if not len(statics.values):
                notice(f"'{key}' is shorter than one frame, so it has no features and no words")
            yield key, self._spec.observe(statics, stats, self._background)

    def _speaker_stats(self, speaker: str) -> Array | None:
        if not self._spec.cms or self._spec.cms.scope == "utterance":
            return None
        if not self._cmvn:
            return self._spec.cmvn_stats(statics for _, statics in self._source.of_speaker(speaker))
        stats = self._cmvn[speaker]
        if stats.shape != (2, self._spec.options.dim + 1):
            raise NoisecompError(
                f"{self._cmvn.scp} is for other features; rerun steps/compute_cmvn_stats.sh"
            )
        return stats
