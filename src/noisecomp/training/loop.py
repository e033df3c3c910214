"""The loop that every training step runs: gather, re-estimate, grow, and note how far it got."""

import contextlib
import dataclasses
import shutil
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from noisecomp.adaptation.fmllr import FmllrConfig
from noisecomp.arrays import Array, dense
from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.features.frames import FeatureSpec
from noisecomp.graph.lang import LANG_FILES, load_lang
from noisecomp.io.archive import Table, write_archive
from noisecomp.io.config import fill
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import locked, read_json, remove, write_bytes, write_json, write_lines
from noisecomp.jobs.progress import progress_bar
from noisecomp.jobs.runner import Runner
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.estimate import TrainOptions, fit_gaussians, reestimate, split_mixtures
from noisecomp.model.speech_gmm import SPEECH_GMM_FILES
from noisecomp.model.stats import Stats
from noisecomp.model.store import MODEL_FILES, TWIN, load_model, save_model
from noisecomp.model.transforms import mllt
from noisecomp.noise.prior import PRIOR_FILES, save_prior, train_prior
from noisecomp.pipeline.align import known_transcripts
from noisecomp.pipeline.alignments import clear_alignments, merge_alignments, name_aligner
from noisecomp.pipeline.stamp import Stamp
from noisecomp.pipeline.task import Files, feature_inputs, merge_archives
from noisecomp.recognition.record import check_features_are_current, read_feature_record
from noisecomp.recognition.statics import StoredStatics
from noisecomp.recognition.weights import WEIGHTS_FILE
from noisecomp.training.passes import Accumulate, EstimateTransforms, Pass

# As shares of the iterations. Alignments change little once a model is trained on good ones.
_REALIGN_AT = (0.3, 0.6, 0.85)
_TRANSFORM_AT = (0.06, 0.12, 0.2, 0.36)


@dataclass
class Progress:
    """All that a run needs to go on after a kill, beside the model of this iteration."""

    digest: str
    iteration: int = 0
    alignments: Path | None = None  # None for a flat start
    transforms: Path | None = None
    history: list[str] = field(default_factory=list)
    unaligned: list[str] = field(default_factory=list)


