"""The Gaussian models that `noisecomp train` goes through."""

import dataclasses
import shutil
from dataclasses import dataclass
from pathlib import Path

from noisecomp.features.frames import FeatureSpec
from noisecomp.gmm.adaptation.fmllr import FmllrConfig
from noisecomp.gmm.estimate import TrainOptions
from noisecomp.io.archive import Table
from noisecomp.io.config import script_defaults
from noisecomp.io.datadir import FEATURE_SETTINGS, DataDir
from noisecomp.jobs.runner import Runner
from noisecomp.pipeline.align import Align
from noisecomp.pipeline.alignments import join_alignments
from noisecomp.pipeline.tables import read_tables, select, write_tables
from noisecomp.pipeline.task import run_tasks
from noisecomp.recognition.methods import DEFAULT_METHOD, System, parse_system
from noisecomp.recognition.model_dir import (
    ModelDir,
    copy_model,
    folder_of,
)
from noisecomp.recognition.systems import default_system
from noisecomp.training import plan
from noisecomp.training.loop import Training
from noisecomp.training.misfits import find_misfits
from noisecomp.training.noise_adaptive import is_noisy, train_through_noise
from noisecomp.training.steps import (
    FromAlignments,
    train_from_flat_start,
)

_FIRST_GAUSSIANS = 1000  # of monophones that only serve to align
_FURTHER_ITERATIONS, _PLAIN_ITERATIONS = 3, 15  # both start from the last model's alignments


