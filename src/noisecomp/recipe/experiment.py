"""Systems crossed with conditions, taken through the stages of a recipe.

Each stage hands all its work to as few launches as it can, so a grid starts few interpreters.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from noisecomp.errors import NoisecompError
from noisecomp.features.options import FeatureOptions, read_feature_options
from noisecomp.io.config import fill, read_options
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import read_json
from noisecomp.jobs.runner import Runner
from noisecomp.model.estimate import TrainOptions
from noisecomp.pipeline.add_noise import NO_NOISE, AddNoise
from noisecomp.pipeline.decode import Decode, run_decodes
from noisecomp.pipeline.features import CompensateFeatures, MakeFeatures
from noisecomp.pipeline.lang import make_graph
from noisecomp.pipeline.score import score_directory
from noisecomp.pipeline.speech_gmm import TrainSpeechGmm
from noisecomp.pipeline.tables import read_tables, select, write_tables
from noisecomp.pipeline.task import Task, run_tasks
from noisecomp.pipeline.train import feature_spec, train_model
from noisecomp.recipe.layout import CLEAN, Layout, Recipe, Row, parse_condition
from noisecomp.scoring.results import Cell
from noisecomp.simulate.noises import GENERATED


@dataclass
class Experiment:
    recipe: Recipe
    layout: Layout
    runner: Runner
    rows: list[Row]
    conditions: list[str]
    method_config: Path | None = None
    weights: dict[str, Any] = field(default_factory=dict)  # search options, for a sweep

    @property
    def options(self) -> FeatureOptions:
        return read_feature_options(Path("conf/mfcc.conf"))

    def _run(self, tasks: list[Any], name: str) -> None:
        unique: list[Task] = list({task.folder: task for task in tasks}.values())
        for task in unique:
            _needs(task.data / "utt2spk")
        if unique:
            done = run_tasks(unique, self.runner, self.layout.log(name))
            print(f"{name}: {done} made, {len(unique) - done} up to date", flush=True)

    def _mixing(self, source: Path, target: Path, name: str, split: str) -> AddNoise:
        condition = parse_condition(name)
        noise = condition.noise or NO_NOISE
        if noise not in (*GENERATED, NO_NOISE):
            noise = str(self.layout.noise(noise, split))
        gain, level = self.recipe.gain, self.recipe.speech_rms
        return AddNoise(
            source,
            target,
            noise,
            condition.snr,
            gain,
            level,
            condition.telephone,
            condition.volume,
            split,
        )

    def add_noise(self) -> None:
        if self.recipe.premixed:
            return
        layout, clean = self.layout, self.layout.data(self.layout.split)
        noisy = [name for name in self.conditions if name != CLEAN]
        self._run(
            [self._mixing(clean, layout.data(layout.set_name(n)), n, layout.split) for n in noisy],
            "add_noise",
        )
        if any(row.train_set == "train_multi" for row in self.rows):
            self._mix_training_set()

    def _mix_training_set(self) -> None:
        """Each training utterance is heard once, in one of the recipe's training conditions."""
        names, train, tasks = self.recipe.multi_condition, DataDir(self.layout.data("train")), []
        if not names:
            raise NoisecompError(
                "multi/ needs conditions under `multi_condition` in conf/recipe.yaml; add some"
            )
        tables = {
            n: t
            for n, t in read_tables(train).items()
            if n in ("wav.scp", "segments", "text", "utt2spk")
        }
        for index, name in enumerate(names[: len(train.keys)]):
            share = self.layout.data("local") / "multi" / name
            write_tables(select(tables, train.keys[index :: len(names)]), share / "clean")
            tasks.append(self._mixing(share / "clean", share / "noisy", name, "train"))
        self._run(tasks, "add_noise_train")
        mixed = [read_tables(DataDir(task.target)) for task in tasks]
        joined = {
            name: {k: v for part in mixed for k, v in part[name].items()}
            for name in ("wav.scp", "text", "utt2spk")
        }
        target = self.layout.data("train_multi")
        if (
            not (target / "wav.scp").exists()
            or {n: read_tables(DataDir(target))[n] for n in joined} != joined
        ):
            write_tables(joined, target)

    def make_features(self) -> None:
        names = [row.train_set for row in self.rows] + [
            self.layout.set_name(c) for c in self.conditions
        ]
        folders = [self.layout.data(name) for name in names]
        self._run(
            [MakeFeatures(folder, self.options, folder / "data") for folder in folders], "features"
        )

    def _enhancing(self, row: Row, name: str, front_end: str) -> CompensateFeatures:
        target, gmm = self.layout.data(name, front_end), self.layout.speech_gmm(row)
        source = self.layout.data(name)
        if not (source / "true_noise.scp").exists():
            front_end = front_end.replace(":oracle", "")
        return CompensateFeatures(
            source, self.options, target / "data", target, front_end, self.method_config, gmm
        )

    def train(self) -> None:
        layout, path = self.layout, Path("conf/train.conf")
        schedule = fill(TrainOptions, read_options(path), str(path))
        enhanced = [row for row in self.rows if row.front_end]
        gmms = [
            TrainSpeechGmm(
                layout.data("train"), folder, self.options, row.system.front_end.config.gaussians
            )
            for row in enhanced
            if (folder := layout.speech_gmm(row)) and row.system.front_end
        ]
        self._run(gmms, "speech_gmm")
        self._run(
            [self._enhancing(row, row.train_set, row.train_front_end) for row in enhanced],
            "compensate_train",
        )
        for row in {row.model_name: row for row in self.rows}.values():
            data, model = (
                DataDir(_needs(layout.data(row.train_set, row.train_front_end))),
                layout.model(row),
            )
            spec = feature_spec(data, row.system, schedule.delta_order, None)
            train_model(data, layout.lang, model, spec, schedule, self.runner)
            make_graph(layout.lang, model, model / "graph")

    def compensate(self) -> None:
        names = [self.layout.set_name(condition) for condition in self.conditions]
        self._run(
            [self._enhancing(r, n, r.front_end) for r in self.rows if r.front_end for n in names],
            "compensate",
        )

    def decoding(self, row: Row, condition: str) -> Decode:
        layout, model = self.layout, self.layout.model(row)
        data = layout.data(layout.set_name(condition), row.front_end)
        _needs(data / "feats.scp")
        _needs(model / "graph" / "graph.json")
        # Without added noise there is neither a sample nor a true noise, and a method finds its
        # own.
        noisy = parse_condition(condition).noise and (data / "true_noise.scp").exists()
        sample = (
            data / "noise_sample.scp" if noisy and row.gets_sample and not row.front_end else None
        )
        tuned = self.recipe.weights
        weights = {
            **tuned.get("default", {}),
            **tuned.get(row.system.name, {}),
            **tuned.get(row.label, {}),
        }
        target = layout.decode(row, condition)
        if self.weights:
            target = (
                layout.exp
                / "sweep"
                / target.relative_to(layout.exp)
                / "_".join(f"{k}={v}" for k, v in self.weights.items())
            )
        method = row.system.text
        if not (noisy or (row.front_end and (data / "true_noise.scp").exists())):
            method = method.replace(":oracle", "")
        return Decode(
            data,
            model / "graph",
            model,
            target,
            method,
            self.method_config,
            sample,
            None,
            weights | self.weights,
        )

    def decode(self, quiet: bool = False) -> None:
        for row in self.rows:
            done = run_decodes(
                [self.decoding(row, c) for c in self.conditions],
                self.runner,
                self.layout.log(f"decode_{row.label}"),
            )
            if not quiet:
                print(f"{row.label}: {'decoded' if done else 'up to date'}", flush=True)

    def run(self) -> None:
        for stage in (self.add_noise, self.make_features, self.train, self.compensate, self.decode):
            stage()

    def cells(self, check: bool = False) -> list[Cell]:
        cells = []
        for row in self.rows:
            for condition in self.conditions:
                task = self.decoding(row, condition)
                passes = task.passes()
                if check and not all(step.stamp().holds() for step in passes):
                    raise NoisecompError(
                        f"{task.target} is missing or out of date; rerun with --stage 6 or earlier"
                    )
                costs = [read_json(step.target / "cost.json") for step in passes]
                cpu = (
                    sum(cost["cpu_seconds"] for cost in costs)
                    + read_json(task.data / "cost.json")["cpu_seconds"]
                )
                scores = [score_directory(task.data, step.target) for step in passes]
                cells.append(
                    Cell(
                        row.label,
                        condition,
                        scores,
                        cpu,
                        costs[0]["audio_seconds"],
                        task.data,
                        task.target,
                    )
                )
        return cells


def _needs(path: Path) -> Path:
    if not path.exists():
        raise NoisecompError(
            f"{path} does not exist yet; run the earlier stages with the same --methods and --grid"
        )
    return path
