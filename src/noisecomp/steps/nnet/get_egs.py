"""A network's training examples: an encoder's frames of corrupted speech, with their pdfs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from noisecomp.audio.folders import recordings_in
from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.graph.lang import load_lang
from noisecomp.hmm.model import Hmm
from noisecomp.io.archive import Table
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import remove
from noisecomp.io.header import read_header, write_header
from noisecomp.io.outputs import FolderKind, claimed
from noisecomp.jobs.runner import Runner
from noisecomp.nnet.encoder import ENCODER_FILE
from noisecomp.nnet.model import NNET_FILES, about_network
from noisecomp.nnet.pretrained import ENCODER, Pretrained, find_pretrained
from noisecomp.nnet.runtime import check_can_train
from noisecomp.nnet.schedule import choose_copies
from noisecomp.recognition.manifest import MANIFEST_FILE
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.steps.alignments import aligner_dir, alignment_inputs
from noisecomp.steps.nnet.jobs import (
    EGS_FILE,
    ENCODER_HEADER,
    Encode,
    ExportEncoder,
    load_encoder,
    save_encoder,
)
from noisecomp.steps.stamp import Stamp
from noisecomp.steps.task import Files, audio_inputs

DEFAULT_ENCODER = "openai/whisper-tiny"
_EGS = FolderKind(
    "examples",
    (EGS_FILE, ENCODER_FILE, ENCODER_HEADER, "kept/*.examples", "held_out/*.examples"),
    (EGS_FILE,),
)


def check_count(name: str, value: float | None) -> None:
    if value is not None and not 0 < value <= 1000:
        raise NoisecompError(f"--num-{name} must be above 0 and at most 1000, not {value}")


def _network_in(model_dir: Path) -> Path:
    models = ModelDir(model_dir)
    name = models.first("nnet")
    if not name:
        raise NoisecompError(
            f"{model_dir} has no network to take an encoder from; {ENCODER.advice}"
        )
    return models.folder(name)


@dataclass(frozen=True)
class EgsOptions:
    encoder: Pretrained | Path  # or the folder of a network, whose encoder is exported already
    noises: list[Path]
    copies: int | None

    @classmethod
    def checked(cls, encoder: str | Path | None, noise: Path | None, copies: int | None) -> Self:
        """All that can be wrong with them is found here, before any long work."""
        check_can_train()
        check_count("copies", copies)
        noises = recordings_in(noise, "--noise") if noise else []
        if isinstance(encoder, Path):
            return cls(encoder, noises, copies)
        if encoder and Path(encoder, MANIFEST_FILE).is_file():
            return cls(_network_in(Path(encoder)), noises, copies)
        return cls(find_pretrained(encoder or DEFAULT_ENCODER, ENCODER), noises, copies)

    @property
    def inputs(self) -> list[Path]:
        if isinstance(self.encoder, Path):
            return [self.encoder / ENCODER_FILE, *self.noises]
        return [*self.encoder.files, *self.noises]


class Egs:
    """The examples of a data directory. A run that is killed goes on from the last speaker."""

    def __init__(
        self,
        data: DataDir,
        lang: Path,
        alignments: Path,
        options: EgsOptions,
        held_out: Sequence[str] = (),
    ) -> None:
        if not data.has_audio:
            raise NoisecompError(f"{data.path} has no wav.scp; a network needs the audio")
        self._data = data
        self._alignments = alignments
        self._options = options
        self._held_out = list(held_out)
        self._aligner = aligner_dir(alignments, data, load_lang(lang).topology)
        self._model = ModelDir(self._aligner).load_first()

        table = Table(alignments / "ali.scp")
        frames = {key: len(table[key]) for key in data.keys}
        if not any(frames.values()):
            raise NoisecompError(f"{table.scp} aligns none of {data.path}; check its text")
        if unaligned := [key for key, count in frames.items() if not count]:
            notice(f"these have no alignment, and are not trained on: {some_of(unaligned)}")
        self._hours = sum(frames.values()) * self._model.hmm.seconds_per_frame / 3600
        self._copies = options.copies or choose_copies(self._hours)
        self.settings = [self._copies, self._held_out]
        self.inputs: Files = [*audio_inputs(data), *alignment_inputs(alignments), *options.inputs]

    def write(self, folder: Path, log_dir: Path, runner: Runner) -> None:
        with claimed(folder, [_EGS], self.inputs):
            stamp = Stamp(folder, "egs", self.settings, self.inputs)
            if not stamp.holds():  # it says what the files there are a part of
                remove(folder, *_EGS.patterns)
                stamp.seal([])
            if (folder / EGS_FILE).exists():
                print(f"{folder} is up to date")
                return
            about = self._export_encoder(folder, log_dir, runner)
            self._encode(folder, log_dir, runner)
            write_header(
                folder / EGS_FILE,
                **about | {"noise": some_of([path.name for path in self._options.noises])},
                tree=tree_identity(self._model.hmm),
                digest=stamp.digest,
            )

    def _export_encoder(self, folder: Path, log_dir: Path, runner: Runner) -> dict[str, Any]:
        """Return what a network says of it."""
        encoder = self._options.encoder
        if isinstance(encoder, Path):
            save_encoder(load_encoder(encoder / NNET_FILES[0]), folder)
            return about_network(read_header(encoder / NNET_FILES[0]))
        if not (folder / ENCODER_HEADER).exists():
            print(f"exporting the encoder {encoder.name}", flush=True)
            rate = self._model.features.options.rate
            task = ExportEncoder(folder, encoder.folder, encoder.has_ctc, self._data.path, rate)
            runner.run([task], 1, log_dir / "export_encoder")
        return {"encoder": encoder.name, "revision": encoder.revision}

    def _encode(self, folder: Path, log_dir: Path, runner: Runner) -> None:
        print(f"encoding {self._copies} × {self._hours * 60:.0f} minutes of speech", flush=True)
        task = Encode(
            egs=folder,
            data=self._data.path,
            aligner=self._aligner,
            alignments=self._alignments,
            noises=self._options.noises,
            copies=self._copies,
            held_out=self._held_out,
        )
        speakers = len(self._data.speakers)
        runner.run([task], min(runner.nj, speakers), log_dir / "encode", speakers)


def tree_identity(hmm: Hmm) -> list[Any]:
    """Equal for HMMs whose pdfs mean the same."""
    return [hmm.topology.described, hmm.tree.digest]


def get_egs(
    data: Path,
    lang: Path,
    alignments: Path,
    target: Path,
    *,
    encoder: str | None = None,
    noise: Path | None = None,
    num_copies: int | None = None,
    first_data: Path | None = None,
    runner: Runner,
) -> None:
    source = DataDir(data)
    options = EgsOptions.checked(encoder, noise, num_copies)
    held_out = sorted(set(source.keys) - set(DataDir(first_data).keys)) if first_data else []
    if len(held_out) == len(source.keys):
        raise NoisecompError(f"{first_data} has no utterance of {data}; give a part of it")
    Egs(source, lang, alignments, options, held_out).write(target, target / "log", runner)
