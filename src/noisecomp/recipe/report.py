"""Scoring a list of decode directories into tables and a report."""

import dataclasses
import re
import textwrap
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import read_json, write_lines
from noisecomp.io.text import read_lines
from noisecomp.pipeline.decode import ORACLE
from noisecomp.pipeline.decode_steps import pass_folders
from noisecomp.pipeline.features import default_options, stored_options
from noisecomp.pipeline.score import score_directory
from noisecomp.recipe.grid import Experiment, Weights, read_experiment
from noisecomp.recipe.layout import CLEAN, Recipe, parse_condition, read_recipe
from noisecomp.scoring.results import Cell, Columns, Results, markdown_table
from noisecomp.scoring.tracking import MEANING, tracking_table

_MOST_COLUMNS = 16  # a grid with more conditions gets a table for each noise


def read_cell(system: str, condition: str, data: Path, folder: Path) -> Cell:
    """A step that is not ours need leave only its words, in `text`."""
    passes = pass_folders(folder)
    costs = [read_json(path) for f in (*passes, data) if (path := f / "cost.json").exists()]
    cpu = sum(cost["cpu_seconds"] for cost in costs)
    audio = max((cost.get("audio_seconds", 0) for cost in costs), default=0)
    scores = [score_directory(data, step) for step in passes]
    return Cell(system, condition, scores, cpu, audio, data, folder)


def read_cells(experiment: Experiment, trial: Weights) -> list[Cell]:
    tasks = experiment.decodings(trial)
    return [read_cell(task.row.label, task.condition, task.data, task.target) for task in tasks]


def sweep_results(experiment: Experiment) -> dict[str, Results]:
    return {
        " ".join(f"{name}={value}" for name, value in trial.items()): Results(
            read_cells(experiment, trial)
        )
        for trial in experiment.trials
    }


def print_sweep(**options: str) -> None:
    experiment = read_experiment(**options)
    systems = [row.label for row in experiment.rows]
    table = [["weights", *systems]]
    for name, results in sweep_results(experiment).items():
        table.append([name, *(f"{results.mean(s, results.conditions):.2f}" for s in systems)])
    print(f"Mean WER (%) over all conditions of the {experiment.layout.split} set:")
    print(*markdown_table(table), sep="\n")


def _means(recipe: Recipe, cells: list[Cell]) -> dict[str, str]:
    """Multi-condition training is judged apart on the noises that it has and has not heard."""
    means = dict(recipe.means) or {"mean": "(?!clean).*"}
    if recipe.multi_condition and any("multi" in cell.system.split("/")[:-1] for cell in cells):
        seen = "|".join(
            re.escape(parse_condition(name).noise) or "clean" for name in recipe.multi_condition
        )
        means |= {"seen": f"(?!clean)({seen})_.*", "unseen": f"(?!clean|({seen})_).*"}
    return means


def read_listing(listing: Path) -> list[Cell]:
    cells = []
    for number, line in read_lines(listing):
        if len(fields := line.split("\t")) != 4:
            raise NoisecompError(
                f"{listing}:{number}: write a system, a condition, a data directory and a decode "
                "directory, with tabs between them"
            )
        system, condition, data, folder = fields
        cells.append(read_cell(system, condition, Path(data), Path(folder)))
    if not cells:
        raise NoisecompError(f"{listing} is empty; list the decodes to report on")
    wanted = {(cell.system, other.condition) for cell in cells for other in cells}
    if missing := wanted - {(cell.system, cell.condition) for cell in cells}:
        raise NoisecompError("{} has no line for {} in {}; add one".format(listing, *min(missing)))
    # A settings file can make an oracle of a system whose name does not say so.
    oracles = {cell.system for cell in cells if (cell.folder / ORACLE).exists()}
    labels = {system: f"{system} (oracle)" for system in oracles if "oracle" not in system}
    return [dataclasses.replace(c, system=labels.get(c.system, c.system)) for c in cells]


def _layout(results: Results) -> tuple[Columns, dict[str, Columns]]:
    """The columns of the main table, and of each noise that has a table of its own."""
    swept = {
        noise: {f"{snr:g} dB": [name] for snr, name in by_snr.items()}
        for noise, by_snr in results.by_noise().items()
        if len(by_snr) > 1 and len(results.conditions) > _MOST_COLUMNS
    }
    means = {noise: [name for (name,) in own.values()] for noise, own in swept.items()}
    alone = [name for name in results.conditions if not any(name in m for m in means.values())]
    return {name: [name] for name in alone} | means | results.groups, swept


def _intervals(results: Results) -> list[list[str]]:
    columns = {CLEAN: [CLEAN]} if CLEAN in results.conditions else {}
    columns = columns | results.groups or {name: [name] for name in results.conditions}
    rows = [["system", *columns]]
    for system in results.systems:
        bounds = (results.interval(system, names) for names in columns.values())
        rows.append([system, *(f"{low:.1f} to {high:.1f}" for low, high in bounds)])
    return rows


def _letter_errors(results: Results) -> list[list[str]]:
    rows = [["system", *results.conditions]]
    for system in results.systems:
        scores = (results.cells[system, name].score for name in results.conditions)
        rows.append([system, *(f"{score.cer:.1f}" for score in scores)])
    return rows


def report(
    listing: Path, folder: Path, markdown: Path, *, recipe: Path, split: str, command: str = ""
) -> None:
    from noisecomp.scoring.report import write_report  # matplotlib is slow to load

    is_bare = recipe == Path("conf/recipe.yaml").absolute() and not recipe.exists()
    about, cells = Recipe("Results", "") if is_bare else read_recipe(recipe), read_listing(listing)
    results = Results(cells, _means(about, cells))
    results.write_csv(folder / "results.csv")
    columns, swept = _layout(results)
    header, *rows = results.table(by_pass=True, columns=columns)
    words = cells[0].score.words
    heading = f"Word error rate (%) on the {split} set, {words} words in each condition."
    heading += " A noise's column is the mean over its SNRs." if swept else ""
    summary = ["", *textwrap.wrap(about.about, 100), "", *textwrap.wrap(heading, 100), ""]
    summary += markdown_table(results.table(columns=columns))
    if about.letters:
        summary += ["", "Letter error rate (%), without spaces:", ""]
        summary += markdown_table(_letter_errors(results))
    lines = [f"# {about.title}", *summary, "", "95% intervals, by resampling the utterances:", ""]
    lines += markdown_table(_intervals(results))
    for noise, own in swept.items():
        lines += ["", f"In `{noise}`:", "", *markdown_table(results.table(columns=own))]
    if adapted := [row for row in rows if ", pass " in row[0]]:
        lines += ["", "After each pass of adaptation:", "", *markdown_table([header, *adapted])]
    first = DataDir(cells[0].data)
    options = stored_options(first, None) if first.has_features else default_options(first)
    if (tracking := tracking_table(results, options)) and not swept:
        lines += ["", *textwrap.wrap(f"Tracking error in dB, which is {MEANING}:", 100), ""]
        lines += markdown_table(tracking)
    if command:
        lines += ["", "The recipe wrote this file when run as:", "", "```sh", command, "```"]
    write_lines(markdown, lines)
    described = about.title, about.about, results, about.baseline
    write_report(folder / "report.html", *described, options, tracking)
    print(*summary, "", f"See {folder / 'report.html'} and {folder / 'results.csv'}", sep="\n")
