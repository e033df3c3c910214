"""Steps that make a new data directory from the audio of another."""

from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.io.files import file_name, remove
from noisecomp.pipeline.tables import TABLES, refuse_same
from noisecomp.pipeline.task import Files, Task, audio_inputs


class DerivedData(Task):
    target: Path

    @property
    def copied(self) -> tuple[str, ...]:
        return "text", "spk2gender"

    def inputs(self) -> Files:
        """A step empties its output directory, so that must not hold anybody's own data."""
        refuse_same(self.data, target := self.target)
        held = any(target.glob("*.scp")) or any(target.glob("**/*.wav")) or any(target.glob("text"))
        if held and not (target / f".made_by_{self.name}").exists():
            raise NoisecompError(
                f"{target} holds data that {self.name} did not make; give a new directory"
            )
        return [*audio_inputs(self.source), *(self.data / name for name in self.copied)]

    def clear(self) -> None:
        (self.target / f".made_by_{self.name}").touch()
        remove(self.target, "wav.scp", "feats.scp", *TABLES, "wav/*.wav")

    def audio_path(self, key: str, folder: str = "wav") -> Path:
        return self.target / folder / f"{file_name(key)}.wav"