@dataclass
class Training:
    """One model, trained into `folder`."""

    data: DataDir
    lang: Path
    folder: Path
    options: TrainOptions
    runner: Runner
    rotate: bool = False  # MLLT
    fmllr: FmllrConfig | None = None  # speaker-adaptive training
    with_prior: bool = True  # for noise-mixture; a model that only serves to align needs none

    @property
    def work(self) -> Path:
        return self.folder / ".work"

    @property
    def jobs(self) -> int:
        return min(self.runner.nj, len(self.data.speakers))

    def launch(self, task: Pass) -> None:
        self.runner.run([task], self.jobs, self.folder / "log" / task.name)

    def estimate_transforms(self, model: Path, progress: Progress, name: str) -> None:
        assert self.fmllr
        sources = progress.alignments, progress.transforms
        self.launch(
            EstimateTransforms(self.data.path, model, self.work / name, *sources, config=self.fmllr)
        )
        merge_archives(self.work / name, "trans", self.jobs)
        progress.transforms = self.work / name / "trans.scp"

    def run(self, start: Callable[[Progress], AcousticModel], settings: Any, inputs: Files) -> None:
        """`start` makes the first model, and says in its argument what that is to be trained on."""
        data, folder, record = self.data, self.folder, read_feature_record(self.data.path)
        check_features_are_current(data)
        if not any(known_transcripts(data, load_lang(self.lang)).values()):
            raise NoisecompError(f"{data.path / 'text'} has no words to learn; add the transcripts")
        gmm_dir = record.front_end_model if record else None
        names = (*SPEECH_GMM_FILES, *PRIOR_FILES)
        gmm = [gmm_dir / name for name in names if gmm_dir and (gmm_dir / name).exists()]
        inputs = [*inputs, *feature_inputs(data), data.path / "text", *gmm]
        inputs += [self.lang / name for name in LANG_FILES]
        with locked(folder):
            stamp = Stamp(
                folder, "train", [settings, self.options, self.rotate, self.fmllr], inputs
            )
            if stamp.holds():
                print(f"{folder} is up to date")
                return
            progress = self._resume(stamp.digest) or self._begin(stamp.digest, start)
            remove(folder, stamp.path.name, *MODEL_FILES, *PRIOR_FILES, WEIGHTS_FILE)
            shutil.rmtree(folder / TWIN, ignore_errors=True)
            model = self._iterate(progress)
            for path in gmm:
                write_bytes(folder / path.name, path.read_bytes())
            options = model.features.options
            write_lines(folder / f"{options.kind}.conf", options.lines())
            self._keep_alignments(progress)
            wanted = self.with_prior and not (gmm or model.topology.whole_word)
            if wanted and model.features.is_linear:
                self._keep_prior(model.features)
            save_model(model, folder)
            name_aligner(folder, folder)
            self._report(model, progress)
            stamp.seal(folder / name for name in (*MODEL_FILES, *(path.name for path in gmm)))
            shutil.rmtree(self.work)

    def _model_dir(self, iteration: int) -> Path:
        return self.work / f"model{iteration % 2}"

    def _checkpoint(self, model: AcousticModel, progress: Progress) -> None:
        save_model(model, self._model_dir(progress.iteration))
        write_json(self.work / "progress.json", dataclasses.asdict(progress))

    def _resume(self, digest: str) -> Progress | None:
        with contextlib.suppress(OSError, NoisecompError):
            progress = fill(Progress, read_json(self.work / "progress.json"), "progress")
            if progress.digest == digest:
                print(f"{self.folder}: going on from iteration {progress.iteration}", flush=True)
                return progress
        return None

    def _begin(self, digest: str, start: Callable[[Progress], AcousticModel]) -> Progress:
        shutil.rmtree(self.work, ignore_errors=True)
        self._checkpoint(start(progress := Progress(digest)), progress)
        return progress

    def _iterations_at(self, shares: tuple[float, ...]) -> set[int]:
        return {max(int(share * self.options.num_iters), 1) for share in shares}

    def _iterate(self, progress: Progress) -> AcousticModel:
        options, run = self.options, uuid.uuid4().hex
        model = load_model(self._model_dir(progress.iteration))
        with progress_bar(f"train {self.folder.name}", options.num_iters) as show:
            for iteration in range(progress.iteration, options.num_iters):
                transforms = iteration in self._iterations_at(_TRANSFORM_AT)
                if transforms and self.fmllr:
                    self.estimate_transforms(self._model_dir(iteration), progress, f"{iteration}")
                stats, rotation = self._accumulate(progress, run, transforms and self.rotate)
                progress.history.append(
                    f"{len(model.gaussians.weights)} Gaussians, log-likelihood "
                    f"{stats.loglike[0] / stats.visits.sum():.3f} a frame"
                )
                earlier, model = model, reestimate(model, stats, options)
                if rotation.size:
                    spoken = stats.moments * ~earlier.silent_gaussians[:, None]
                    model = _rotated(model, mllt(rotation, earlier.gaussians, spoken))
                if iteration < options.num_iters - 1:
                    model = split_mixtures(model, options, options.growth(iteration + 1))
                progress.iteration = iteration + 1
                self._checkpoint(model, progress)
                show(progress.history.__len__)
        if self.fmllr:
            self.launch(task := self._accumulation(progress, align="as stored", unadapted=True))
            unadapted = fit_gaussians(model.gaussians, task.total(self.jobs)["moments"], options)
            model = dataclasses.replace(model, unadapted=unadapted)
        return model

    def _accumulation(self, progress: Progress, **settings: Any) -> Accumulate:
        model, sources = (
            self._model_dir(progress.iteration),
            (progress.alignments, progress.transforms),
        )
        return Accumulate(self.data.path, model, self.work, *sources, lang=self.lang, **settings)

    def _accumulate(self, progress: Progress, run: str, rotation: bool) -> tuple[Stats, Array]:
        iteration, flat_start = progress.iteration, progress.alignments is None
        settings: dict[str, Any] = {"align": "as stored", "run": run}
        if flat_start:
            settings = {"align": "afresh" if iteration else "evenly", "run": run}
        keeping = {self.options.num_iters - 1} if flat_start else self._iterations_at(_REALIGN_AT)
        if iteration in keeping:
            settings |= {"align": "afresh", "new_alignments": self.work / f"{iteration}"}
            settings["run"] = run if flat_start else ""  # these graphs would serve only once
        self.launch(task := self._accumulation(progress, rotation=rotation, **settings))
        if task.new_alignments:
            merge_alignments(task.new_alignments, self.jobs)
            progress.alignments = task.new_alignments
        sums = task.total(self.jobs)
        if not sums["visits"].any():
            raise NoisecompError(
                f"every utterance of {self.data.path} is too short for its transcript; check the "
                "audio, or use fewer states (each takes at least one frame)"
            )
        progress.unaligned, row_statistics = (
            sorted(sums.pop("unaligned").tolist()),
            sums.pop("rotation"),
        )
        return Stats(**sums), row_statistics

    def _keep_prior(self, spec: FeatureSpec) -> None:
        source = StoredStatics(self.data, spec.options)
        speakers = (source.of_speaker(speaker) for speaker in self.data.speakers)
        if prior := train_prior(((s.logmel for _, s in own) for own in speakers), spec.options):
            save_prior(prior, self.folder)

    def _keep_alignments(self, progress: Progress) -> None:
        """As in Kaldi, a model directory serves as the alignment directory of its own data."""
        clear_alignments(self.folder)
        for scp in _last_tables(progress):
            table = Table(scp)
            with write_archive(self.folder / f"{scp.stem}.1.ark", self.folder / scp.name) as add:
                for key in table.locations:
                    add(key, table[key])

    def _report(self, model: AcousticModel, progress: Progress) -> None:
        folder, topology = self.folder, model.topology
        lines = (f"{n}: {line}" for n, line in enumerate(progress.history))
        write_lines(folder / "log" / "iterations.txt", lines)
        write_lines(folder / "unaligned.txt", progress.unaligned)
        if progress.unaligned:
            notice(
                f"too short for their transcripts, so not trained on ({folder / 'unaligned.txt'}): "
                f"{some_of(progress.unaligned)}"
            )
        frames = np.bincount(topology.unit_of_state[model.tree.state], model.visits)
        if unseen := [
            unit for unit, count in zip(topology.units, frames, strict=True) if not count
        ]:
            notice(
                f"these units have no training data, and model speech in general: {some_of(unseen)}"
            )
        leaves = f"{model.tree.num_pdfs} leaves, " * model.tree.has_context
        print(f"{folder}: {leaves}{progress.history[-1]}", flush=True)


def _last_tables(progress: Progress) -> Iterator[Path]:
    if progress.alignments:
        yield from (progress.alignments / name for name in ("ali.scp", "units.scp"))
    if progress.transforms:
        yield progress.transforms


def _rotated(model: AcousticModel, rotation: Array) -> AcousticModel:
    """The variances stay, as the rotation was chosen to suit them."""
    features = dataclasses.replace(
        model.features, projection=dense(rotation @ model.features.projection)
    )
    rotated = model.with_gaussians(means=model.gaussians.means @ rotation.T)
    return dataclasses.replace(rotated, features=features)
