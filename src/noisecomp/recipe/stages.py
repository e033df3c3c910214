"""What each numbered stage from 2 on does, and the sweep of search weights."""

import dataclasses
import itertools
import re
import shlex
import textwrap
from pathlib import Path
from typing import Literal

from noisecomp.errors import NoisecompError
from noisecomp.io.files import write_lines
from noisecomp.jobs.runner import LOCAL, Runner
from noisecomp.recipe.experiment import Experiment
from noisecomp.recipe.layout import Layout, Row, parse_condition, read_recipe
from noisecomp.scoring.results import Results, markdown_table

Stage = Literal[
    "check",
    "add_noise",
    "make_features",
    "train",
    "compensate",
    "decode",
    "report",
    "papers",
    "tune",
]


def run_stage(
    stage: Stage,
    *,
    work_dir: Path,
    methods: str = "none",
    method_config: Path | None = None,
    grid: str = "quick",
    split: Literal["test", "dev"] = "test",
    sweep: str = "",
    nj: int = 1,
    cmd: str = LOCAL,
) -> None:
    recipe = read_recipe()
    rows = [Row.parse(label, method_config) for label in dict.fromkeys(methods.split())]
    if not rows:
        raise NoisecompError("--methods is empty; name a system, such as none")
    conditions = list(dict.fromkeys(recipe.conditions(grid)))
    with Runner(nj, cmd) as runner:
        experiment = Experiment(
            recipe, Layout(work_dir, split), runner, rows, conditions, method_config
        )
        if stage == "report":
            _report(experiment, grid)
        elif stage == "papers":
            from noisecomp.recipe.papers import run_studies

            run_studies(experiment)
        elif stage == "tune":
            _tune(experiment, sweep)
        elif stage != "check":
            getattr(experiment, stage)()


def _means(experiment: Experiment) -> dict[str, str]:
    """Multi-condition training is judged apart on the noises that it has and has not heard."""
    recipe = experiment.recipe
    means = dict(recipe.means) or {"mean": "(?!clean).*"}
    if recipe.multi_condition and any(row.train_set == "train_multi" for row in experiment.rows):
        seen = "|".join(
            re.escape(parse_condition(name).noise) or "clean" for name in recipe.multi_condition
        )
        means |= {"seen": f"(?!clean)({seen})_.*", "unseen": f"(?!clean|({seen})_).*"}
    return means


def _report(experiment: Experiment, grid: str) -> None:
    from noisecomp.scoring.report import write_report

    recipe, layout = experiment.recipe, experiment.layout
    results = Results(experiment.cells(check=True), _means(experiment))
    results.write_csv(layout.exp / "results.csv")
    table = markdown_table(results.table())
    words = next(iter(results.cells.values())).score.words
    command = [
        "./run.sh",
        "--grid",
        grid,
        "--split",
        layout.split,
        "--methods",
        " ".join(results.systems),
    ]
    command += (
        ["--method-config", experiment.method_config.name] if experiment.method_config else []
    )
    heading = f"Word error rate (%) on the {layout.split} set, {words} words in each condition."
    lines = [f"# {recipe.title}", "", *textwrap.wrap(recipe.about, 100), "", heading, "", *table]
    if adapted := [row for row in results.table(by_pass=True) if ", pass " in row[0]]:
        lines += [
            "",
            "After each pass of MLLR:",
            "",
            *markdown_table([results.table()[0], *adapted]),
        ]
    lines += [
        "",
        "The recipe wrote this file when run as:",
        "",
        "```sh",
        shlex.join(command),
        "```",
    ]
    write_lines(layout.work / "RESULTS.md", lines)
    write_report(
        layout.exp / "report.html",
        recipe.title,
        recipe.about,
        results,
        recipe.baseline,
        experiment.options,
    )
    print("", *textwrap.wrap(recipe.about, 100), "", heading, "", *table, "", sep="\n")
    print(f"See {layout.exp / 'report.html'} and {layout.exp / 'results.csv'}")


def sweep_weights(experiment: Experiment, sweep: str) -> dict[str, Results]:
    """Results for each combination in a sweep such as `lm_weight=10,12 word_penalty=0,20`."""
    axes = {
        name.replace("-", "_"): values.split(",")
        for name, _, values in (a.partition("=") for a in sweep.split())
    }
    results = {}
    for values in itertools.product(*axes.values()):
        trial = dataclasses.replace(experiment, weights=dict(zip(axes, values, strict=True)))
        trial.decode(quiet=True)
        results[" ".join(f"{name}={value}" for name, value in trial.weights.items())] = Results(
            trial.cells()
        )
    return results


def _tune(experiment: Experiment, sweep: str) -> None:
    for stage in (
        experiment.add_noise,
        experiment.make_features,
        experiment.train,
        experiment.compensate,
    ):
        stage()
    trials = sweep_weights(experiment, sweep)
    systems = [row.label for row in experiment.rows]
    table = [["weights", *systems]]
    table += [
        [name, *(f"{r.mean(system, r.conditions):.2f}" for system in systems)]
        for name, r in trials.items()
    ]
    print(
        f"Mean WER (%) over all conditions of the {experiment.layout.split} set:",
        *markdown_table(table),
        sep="\n",
    )
