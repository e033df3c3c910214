"""A system's front ends, at work on one speaker."""

from collections.abc import Callable
from pathlib import Path

from noisecomp.arrays import Array
from noisecomp.features.options import FeatureOptions
from noisecomp.features.stream import BATCH_FRAMES, FeatureStream, compute_power
from noisecomp.frontends.base import AudioFilter, FrontEnd
from noisecomp.methods import System


class FrontEnds:
    def __init__(
        self, system: System, options: FeatureOptions, model_dir: Path | None, sample: Array | None
    ) -> None:
        self._options = options
        self._audio: AudioFilter | None = None
        self.spectral: FrontEnd | None = None
        if method := system.audio_filter:
            self._audio = method.implementation(options.rate, method.config)
        if method := system.front_end:
            self.spectral = front_end = method.implementation(options, method.config, model_dir)
            if sample is not None:
                front_end.start(compute_power([sample], options))

    def for_utterance(
        self, block_frames: int = BATCH_FRAMES, on_gain: Callable[[Array], None] | None = None
    ) -> FeatureStream:
        audio = self._audio.for_utterance() if self._audio else None
        return FeatureStream(self._options, self.spectral, block_frames, on_gain, audio)
