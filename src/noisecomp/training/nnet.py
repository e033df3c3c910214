"""Training a network from a Gaussian model's alignments. A run that is killed goes on."""

import shutil
from dataclasses import dataclass, field
from pathlib import Path

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.graph.lang import load_lang
from noisecomp.io.archive import Table
from noisecomp.io.containers import MPEG_OPENING_BYTES, identify
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import read_arrays
from noisecomp.jobs.runner import Runner
from noisecomp.nnet.model import NNET_FILES
from noisecomp.nnet.pretrained import Pretrained, find_encoder
from noisecomp.nnet.runtime import Device, check_can_train
from noisecomp.nnet.schedule import Schedule, choose_copies
from noisecomp.pipeline.alignments import aligner_of, alignment_inputs
from noisecomp.pipeline.stamp import Stamp
from noisecomp.pipeline.task import Files, audio_inputs
from noisecomp.recognition.model_dir import copy_gaussians, copy_model, folder_of, model_files
from noisecomp.training.nnet_jobs import (
    ENCODER,
    Encode,
    ExportEncoder,
    Fit,
    TryGpu,
    stored_examples,
)
from noisecomp.training.replacement import MODELS, model_output, replace_model

_LAST_SHARE = 0.2  # of the schedule, to go on with once the held-out speech is let in


@dataclass(frozen=True)
class NnetOptions:
    encoder: Pretrained
    noises: list[Path]
    copies: int | None = None
    epochs: float | None = None
    device: Device = "auto"

    @classmethod
    def checked(
        cls,
        encoder: str,
        noise: Path | None,
        copies: int | None,
        epochs: float | None,
        device: Device,
    ) -> "NnetOptions":
        """All that can be wrong with them is found here, before any long work."""
        check_can_train()
        for name, value in (("copies", copies), ("epochs", epochs)):
            if value is not None and not 0 < value <= 1000:
                raise NoisecompError(f"--num-{name} must be above 0 and at most 1000, not {value}")
        noises = _recordings(noise) if noise else []
        return cls(find_encoder(encoder), noises, copies, epochs, device)

    def try_device(self, runner: Runner, log: Path) -> None:
        """Before any long work. A GPU that was not asked for is tried in each round instead."""
        if self.device == "cuda":
            runner.run([TryGpu()], 1, log / "try_gpu")

    @property
    def inputs(self) -> list[Path]:
        return [*self.encoder.files, *self.noises]


def _recordings(noise: Path) -> list[Path]:
    def is_audio(path: Path) -> bool:
        with open(path, "rb") as stream:
            return bool(identify(stream.read(MPEG_OPENING_BYTES)))

    found = [noise]
    if noise.is_dir():
        files = sorted(path for path in noise.rglob("*") if path.is_file())
        if not (found := [path for path in files if is_audio(path)]):
            raise NoisecompError(f"--noise {noise} holds no audio file; give one that does")
        if others := sorted(str(path) for path in set(files) - set(found)):
            notice(f"these files of --noise are not audio, and are left out: {some_of(others)}")
    elif not noise.exists():
        raise NoisecompError(f"--noise {noise} does not exist; give a recording or a directory")
    return found


