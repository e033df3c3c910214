"""An acoustic model, set up for one system. Passes and streams know models only through this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Protocol

from noisecomp.arrays import Array
from noisecomp.confidence.calibration import CALIBRATION_FILE, read_calibration
from noisecomp.confidence.fit import DeficitLimits
from noisecomp.confidence.model import ConfidenceModel
from noisecomp.confidence.speech_detector import speech_detector_for
from noisecomp.decoder.decoder import Decoder
from noisecomp.features.frames import Frames
from noisecomp.features.options import FeatureOptions
from noisecomp.graph.lang import Lang
from noisecomp.hmm.model import Hmm
from noisecomp.io.datadir import DataDir
from noisecomp.recognition.front_ends import FrontEnds
from noisecomp.recognition.guards import Guards
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.session import Decoded, Session, Utterances
from noisecomp.recognition.speech_models import load_speech_models
from noisecomp.recognition.tuned_weights import TunedWeights
from noisecomp.resources import CONF
from noisecomp.systems.system import System


class FrameMaker(Protocol):
    # Log-likelihoods of the audio after the frames that it has given, if it has a first guess.
    tentative: Array | None

    def feed(self, samples: Array) -> Iterator[Frames]: ...
    def finish(self) -> Frames: ...


class Acoustics(ABC):
    adaptation: Any = None
    transform: Array | None = None  # a speaker's, for sessions that are given none
    embedded_means: Array | None = None  # for confidences, from a model of other speech
    conf_prefix = ""  # of its entries in conf/decode.yaml and conf/confidence.yaml
    half_steps = False  # whether the search takes a whole step only at every second frame
    kaldi_scale = 12  # how much larger its log-likelihoods are than those of Kaldi's beams
    spike_seconds = 0.0  # how long a word may go on after the last frame that the search gives it

    def __init__(
        self, models: ModelDir, name: str, system: System, speech_model_dir: Path | None
    ) -> None:
        """`name` is one of the directory's models.

        A front end takes its models of speech from `speech_model_dir`, unless it has already run.
        """
        self.name = name
        self.kind = models.peers[name].kind
        self.system = system
        self.model = models.load(name)
        self.hmm: Hmm = self.model.hmm
        self.options: FeatureOptions = self.model.features.options
        self.graph_dir = models.graph_dir(name)
        self.weights_file = models.weights_file(name)
        self.tuned = TunedWeights.read(self.weights_file)
        self.calibration_file = models.calibration_file(name)
        self.confidence = self._confidence_model(models.peers[name].min_confidence)
        front_end = system.front_end if speech_model_dir else None
        self.speech_models = load_speech_models(front_end, self.options, speech_model_dir)

    @property
    def calibration_kind(self) -> str:
        return self.conf_prefix + ("words" if self.hmm.topology.whole_word else "phones")

    def _confidence_model(self, uncalibrated_threshold: float | None) -> ConfidenceModel:
        is_calibrated = self.calibration_file.exists()
        path = self.calibration_file if is_calibrated else CONF / CALIBRATION_FILE
        calibration = read_calibration(path, self.calibration_kind)
        threshold = calibration.threshold(self.system.with_presets)
        if uncalibrated_threshold is not None and not is_calibrated:
            threshold = uncalibrated_threshold
        detector = speech_detector_for(self.system.scoring.standalone.name, self.calibration_kind)
        detector = detector and detector.biased(calibration.speech_bias)
        return ConfidenceModel(calibration, threshold, self.deficit_limits, detector)

    @property
    def phrase_confidence(self) -> ConfidenceModel:
        """For a phrase list."""
        return self.confidence

    @property
    def described(self) -> str:
        """Which algorithm runs, for logs."""
        return f"{self.system.text} runs as {self.system.resolved}, on the model {self.name}"

    @property
    def own_lang(self) -> Lang | None:
        """Of a model that needs no lang directory."""
        return None

    def read_now(self) -> None:  # noqa: B027, as most models are read when they are loaded
        """Read what would otherwise wait for the first audio."""

    def front_ends(self, noise_sample: Array | None) -> FrontEnds:
        return FrontEnds(self.system, self.options, self.speech_models, noise_sample)

    @property
    @abstractmethod
    def deficit_limits(self) -> DeficitLimits: ...

    @abstractmethod
    def guards(self) -> Guards: ...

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
