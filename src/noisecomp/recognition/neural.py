"""Networks at work. They take audio, so front ends reach them through resynthesis."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from pathlib import Path

from noisecomp.arrays import Array
from noisecomp.confidence.fit import DeficitLimits
from noisecomp.confidence.model import ConfidenceModel
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.scorer import Scorer
from noisecomp.errors import NoisecompError, flaw
from noisecomp.features.frames import Frames
from noisecomp.io.datadir import DataDir
from noisecomp.nnet.frames import NnetFrames
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.feature_record import audio_is_enhanced
from noisecomp.recognition.front_ends import LIVE_SECONDS, FrontEnds
from noisecomp.recognition.guards import LOUD_RMS, Guards
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.session import Session, Utterances
from noisecomp.recognition.statics import AudioStatics
from noisecomp.systems.system import System

# Noise alone falls further short than this, and speech in babble does not.
_MOST_DEFICIT = DeficitLimits(of_words=1.8, of_stretch=7.0)


class NetworkAcoustics(Acoustics):
    @abstractmethod
    def scorer(self) -> Scorer: ...

    def guards(self) -> Guards:
        loud = math.log(2 * LOUD_RMS**2)
        return Guards(self.hmm.seconds_per_frame, loud, self.deficit_limits.of_words)

    def corpus(self, data: DataDir, noise: NoiseInputs) -> Callable[[str], Utterances]:
        system = System() if audio_is_enhanced(data) else self.system
        if noise.has_track and not system.front_end:
            raise NoisecompError(f"'{self.system.text}' takes no noise track; add a front end")
        speakers = AudioStatics(data, self.options, noise, system, self.speech_models)

        def blocks(key: str, front_ends: FrontEnds) -> Iterator[Frames]:
            maker = self.frame_maker(front_ends, live=False)
            frames = 0
            for samples in data.audio_blocks(key, self.options.rate):
                for block in maker.feed(samples):
                    frames += block.length
                    yield block
            block = maker.finish()
            yield block
            if not frames + block.length:
                flaw(
                    "too_short",
                    f"'{key}'",
                    "is shorter than one frame, so it has no features and no words",
                )

        def of_speaker(speaker: str) -> Utterances:
            for key, front_ends in speakers.prepared(speaker):
                yield key, blocks(key, front_ends)

        return of_speaker

    def session(
        self,
        decoder: Decoder,
        speaker: str,
        noise_sample: Array | None,
        transform: Array | None = None,
        learning: bool = False,
    ) -> Session:
        return Session(decoder, self.scorer(), None, learning)


class NnetAcoustics(NetworkAcoustics):
    conf_prefix = "nnet_"

    def __init__(
        self, models: ModelDir, name: str, system: System, speech_model_dir: Path | None
    ) -> None:
        super().__init__(models, name, system, speech_model_dir)
        self._has_words = self.hmm.topology.whole_word
        assert system.network
        longest = self.model.encoder.spec.longest_seconds
        if system.network.config.seconds > longest:
            raise NoisecompError(
                f"the encoder takes {longest:g} s at most; lower nnet's before, step or after"
            )
        frames = self.model.encoder.spec.output_seconds / self.hmm.seconds_per_frame
        self.half_steps = round(frames) >= 2 and not self._has_words  # whose graphs are tiny
        if self.model.other_speech:
            self.embedded_means = self.model.other_speech.means

    @property
    def deficit_limits(self) -> DeficitLimits:
        return _MOST_DEFICIT

    @property
    def phrase_confidence(self) -> ConfidenceModel:
        return self.confidence if self._has_words else self.confidence.for_phrases()

    def frame_maker(self, front_ends: FrontEnds, live: bool, phrases: bool = False) -> NnetFrames:
        assert self.system.network
        enhancer = front_ends.as_audio(self.options.frames(LIVE_SECONDS))
        windows = self.system.network.config
        if phrases or self._has_words:
            windows = windows.for_commands
        return NnetFrames(self.model, self.options, windows, enhancer)

    def scorer(self) -> Scorer:
        return self.system.scoring.implementation(self.model)
