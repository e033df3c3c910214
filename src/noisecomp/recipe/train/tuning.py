"""Holding speech out, and what is learnt from it: search weights and confidences."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from noisecomp.errors import notice
from noisecomp.io.datadir import DataDir
from noisecomp.recipe.held_out import error_rate
from noisecomp.recipe.schedule import LEAST_TUNING_WORDS
from noisecomp.recipe.train.speech import Speech
from noisecomp.recipe.train.words import Words
from noisecomp.recognition.default_systems import default_system, trained_for
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.steps.hold_out import choose_held_out
from noisecomp.steps.train_calibration import is_single_words
from noisecomp.systems.registry import is_method

_LEAST_CALIBRATION_WORDS = 25  # each is decoded in several ways, and the fit has few weights
_UNMEASURED_THRESHOLD = 0.4  # near what held-out speakers choose for commands


class Split(NamedTuple):
    training: Speech
    tuning: Speech


def _words_in(data: DataDir, keys: Iterable[str]) -> int:
    return sum(len(data.text[key]) for key in keys)


def _held_out_words(speech: Speech) -> int:
    data = DataDir(speech.features)
    return _words_in(data, choose_held_out(data).tuning)


def _least_held_out_words(words: Words) -> int:
    if words.has_whole_words:
        return _LEAST_CALIBRATION_WORDS
    # On so little speech, our network and an adapted model differ so much that any words show it.
    return 1 if words.request.has_ctc_encoder else LEAST_TUNING_WORDS


def hold_out(words: Words, speech: Speech, work: Path) -> Split | None:
    """None if the user wants no tuning, or there is too little speech."""
    if not words.request.tune or _held_out_words(speech) < _least_held_out_words(words):
        reason = ": too few words to tune" if words.request.tune else ""
        print(f"== The search weights and the confidences stay at their defaults{reason}")
        return None
    folders = [work / "train", work / "dev"]
    words.steps.call("utils/subset_data_dir_tr_cv.sh", speech.features, *folders)
    return Split(*(speech.with_features(words.steps, folder) for folder in folders))


def tune(words: Words, model: Path, graph: Path, dev: Speech, serves_all: bool) -> list[str]:
    """For the default system of a model that has not learnt from `dev`. Return the findings.

    With `serves_all`, that system's weights are those of every other too.
    """
    print("== Tuning on the held-out speech", flush=True)
    findings = []
    data = DataDir(dev.features)
    if _words_in(data, data.keys) >= LEAST_TUNING_WORDS:
        error_rates = _tune_weights(words, model, graph, dev, serves_all)
        if words.request.lm:
            notice(
                "--lm may have seen the held-out transcripts, so these error rates may be far too "
                "low, and none is given for the model; score it on other speech"
            )
        else:
            findings += error_rates
    if words.has_whole_words:
        options = _system_options(words, default_system(ModelDir(model)))
        script = "steps/train_calibration.sh"
        findings += words.steps.call(script, graph, model, dev.audio, **options)
    return findings


def network_errors(words: Words, model: Path, graph: Path, dev: Speech) -> float:
    """The word error rate of a model that has not learnt from `dev`, with its stored weights."""
    options = _system_options(words, default_system(ModelDir(model)))
    return error_rate(words.steps, graph, dev.audio, model / "decode_dev", **options, model=model)


def _system_options(words: Words, system: str) -> dict[str, object]:
    """A model keeps the settings of its front end, but not those of a command."""
    front_end = words.request.system.front_end
    if not front_end or is_method(front_end.name):
        return {"method": system}
    text = front_end.standalone.text + system.removeprefix(front_end.name)
    return {"method": text, "method_config": words.request.method_config}


def _tune_weights(
    words: Words, model: Path, graph: Path, dev: Speech, serves_all: bool
) -> list[str]:
    models = ModelDir(model)
    has_network = models.first("nnet") is not None
    weights = words.request.tuned_weights(words.has_whole_words)
    is_word_loop = weights == "word_penalty"
    # Each trial of this weight is a decode, which only a network makes quickly.
    if has_network and not is_word_loop:
        weights += " transition_weight"
    # The toolkit's weight for whole words is 1, and no guide to what a grammar needs.
    trusts_lm = not words.request.lm or words.has_whole_words

    def call(system: str, for_all: bool) -> list[str]:
        return words.steps.call(
            "steps/tune_weights.sh",
            *(graph, model, dev.audio if has_network else dev.features),
            **_system_options(words, system),
            weights=weights,
            for_all=for_all or None,
            trust_lm=None if trusts_lm else False,
        )

    default = default_system(models)
    first = default if serves_all else trained_for(models)
    findings = call(first, for_all=has_network or not is_word_loop)
    # A compensation flattens the likelihoods, so the system that will be used needs its own.
    if first != default and not is_word_loop:
        findings = call(default, for_all=False)
    return findings


def reject_unmeasured(words: Words, model: Path, graph: Path) -> None:
    """For commands with too few clips to hold any out. They must still ignore other words."""
    if words.has_whole_words and is_single_words(words.request.source):
        script = "steps/train_calibration.sh"
        words.steps.call(script, graph, model, min_confidence=_UNMEASURED_THRESHOLD)


def introduced(findings: list[str], split: Split) -> list[str]:
    """With words on whom they were measured on."""
    if not findings:
        return []
    training, tuning = (DataDir(part.features).speakers.keys() for part in split)
    who = "utterances" if training & tuning else "speakers"
    return [f"On the held-out {who}, before it learnt from them too, {findings[0]}", *findings[1:]]
