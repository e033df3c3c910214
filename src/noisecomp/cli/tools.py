"""`noisecomp tool NAME [--option=value]... -- ARGUMENT...`: how the scripts call Python.

The scripts have parsed and documented the options. Here they are only given their types, from
the annotations of the function that does the work.
"""

import fcntl
import importlib
import inspect
import os
import typing
from pathlib import Path
from typing import Any

from noisecomp.errors import NoisecompError, nearest
from noisecomp.io.config import convert, read_options
from noisecomp.io.files import in_use
from noisecomp.jobs.runner import LOCAL, Runner

_TOOLS = {
    "pipeline.add_noise": ["AddNoise"],
    "pipeline.add_reverb": ["AddReverb"],
    "pipeline.align": ["align_si", "align_fmllr"],
    "pipeline.cmvn": ["compute_cmvn_stats"],
    "pipeline.compensate": ["compensate_feats"],
    "pipeline.data_fix": ["validate_data_dir", "fix_data_dir"],
    "pipeline.data_select": ["split_data", "subset_data_dir", "combine_data"],
    "pipeline.decode_steps": ["decode"],
    "pipeline.features": ["make_features"],
    "pipeline.lang": ["prepare_word_dict", "prepare_lang", "format_lm", "train_lm", "make_graph"],
    "pipeline.plot_noise": ["plot_noise"],
    "pipeline.rescore": ["lmrescore", "sweep_weights"],
    "pipeline.score": ["score", "compare"],
    "pipeline.segment": ["SegmentLong"],
    "pipeline.speech_gmm": ["train_gmm"],
    "training.import_kaldi": ["import_kaldi"],
    "training.nnet": ["train_nnet"],
    "training.noise_adaptive": ["train_noise_adaptive"],
    "training.steps": ["train_mono", "train_deltas", "train_sat"],
    "training.tuning": ["tune_weights"],
    "recipe.commands": ["report_commands"],
    "recipe.download": ["download"],
    "recipe.listing": ["list_work", "note_decodes"],
    "recipe.papers": ["report_papers"],
    "recipe.report": ["report", "print_sweep"],
    "cli.tools": ["print_options", "hold_lock"],
}


def run_tool(name: str, arguments: list[str]) -> None:
    """A tool that has a `runner` is given one for --nj and --cmd, and a task is run with it."""
    homes = {tool: module for module, tools in _TOOLS.items() for tool in tools}
    if name not in homes or "--" not in arguments:
        raise NoisecompError(
            f"usage: noisecomp tool NAME [--option=value]... -- ARGUMENT...; {nearest(name, homes)}"
        )
    tool = getattr(importlib.import_module(f"noisecomp.{homes[name]}"), name)
    hints, divide = typing.get_type_hints(tool), arguments.index("--")
    options = dict(argument[2:].partition("=")[::2] for argument in arguments[:divide])
    parameters = inspect.signature(tool).parameters.values()
    positional = [p.name for p in parameters if p.kind < p.KEYWORD_ONLY]

    def typed(parameter: str, text: str, label: str) -> Any:
        value = convert(text, hints.get(parameter, str), label.replace("_", "-"))
        return Path(os.path.abspath(value)) if isinstance(value, Path) else value

    values = []
    for index, text in enumerate(arguments[divide + 1 :]):
        parameter = positional[min(index, len(positional) - 1)]
        values.append(typed(parameter, text, f"<{parameter}>"))
    nj, cmd = convert(options.pop("nj", 1), int, "--nj"), options.pop("cmd", LOCAL)
    given = {key: typed(key, text, f"--{key}") for key, text in options.items()}
    for p in parameters:
        if p.kind == p.KEYWORD_ONLY and p.default is p.empty and p.name not in (*given, "runner"):
            raise NoisecompError(f"--{p.name.replace('_', '-')} is empty; give it a value")
    if "runner" in hints:
        with Runner(nj, cmd) as given["runner"]:
            tool(*values, **given)
    elif task := tool(*values, **given):
        with Runner(nj, cmd) as runner:
            task.run(runner)


def print_options(config: Path) -> None:
    """A --config file as `--name=value` lines, for parse_options.sh."""
    for name, value in read_options(config).items():
        print(f"--{name}={value}")


def hold_lock(descriptor: int, folder: Path) -> None:
    """Lock a file that the calling shell keeps open, so that the lock lasts as long as it does."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise in_use(folder) from None
