"""The network at work. It hears audio, so front ends reach it through resynthesis."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

from noisecomp.arrays import Array
from noisecomp.decoder.decoder import Decoder
from noisecomp.errors import NoisecompError, flaw
from noisecomp.features.frames import Frames
from noisecomp.io.datadir import DataDir
from noisecomp.nnet.frames import NnetFrames
from noisecomp.nnet.runtime import TO_RECOGNISE, can_recognise
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.feature_record import audio_is_enhanced
from noisecomp.recognition.front_ends import LIVE_SECONDS, FrontEnds
from noisecomp.recognition.guards import LOUD_RMS, Guards
from noisecomp.recognition.methods import System
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.session import Session, Utterances
from noisecomp.recognition.statics import AudioStatics

_WORST_FIT = (
    1.8  # of log-likelihood; noise alone falls further short, and speech in babble does not
)


class NnetAcoustics(Acoustics):
    defaults = "nnet_"

    def __init__(
        self, models: ModelDir, name: str, system: System, front_end_dir: Path | None = None
    ) -> None:
        if not models.has(name):
            raise NoisecompError(
                f"{models.path} has no network; train one with `noisecomp train --method nnet` or "
                "steps/train_nnet.sh"
            )
        if not can_recognise():
            raise NoisecompError(f"nnet needs ONNX Runtime; run {TO_RECOGNISE}")
        super().__init__(models, name, system, front_end_dir)
        if self.model.other_speech:
            self.embedded_means = self.model.other_speech.means

    def guards(self) -> Guards:
        return Guards(self.hmm.seconds_per_frame, math.log(2 * LOUD_RMS**2), _WORST_FIT)

    def frame_maker(self, front_ends: FrontEnds, live: bool, phrases: bool = False) -> NnetFrames:
        assert self.system.network
        enhancer = front_ends.as_audio(self.options.frames(LIVE_SECONDS))
        windows = self.system.network.config
        if phrases or self.hmm.topology.whole_word:
            windows = windows.for_commands
        return NnetFrames(self.model, self.options, windows, enhancer)

    def corpus(self, data: DataDir, noise: NoiseInputs) -> Callable[[str], Utterances]:
        system = System() if audio_is_enhanced(data) else self.system
        if noise.has_track and not system.front_end:
            raise NoisecompError(f"'{self.system.text}' takes no noise track; add a front end")
        speakers = AudioStatics(data, self.options, noise, system, self.front_end_model)

        def blocks(key: str, front_ends: FrontEnds) -> Iterator[Frames]:
            maker, frames = self.frame_maker(front_ends, live=False), 0
            for samples in data.audio_blocks(key, self.options.rate):
                for block in maker.feed(samples):
                    frames += block.length
                    yield block
            yield (block := maker.finish())
            if not frames + block.length:
                flaw(
                    "too_short",
                    f"'{key}'",
                    "is shorter than one frame, so it has no features and no words",
                )

        return lambda speaker: ((k, blocks(k, ends)) for k, ends in speakers.prepared(speaker))

    def session(
        self,
        decoder: Decoder,
        speaker: str,
        noise_sample: Array | None,
        transform: Array | None = None,
        learning: bool = False,
    ) -> Session:
        return Session(decoder, self.system.scorer(self.model), None, learning)
