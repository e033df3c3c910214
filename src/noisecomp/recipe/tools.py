"""`noisecomp tool NAME [--option=value]... -- ARGUMENT...`: how the scripts call Python.

The scripts have parsed and documented the options, and hold their defaults. Here the values are
only given their types, from the annotations of the function or task that does the work.
"""

import contextlib
import importlib
import inspect
import os
import typing
from pathlib import Path
from typing import Any

from noisecomp.errors import NoisecompError, nearest
from noisecomp.io.config import convert
from noisecomp.jobs.launchers import LOCAL
from noisecomp.jobs.runner import Runner

_TOOLS = {
    "steps.adapt.ctc": ["adapt_ctc"],
    "steps.adapt.gmm": ["adapt_gmm"],
    "steps.adapt.lm": ["adapt_lm"],
    "steps.adapt.nnet": ["adapt_nnet"],
    "steps.adapt.output": ["copy_model"],
    "steps.add_noise": ["AddNoise"],
    "steps.add_reverb": ["AddReverb"],
    "steps.align": ["align_si", "align_fmllr"],
    "steps.apply_g2p": ["apply_g2p"],
    "steps.cmvn": ["compute_cmvn_stats"],
    "steps.compensate": ["compensate_feats"],
    "steps.data_fix": ["validate_data_dir", "fix_data_dir"],
    "steps.data_select": ["copy_data_dir", "split_data", "subset_data_dir", "combine_data"],
    "steps.decode": ["decode"],
    "steps.export_model": ["export_model", "copy_tuning"],
    "steps.features": ["make_features"],
    "steps.find_bad_utts": ["FindBadUtterances"],
    "steps.gmm.noise_adaptive": ["train_noise_adaptive"],
    "steps.gmm.train": [
        *("train_mono", "train_deltas", "train_lda_mllt", "train_sat"),
        *("train_more", "train_plain"),
    ],
    "steps.hold_out": ["subset_data_dir_tr_cv"],
    "steps.import_ctc": ["import_ctc"],
    "steps.import_kaldi": ["import_kaldi"],
    "steps.lang": ["prepare_word_dict", "prepare_lang", "format_lm"],
    "steps.lang_test": ["prepare_lang_test"],
    "steps.letter_dict": ["prepare_letter_dict"],
    "steps.mfcc_config": ["choose_mfcc_config"],
    "steps.mkgraph": ["make_graph"],
    "steps.nnet.get_egs": ["get_egs"],
    "steps.nnet.train": ["train_nnet"],
    "steps.normalize_text": ["normalize_text"],
    "steps.plot_noise": ["plot_noise"],
    "steps.rescore": ["lmrescore", "sweep_weights"],
    "steps.score": ["score", "compare"],
    "steps.segment_flat_start": ["segment_flat_start"],
    "steps.segment_long": ["SegmentLong"],
    "steps.speech_gmm": ["train_gmm"],
    "steps.split_noise": ["split_noise"],
    "steps.train_calibration": ["train_calibration"],
    "steps.train_lm": ["train_lm"],
    "steps.tune_weights": ["tune_weights"],
    "recipe.cells": ["print_sweep"],
    "recipe.cmudict": ["prepare_cmudict"],
    "recipe.commands": ["report_commands"],
    "recipe.download": ["download"],
    "recipe.listing": ["list_work", "note_decodes"],
    "recipe.papers": ["report_papers"],
    "recipe.report": ["report"],
    "recipe.shell": ["print_options", "hold_lock"],
}
_MODULE_OF = {tool: module for module, tools in _TOOLS.items() for tool in tools}


def run_tool(name: str, arguments: list[str], runner: Runner | None = None) -> Any:
    """Return what the tool does. Without a `runner`, one is made for --nj and --cmd."""
    if name not in _MODULE_OF or "--" not in arguments:
        usage = "usage: noisecomp tool NAME [--option=value]... -- ARGUMENT..."
        raise NoisecompError(f"{usage}; {nearest(name, _MODULE_OF)}")
    tool = getattr(importlib.import_module(f"noisecomp.{_MODULE_OF[name]}"), name)
    divide = arguments.index("--")
    options = dict(argument[2:].partition("=")[::2] for argument in arguments[:divide])
    nj = convert(options.pop("nj", 1), int, "--nj")
    cmd = options.pop("cmd", LOCAL)
    values, keywords = _typed(tool, arguments[divide + 1 :], options)

    def launching() -> contextlib.AbstractContextManager[Runner]:
        return contextlib.nullcontext(runner) if runner else Runner(nj, cmd)

    if "runner" in typing.get_type_hints(tool):
        with launching() as keywords["runner"]:
            return tool(*values, **keywords)
    if task := tool(*values, **keywords):
        with launching() as task_runner:
            task.run(task_runner)
    return None


def _typed(
    tool: Any, arguments: list[str], options: dict[str, str]
) -> tuple[list[Any], dict[str, Any]]:
    hints = typing.get_type_hints(tool)
    parameters = inspect.signature(tool).parameters.values()

    def typed(parameter: str, text: str, label: str) -> Any:
        value = convert(text, hints.get(parameter, str), label.replace("_", "-"))
        return Path(os.path.abspath(value)) if isinstance(value, Path) else value

    positional = [one.name for one in parameters if one.kind < one.KEYWORD_ONLY]
    values = []
    for index, text in enumerate(arguments):
        name = positional[min(index, len(positional) - 1)]
        values.append(typed(name, text, f"<{name}>"))
    for one in parameters:
        is_needed = one.kind == one.KEYWORD_ONLY and one.default is one.empty
        if is_needed and one.name not in (*options, "runner"):
            raise NoisecompError(f"--{one.name.replace('_', '-')} is empty; give it a value")
    return values, {name: typed(name, text, f"--{name}") for name, text in options.items()}