@dataclass
class NnetTraining:
    """Its files stay in `work` until a network is whole, and `log` has the jobs' logs."""

    data: DataDir
    lang: Path
    alignments: Path
    options: NnetOptions
    work: Path
    log: Path
    runner: Runner
    held_out: list[str] = field(default_factory=list)  # from the first fit

    def __post_init__(self) -> None:
        if not self.data.has_audio:
            raise NoisecompError(f"{self.data.path} has no wav.scp; a network needs the audio")
        model, self.aligner = aligner_of(self.alignments, self.data, load_lang(self.lang).topology)
        self._rate, table = model.features.options.rate, Table(self.alignments / "ali.scp")
        frames = {key: len(table[key]) for key in self.data.keys}
        if not (total := sum(frames.values())):
            raise NoisecompError(f"{table.scp} aligns none of {self.data.path}; check its text")
        if unaligned := [key for key, count in frames.items() if not count]:
            notice(f"these have no alignment, and are not trained on: {some_of(unaligned)}")
        self._hours = total * model.hmm.seconds_per_frame / 3600
        self._copies = self.options.copies or choose_copies(self._hours)

    def inputs(self) -> Files:
        inputs: Files = [*audio_inputs(self.data), *alignment_inputs(self.alignments)]
        return [*inputs, *self.options.inputs, *model_files(self.aligner, "nnet")]

    def stamp(self, folder: Path, name: str) -> Stamp:
        return Stamp(
            folder, name, [self._copies, self.options.epochs, self.held_out], self.inputs()
        )

    def encode(self) -> None:
        """Export the encoder, and run it on every copy of every utterance."""
        if not (stamp := self.stamp(self.work, "begun")).holds():
            shutil.rmtree(self.work, ignore_errors=True)
            stamp.seal([])
        data, options, runner = self.data, self.options, self.runner
        if not (self.work / ENCODER).exists():
            print(f"exporting the encoder {options.encoder.name}", flush=True)
            export = ExportEncoder(self.work, options.encoder.folder, data.path, self._rate)
            runner.run([export], 1, self.log / "export_encoder")
        print(f"encoding {self._copies} × {self._hours * 60:.0f} minutes of speech", flush=True)
        inputs = data.path, self.aligner, self.alignments, options.noises
        task, speakers = Encode(self.work, *inputs, self._copies, self.held_out), len(data.speakers)
        runner.run([task], min(runner.nj, speakers), self.log / "encode", speakers)

    def fit(self) -> Path:
        """On all but the held-out speech. Returns the folder of the network."""
        return self._rounds("first", self._schedule(), None)

    def fit_held_out(self) -> Path:
        """Go on from `fit` for a little, on all the speech."""
        return self._rounds(
            "last", self._schedule().shortened(_LAST_SHARE), self.work / "first.npz"
        )

    def _schedule(self) -> Schedule:
        return Schedule.of(len(stored_examples(self.work, False)), self.options.epochs)

    def _rounds(self, name: str, schedule: Schedule, start: Path | None) -> Path:
        checkpoint, target, ends = self.work / f"{name}.npz", self.work / name, schedule.round_ends
        encoder, is_last = self.options.encoder, start is not None
        about = {"encoder": encoder.name, "revision": encoder.revision}
        about["noise"] = some_of([path.name for path in self.options.noises])
        done = (
            int(read_arrays(checkpoint, ["steps_done"])["steps_done"]) if checkpoint.exists() else 0
        )
        for number, end in enumerate(ends, 1):
            if end > done:
                files = checkpoint if done else start, checkpoint, target
                task = Fit(
                    self.work,
                    self.aligner,
                    is_last,
                    schedule,
                    done,
                    end,
                    *files,
                    about,
                    self.options.device,
                )
                self.runner.run([task], 1, self.log / f"fit_{name}_{number}")
                loss, done = read_arrays(checkpoint, ["loss"])["loss"], end
                print(f"round {number} of {len(ends)}: cross-entropy {loss:.3f}", flush=True)
        return target


def train_nnet(
    data: Path,
    lang: Path,
    alignments: Path,
    model: Path,
    *,
    encoder: str,
    noise: Path | None = None,
    num_copies: int | None = None,
    num_epochs: float | None = None,
    device: Device = "auto",
    runner: Runner,
) -> None:
    source, own = DataDir(data), folder_of(model, "nnet")
    options = NnetOptions.checked(encoder, noise, num_copies, num_epochs, device)
    work = model / ".nnet"
    training = NnetTraining(source, lang, alignments, options, work, model / "log", runner)
    is_in_place = model.resolve() == training.aligner  # and then only the network is replaced
    layout = {"nnet": MODELS["nnet"]} if is_in_place else MODELS
    with model_output(model, layout, training.inputs()):
        if (stamp := training.stamp(model, "train_nnet")).holds():
            print(f"{model} is up to date")
            return
        options.try_device(runner, model / "log")
        training.encode()
        trained = training.fit()
        shutil.rmtree(whole := work / "whole", ignore_errors=True)
        copy_model(trained, folder_of(whole, "nnet"), "nnet")
        if is_in_place:
            with model_output(own, {}, []):
                replace_model(folder_of(whole, "nnet"), own)
        else:
            copy_gaussians(training.aligner, whole)
            replace_model(whole, model)
        stamp.seal([model / "model.npz", *(own / name for name in NNET_FILES)])
        shutil.rmtree(work)
