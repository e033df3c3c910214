"""An acoustic model, set up for one system. Passes and streams know models only through this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Protocol

from noisecomp.arrays import Array
from noisecomp.decoder.confidence import LEAST_CONFIDENCE, read_calibration
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.speech_detector import SpeechDetector, read_speech_detector
from noisecomp.features.frames import Frames
from noisecomp.io.datadir import DataDir
from noisecomp.recognition.front_ends import FrontEnds
from noisecomp.recognition.guards import Guards
from noisecomp.recognition.methods import DEFAULT_METHOD, System
from noisecomp.recognition.model_dir import (
    CALIBRATION_FILE,
    ModelDir,
    front_end_model,
    stored_weights,
)
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.session import Decoded, Session, Utterances
from noisecomp.resources import CONF


class FrameMaker(Protocol):
    def feed(self, samples: Array) -> Iterator[Frames]: ...
    def finish(self) -> Frames: ...


class Acoustics(ABC):
    adaptation: Any = None
    transform: Array | None = None  # a speaker's, for sessions that are given none
    embedded_means: Array | None = None  # for confidences, from a model of other speech
    defaults = ""  # what its entries in conf/decode.yaml and conf/confidence.yaml begin with

    def __init__(
        self, models: ModelDir, name: str, system: System, front_end_dir: Path | None = None
    ) -> None:
        self.system, self.model = system, models.load(name)
        self.hmm, self.options = self.model.hmm, models.gmm.features.options
        # The Gaussian models share one file of weights, in which each system has an entry.
        self.weights_dir = models.folder(name if self.defaults else "gmm")
        self.tuned_weights = stored_weights(self.weights_dir)
        folder = front_end_dir or models.path
        self.front_end_model = front_end_model(system.front_end, self.options, folder)
        self.folder = models.folder(name)
        own = self.folder / CALIBRATION_FILE
        self.calibration_file = own if own.exists() else CONF / CALIBRATION_FILE
        self.calibration = read_calibration(self.calibration_file, self.calibration_kind)
        # The first release rejected nothing, and programs rely on that with its models.
        self._rejects = own.exists() or models.format_version > 1
        self.speech_detector: SpeechDetector | None = None
        if self._rejects and self._has_detector:
            path = CONF / "speech_detector.yaml"
            detector = read_speech_detector(path, self.calibration_kind)
            self.speech_detector = detector.biased(self.calibration.speech_bias)

    @property
    def _has_detector(self) -> bool:
        """It was fitted on the default systems. Others fit speech in noise as badly as noise."""
        method = self.system.compensation
        return bool(self.system.network or (method and method.name == DEFAULT_METHOD))

    @property
    def calibration_kind(self) -> str:
        return self.defaults + ("words" if self.hmm.topology.whole_word else "phones")

    @property
    def min_confidence(self) -> float:
        """The default threshold of rejection."""
        if not self._rejects:
            return 0
        threshold = self.calibration.threshold(self.system.with_presets)
        return max(threshold, LEAST_CONFIDENCE) if self.speech_detector else threshold

    @abstractmethod
    def guards(self) -> Guards: ...

    def front_ends(self, noise_sample: Array | None) -> FrontEnds:
        return FrontEnds(self.system, self.options, self.front_end_model, noise_sample)

    @abstractmethod
    def frame_maker(self, front_ends: FrontEnds, live: bool, phrases: bool = False) -> FrameMaker:
        """For one recording or stream, which may be searched for a few `phrases` alone."""

    @abstractmethod
    def corpus(self, data: DataDir, noise: NoiseInputs) -> Callable[[str], Utterances]:
        """What gives the frames of each speaker."""

    @abstractmethod
    def session(
        self,
        decoder: Decoder,
        speaker: str,
        noise_sample: Array | None,
        transform: Array | None = None,
        learning: bool = False,
    ) -> Session:
        """One pass over a speaker. `learning` says that `statistics` will be given it."""

    def statistics(self, decoded: Decoded, transform: Array | None) -> Array:
        """With an adaptation: what it estimates the next pass's transform from."""
        raise NotImplementedError