@dataclass
class Stages:
    """The models on the way to the wanted one, each trained on the alignments of the last."""

    lang: Path
    spec: FeatureSpec
    system: System
    schedule: TrainOptions
    leaves: int | None  # None for no context
    runner: Runner
    everything: DataDir  # with what is held out
    misfits: list[str] = dataclasses.field(default_factory=list)  # found by the first model

    @property
    def keeps_both(self) -> bool:
        """Whether noise-mixture gets a speaker-adapted model, beside a plain one for the rest."""
        asked = self.system.name in ("none", DEFAULT_METHOD, f"{DEFAULT_METHOD}+fmllr")
        return bool(self.leaves and asked and self.spec.is_linear)

    @property
    def names(self) -> list[str]:
        """Up to the model that the default system uses."""
        system = parse_system("cms+fmllr") if self.keeps_both else self.system
        return plan.training_stages(system, bool(self.leaves))

    def run(self, data: DataDir, scratch: Path, folder: Path) -> None:
        """A directory for the default system, from a flat start."""
        earlier, data = None, self.without_misfits(data, scratch / "fitting")
        for name in self.names:
            target = folder if name == self.names[-1] else scratch / name
            self._train(name, data, earlier, target, scratch)
            if not earlier:
                inputs = self.everything, self.lang, target, scratch / "lags", self.runner
                self.misfits = find_misfits(*inputs)
                data, before = self.without_misfits(data, scratch / "fitting"), data
                if data is not before and target == folder:
                    self._train(name, data, None, target, scratch)
            earlier = target
        self._learn_clean_speech(data, scratch, folder)

    def go_on(self, scratch: Path, trial: Path, folder: Path) -> None:
        """The same from all the speech, after a `trial` on part of it. Its tree is kept."""
        data = self.without_misfits(self.everything, scratch / "fitting_again")
        if self.leaves:
            print(f"== Training {self.names[-1]} further, on all the utterances", flush=True)
            schedule = dataclasses.replace(self.schedule, num_iters=_FURTHER_ITERATIONS)
            training = Training(data, self.lang, folder, schedule, self.runner, realigns=False)
            training.fmllr = self._fmllr(self.names[-1])
            FromAlignments(training, self._align_the_rest(training, trial, scratch), None).go_on()
        else:
            self._train(self.names[-1], data, trial, folder, scratch)
        self._learn_clean_speech(data, scratch, folder)

    def add_plain(self, scratch: Path, adapted: Path, folder: Path) -> None:
        """A directory with a model on plain features, and the `adapted` one for noise-mixture."""
        data = self.without_misfits(self.everything, scratch / "fitting_again")
        print(f"== Training plain on {len(data.keys)} utterances", flush=True)
        iterations = min(self.schedule.num_iters, _PLAIN_ITERATIONS)
        schedule = dataclasses.replace(self.schedule, num_iters=iterations)
        training = Training(data, self.lang, folder, schedule, self.runner, realigns=False)
        step = FromAlignments(training, adapted, self.leaves, same_tree=True)
        step.train(dataclasses.replace(self.spec, cms=None))
        clean = folder_of(adapted, "noise_mixture")
        shutil.rmtree(own := folder_of(folder, "noise_mixture"), ignore_errors=True)
        copy_model(clean if clean.exists() else adapted, own)

    def _learn_clean_speech(self, data: DataDir, scratch: Path, folder: Path) -> None:
        shutil.rmtree(own := folder_of(folder, "noise_mixture"), ignore_errors=True)
        used = default_system(ModelDir(folder)).startswith(DEFAULT_METHOD)
        if used and is_noisy(data, folder, scratch, self.runner):
            print("== The audio is noisy: learning the clean speech behind it", flush=True)
            train_through_noise(data, folder, own, self.runner)

    def _fmllr(self, name: str) -> FmllrConfig | None:
        method = self.system.adaptation or parse_system("fmllr").methods[0]
        return method.config if name == "sat" else None

    def _align(self, training: Training, model: Path) -> Path:
        aligning = Align(training.data.path, self.lang, model, model / "ali", training.fmllr)
        run_tasks([aligning], self.runner, aligning.target / "log" / "align")
        return aligning.target

    def _align_the_rest(self, training: Training, trial: Path, scratch: Path) -> Path:
        """The trial's own alignments, joined with new ones of the speech that it has not heard."""
        known = Table(trial / "ali.scp")
        if not (keys := [key for key in training.data.keys if key not in known]):
            return trial
        rest = dataclasses.replace(training, data=subset(training.data, keys, scratch / "rest"))
        join_alignments([self._align(rest, trial), trial], trial, scratch / "all_ali")
        return scratch / "all_ali"

    def without_misfits(self, data: DataDir, folder: Path) -> DataDir:
        keys = sorted(set(data.keys) - set(self.misfits))
        return data if len(keys) == len(data.keys) else subset(data, keys, folder)

    def _train(
        self, name: str, data: DataDir, earlier: Path | None, target: Path, scratch: Path
    ) -> None:
        print(f"== Training {name} on {len(data.keys)} utterances", flush=True)
        training, spec = Training(data, self.lang, target, self.schedule, self.runner), self.spec
        training.with_prior = name == self.names[-1]
        if self.keeps_both:
            spec = dataclasses.replace(spec, cms=parse_system("cms").methods[0].config)
        if not earlier:
            if self.leaves:
                keys = plan.flat_start_keys(data, spec.options)
                training.data = subset(data, keys, scratch / "short")
                training.options = dataclasses.replace(self.schedule, totgauss=_FIRST_GAUSSIANS)
            return train_from_flat_start(training, spec)
        training.fmllr = self._fmllr(name)
        step = FromAlignments(training, self._align(training, earlier), self.leaves)
        if name == "sat":
            step.train_adaptively()
        elif name == "lda":
            defaults, training.mllt = script_defaults("steps/train_lda_mllt.sh"), True
            spec = dataclasses.replace(spec, splice=int(defaults["splice"]))
            step.train(spec, min(int(defaults["dim"]), spec.raw_dim))
        else:
            step.train(spec)


def subset(data: DataDir, keys: list[str], folder: Path) -> DataDir:
    write_tables(select(read_tables(data), keys), folder, data.path / FEATURE_SETTINGS)
    return DataDir(folder)
