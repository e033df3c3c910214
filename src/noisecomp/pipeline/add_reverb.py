"""Playing a data directory through a room."""

from dataclasses import dataclass
from pathlib import Path

from noisecomp.arrays import Array, seeded
from noisecomp.errors import NoisecompError
from noisecomp.io.audio import read_audio, write_audio
from noisecomp.io.files import file_name, remove
from noisecomp.jobs.runner import Part
from noisecomp.pipeline.tables import claim, read_tables, refuse_foreign, refuse_same, write_tables
from noisecomp.pipeline.task import Files, Task, audio_inputs, run_task
from noisecomp.simulate.rooms import made_up_room, reverberate

_COPIED = ("utt2spk", "text", "spk2gender")


@dataclass(frozen=True)
class AddReverb(Task):
    name = "add_reverb"
    data: Path
    target: Path
    rir: Path | None
    rt60: float | None = None
    seed: str = ""

    @property
    def folder(self) -> Path:
        return self.target

    def inputs(self) -> Files:
        refuse_same(self.data, self.target)
        self._response(self.source.sample_rate(self.source.keys[0]))
        refuse_foreign(self.target, self.name)
        return [*audio_inputs(self.source), *(self.data / name for name in _COPIED), self.rir or ""]

    def clear(self) -> None:
        claim(self.target, self.name)
        remove(self.target / "wav", "*.wav")

    def _response(self, rate: int) -> Array:
        if self.rt60 is not None:
            if not 0.05 <= self.rt60 <= 10:
                raise NoisecompError(f"--rt60 must be from 0.05 to 10 seconds, not {self.rt60:g}")
            return made_up_room(self.rt60, rate, seeded("room", self.seed))
        response = read_audio(str(self.rir), rate)
        if not response.any():
            raise NoisecompError(f"{self.rir} is empty or silent; give a room's impulse response")
        return response

    def _path(self, key: str) -> Path:
        return self.target / "wav" / f"{file_name(key)}.wav"

    def run_part(self, part: Part) -> None:
        for speaker in self.speakers(part):
            keys = self.source.speakers[speaker]
            response = self._response(rate := self.source.sample_rate(keys[0]))
            for key in keys:
                write_audio(
                    self._path(key), reverberate(self.source.audio(key, rate), response), rate
                )

    def merge(self, parts: int) -> Files:
        tables = {name: t for name, t in read_tables(self.source).items() if name in _COPIED}
        tables["wav.scp"] = {key: str(self._path(key)) for key in self.source.keys}
        return [*write_tables(tables, self.target), *tables["wav.scp"].values()]


def add_reverb(
    source: Path,
    target: Path,
    *,
    rir: Path | None = None,
    rt60: float | None = None,
    seed: str = "",
    nj: int,
    cmd: str,
) -> None:
    run_task(AddReverb(source, target, rir, rt60, seed), nj, cmd)
