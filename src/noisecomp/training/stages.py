"""The Gaussian models that `noisecomp train` goes through."""

import dataclasses
import shutil
from dataclasses import dataclass
from pathlib import Path

from noisecomp.features.frames import FeatureSpec
from noisecomp.gmm.estimate import TrainOptions
from noisecomp.io.config import script_defaults
from noisecomp.io.datadir import FEATURE_SETTINGS, DataDir
from noisecomp.jobs.runner import Runner
from noisecomp.pipeline.align import Align
from noisecomp.pipeline.tables import read_tables, select, write_tables
from noisecomp.pipeline.task import run_tasks
from noisecomp.recognition.methods import System, parse_system
from noisecomp.recognition.model_dir import (
    ModelDir,
    copy_model,
    folder_of,
)
from noisecomp.recognition.systems import DEFAULT_METHOD, default_system
from noisecomp.training import plan
from noisecomp.training.loop import Training
from noisecomp.training.misfits import find_misfits
from noisecomp.training.noise_adaptive import is_noisy, train_through_noise
from noisecomp.training.steps import (
    FromAlignments,
    train_from_flat_start,
)

_FIRST_GAUSSIANS = 1000  # of monophones that only serve to align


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
        if self.keeps_both:
            return [*plan.training_stages(parse_system("cms+fmllr"), True), "plain"]
        return plan.training_stages(self.system, bool(self.leaves))

    def run(self, data: DataDir, scratch: Path, folder: Path, trial: Path | None = None) -> None:
        """From the first or, after a `trial` on part of the data, the last ones again."""
        earlier, names, suffix = None, self.names, "_again" if trial else ""
        if trial:
            earlier, names = (
                (scratch / "sat", names[-2:]) if self.keeps_both else (trial, names[-1:])
            )
        data = self.without_misfits(data, scratch / f"fitting{suffix}")
        for name in names:
            target = folder if name == names[-1] else scratch / f"{name}{suffix}"
            self._train(name, data, earlier, target, scratch)
            if not earlier:
                inputs = self.everything, self.lang, target, scratch / "lags", self.runner
                self.misfits = find_misfits(*inputs)
                data, before = self.without_misfits(data, scratch / "fitting"), data
                if data is not before and name == names[-1]:
                    self._train(name, data, None, target, scratch)
            earlier = target
        source = scratch / f"sat{suffix}" if self.keeps_both else folder
        shutil.rmtree(own := folder_of(folder, "noise_mixture"), ignore_errors=True)
        used = default_system(ModelDir(source)).startswith(DEFAULT_METHOD)
        if used and is_noisy(data, source, scratch, self.runner):
            print("== The audio is noisy: learning the clean speech behind it", flush=True)
            train_through_noise(data, source, own, self.runner)
        elif self.keeps_both:
            copy_model(source, own)

    def without_misfits(self, data: DataDir, folder: Path) -> DataDir:
        keys = sorted(set(data.keys) - set(self.misfits))
        return data if len(keys) == len(data.keys) else subset(data, keys, folder)

    def _train(
        self, name: str, data: DataDir, earlier: Path | None, target: Path, scratch: Path
    ) -> None:
        print(f"== Training {name} on {len(data.keys)} utterances", flush=True)
        training, spec = Training(data, self.lang, target, self.schedule, self.runner), self.spec
        training.with_prior = name in ("sat", self.names[-1])
        if self.keeps_both:
            normalised = parse_system("cms").methods[0].config
            spec = dataclasses.replace(spec, cms=None if name == "plain" else normalised)
        if not earlier:
            if self.leaves:
                keys = plan.flat_start_keys(data, spec.options)
                training.data = subset(data, keys, scratch / "short")
                training.options = dataclasses.replace(self.schedule, totgauss=_FIRST_GAUSSIANS)
            return train_from_flat_start(training, spec)
        if name == "sat":
            training.fmllr = (self.system.adaptation or parse_system("fmllr").methods[0]).config
        alignments = earlier  # the adapted model's own are of this very data
        if name != "plain":
            aligning = Align(data.path, self.lang, earlier, earlier / "ali", training.fmllr)
            run_tasks([aligning], self.runner, aligning.target / "log" / "align")
            alignments = aligning.target
        step = FromAlignments(training, alignments, self.leaves, same_tree=name == "plain")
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
