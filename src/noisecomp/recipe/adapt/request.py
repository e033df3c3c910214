"""What the user asked `noisecomp adapt` for, and all that can be wrong with that."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.io.datadir import DataDir
from noisecomp.jobs.launchers import LOCAL
from noisecomp.lang.lexicon import read_lexicon
from noisecomp.lang.prose import read_prose
from noisecomp.nnet.runtime import Device, check_can_train
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.default_systems import default_system, gaussian_system
from noisecomp.recognition.loading import load_acoustics
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.model_lang import lang_of_model
from noisecomp.steps.adapt.output import files_of_model, refuse_nested
from noisecomp.steps.task import Files, audio_inputs


@dataclass(frozen=True, kw_only=True)
class AdaptRequest:
    model: Path
    output: Path
    data: Path | None = None
    text: Path | None = None
    lexicon: Path | None = None
    method: str = ""
    thorough: bool = False  # for a CTC model
    device: Device = "auto"
    nj: int = 1
    cmd: str = LOCAL

    @cached_property
    def system(self) -> str:
        return self.method or default_system(ModelDir(self.model))

    @cached_property
    def acoustics(self) -> Acoustics:
        return load_acoustics(ModelDir(self.model), self.system)

    @property
    def has_transcripts(self) -> bool:
        return bool(self.data and (self.data / "text").exists())

    @property
    def small_inputs(self) -> list[Path]:
        return list(filter(None, [self.text, self.lexicon, self.data and self.data / "text"]))

    def checked_inputs(self) -> Files:
        """Every file that it will read. All is checked here, before any long work."""
        if not (self.data or self.text or self.lexicon):
            raise NoisecompError("give --text, --lexicon or a data directory to learn from")
        refuse_nested(self.model, self.output)
        lang_of_model(ModelDir(self.model), self.acoustics.name)
        if self.text:
            read_prose(self.text)
        if self.lexicon:
            read_lexicon(self.lexicon)
        audio = self._checked_speech(DataDir(self.data)) if self.data else []
        return [*files_of_model(self.model), *self.small_inputs, *audio]

    def _checked_speech(self, data: DataDir) -> Files:
        if not data.has_audio:
            raise NoisecompError(
                f"{data.path} has no wav.scp, and adapting needs the audio; add it"
            )
        if self.has_transcripts and not any(data.text.values()):
            raise NoisecompError(f"{data.path / 'text'} has no words; add the transcripts")
        if self.acoustics.kind != "gmm":
            if not self.has_transcripts:
                raise NoisecompError(
                    f"{data.path} has no `text`, and a network gains nothing from its own guesses; "
                    f"transcribe five minutes, or give --text alone{self._gaussians_instead()}"
                )
            check_can_train("adapting a network to speech")
        return audio_inputs(data)

    def _gaussians_instead(self) -> str:
        models = ModelDir(self.model)
        if not models.first("gmm"):
            return ""
        return f". With --method {gaussian_system(models)}, the Gaussians learn without text"
