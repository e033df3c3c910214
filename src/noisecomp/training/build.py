"""`noisecomp train`: from audio and text to a model directory that is ready to recognise."""

import shutil
from pathlib import Path

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.features.options import read_feature_options
from noisecomp.gmm.estimate import TrainOptions
from noisecomp.graph.lang import Lang
from noisecomp.io.config import from_script, script_defaults
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import remove, write_lines
from noisecomp.jobs.runner import LOCAL, Runner
from noisecomp.nnet.runtime import Device
from noisecomp.pipeline.features import default_options
from noisecomp.pipeline.lang import make_graph, write_lang
from noisecomp.pipeline.segment import LEFT_OUT
from noisecomp.pipeline.stamp import Stamp
from noisecomp.pipeline.task import audio_inputs
from noisecomp.recognition.methods import System, parse_system
from noisecomp.recognition.model_dir import (
    CALIBRATION_FILE,
    WEIGHTS_FILE,
    copy_gaussians,
    copy_model,
    folder_of,
)
from noisecomp.training import plan
from noisecomp.training.held_out import HeldOut, reject_unmeasured
from noisecomp.training.language import Language, LanguageOptions
from noisecomp.training.nnet import NnetOptions, NnetTraining
from noisecomp.training.replacement import (
    RECOGNISER,
    check_model_output,
    model_output,
    replace_model,
)
from noisecomp.training.speech import Speech, prepare_speech
from noisecomp.training.stages import Stages, subset
from noisecomp.training.steps import (
    feature_spec,
    tied_options,
)


def train(
    data: Path,
    model: Path,
    *,
    method: str = "none",
    method_config: Path | None = None,
    lexicon: Path | None = None,
    lm: Path | None = None,
    lm_text: Path | None = None,
    oov: str = "",
    mfcc_config: Path | None = None,
    units: plan.Units | None = None,
    num_states: int | None = None,
    num_leaves: int | None = None,
    tune: bool = True,
    encoder: str | None = None,
    noise: Path | None = None,
    num_copies: int | None = None,
    num_epochs: float | None = None,
    device: Device = "auto",
    nj: int = 1,
    cmd: str = LOCAL,
    **given: int,
) -> None:
    """`given` holds any settings of `TrainOptions`."""
    source, system = DataDir(data), parse_system(method, method_config)
    if not source.has_audio:
        raise NoisecompError(
            f"{data} has no wav.scp; add it, or train on features with steps/train_mono.sh"
        )
    network = None
    if system.network:
        encoder = encoder or script_defaults("steps/train_nnet.sh")["encoder"]
        network = NnetOptions.checked(encoder, noise, num_copies, num_epochs, device)
        system = System(system.methods[:-1])  # for the Gaussians that align its speech
    elif (encoder, noise, num_copies, num_epochs) != (None,) * 4 or device == "cuda":
        raise NoisecompError(
            "--encoder, --noise, --num-copies, --num-epochs and --device cuda are for a network; "
            "add --method nnet"
        )
    files = [data / "text", lm, lm_text, mfcc_config, method_config, *_lexicon_files(lexicon)]
    inputs = [*files, *audio_inputs(source), *(network.inputs if network else ())]
    check_model_output(model, RECOGNISER, inputs)
    units = _asked_units(source, units, num_leaves, lexicon)
    language = LanguageOptions(lexicon, oov, lm, lm_text, num_states).language(source, units)
    lang = language.lang
    if lang.topology.whole_word and units != "triphones":
        given.setdefault("num_gauss", language.word_size.gaussians)
    given.setdefault(
        "delta_order", language.word_size.delta_order if lang.topology.whole_word else 2
    )
    schedule = from_script(TrainOptions, "steps/train_mono.sh", given, "train")
    options = read_feature_options(mfcc_config) if mfcc_config else default_options(source)
    with model_output(model, RECOGNISER, inputs), Runner(nj, cmd) as runner:
        # The user's directory is only read. A run that is killed goes on from what is here.
        scratch = model / ".scratch"
        settings = [data, system.settings, bool(network), units, num_leaves, tune, given, options]
        if not (begun := Stamp(scratch, "begun", settings, filter(None, files))).holds():
            shutil.rmtree(scratch, ignore_errors=True)  # of a run that was given up
            begun.seal([])
        if network:
            network.try_device(runner, model / "log")
        whole = scratch / "model"  # so that the last model works until this one does
        print("== Making the lang directory and the features", flush=True)
        write_lang(lang, scratch / "lang")
        shutil.rmtree(whole / "lang", ignore_errors=True)
        language.write(source.keys, whole / "lang")
        speech = prepare_speech(
            source, language.text, options, schedule, system, method_config, scratch, runner
        )
        language.text, frames = speech.audio.text, sum(speech.features.lengths.values())
        seconds = frames * options.seconds_per_frame
        units = _chosen_units(units, lang, num_leaves is not None or plan.wants_context(seconds))
        if units == "triphones":
            size = plan.choose_size(frames, lang.topology.num_states)
            num_leaves = size.leaves if num_leaves is None else num_leaves
            total = num_leaves * given.get("num_gauss", 0) or max(size.gaussians, num_leaves)
            schedule = tied_options({"totgauss": total, **given}, "train")
        kind = f"{units} of letters" if lang.case else units
        print(f"== {seconds / 60:.0f} minutes of speech: {kind}")
        spec = feature_spec(speech.features, system, schedule.delta_order, None)
        stages = Stages(
            scratch / "lang", spec, system, schedule, num_leaves, runner, speech.features
        )
        findings = _train_models(stages, speech, language, network, tune, whole)
        _report_left_out(speech, stages.misfits, whole)
        replace_model(whole, model)
        shutil.rmtree(scratch)
    print(f"== {model} is ready")
    for line in findings:
        print(f"== {line}")


def _lexicon_files(lexicon: Path | None) -> list[Path | None]:
    if lexicon and lexicon.is_dir():
        return [lexicon / "lexicon.txt", lexicon / "lexiconp.txt"]
    return [lexicon]


def _train_models(
    stages: Stages,
    speech: Speech,
    language: Language,
    network: NnetOptions | None,
    tune: bool,
    whole: Path,
) -> list[str]:
    """Into `whole`, with their graph. Returns lines on their errors, if any were measured."""
    scratch, features, runner = whole.parent, speech.features, stages.runner
    are_words = language.lang.topology.whole_word
    kept, held_out = plan.hold_out(features, are_words) if tune else (features.keys, [])
    trial_lang, findings = whole / "lang", list[str]()
    if not held_out:
        reason = ": too few words to tune" if tune else ""
        print(f"== The search weights and the confidences stay at their defaults{reason}")
    elif language.more_text is not None:
        # One that had seen the held-out transcripts would get far too much weight.
        language.write(kept, trial_lang := scratch / "trial_lang")
    shutil.rmtree(folder_of(whole, "nnet"), ignore_errors=True)
    best, held = scratch / "sat" if stages.keeps_both else whole, None
    # Beside a network, Gaussians of phones are not worth the time that tuning them takes.
    if held_out and (are_words or not network):
        stages.run(subset(features, kept, scratch / "kept"), scratch, trial := scratch / "trial")
        make_graph(trial_lang, trial, trial / "graph")
        audio = subset(speech.audio, held_out, scratch / "held_out_audio")
        held = HeldOut(
            trial, trial / "graph", audio, runner, bool(language.arpa), stages.keeps_both
        )
        held.learn(trial_lang, subset(features, held_out, scratch / "held_out"))
        # All is chosen, so the last model learns from the held-out speech too.
        stages.go_on(scratch, trial, best)
    else:
        stages.run(features, scratch, best)
    if stages.keeps_both:
        stages.add_plain(scratch, best, whole)
    remove(whole, WEIGHTS_FILE, CALIBRATION_FILE)
    if held:
        held.give_to(whole)
        findings = held.findings
    if held and trial_lang == whole / "lang":  # the same tree and language model
        _copy_graph(held.graph, whole / "graph")
    else:
        print("== Building the graph", flush=True)
        make_graph(whole / "lang", whole, whole / "graph")
    if network:
        audio = stages.without_misfits(speech.audio, scratch / "heard")
        fitting = [key for key in held_out if key in audio.text]
        inputs = audio, best, whole, trial_lang, network, kept, fitting, runner
        findings = _train_network(*inputs, bool(language.arpa))
    if are_words and not held_out and plan.is_single_words(features):
        reject_unmeasured(whole)
    if not findings:
        return []
    heard = {features.speaker_of[key] for key in kept}
    who = "utterances" if features.speaker_of[held_out[0]] in heard else "speakers"
    return [f"On the held-out {who}, before it learnt from them too, {findings[0]}", *findings[1:]]


def _train_network(
    data: DataDir,
    aligner: Path,
    model: Path,
    trial_lang: Path,
    options: NnetOptions,
    kept: list[str],
    tuning: list[str],
    runner: Runner,
    lm_is_given: bool,
) -> list[str]:
    """Returns its findings on `tuning`. The Gaussians have heard that, but only give the labels."""
    print("== Training the network", flush=True)
    scratch, own, lang = model.parent, folder_of(model, "nnet"), model / "lang"
    held_out = sorted(set(data.keys) - set(kept))
    inputs = data, lang, aligner, options, scratch / "nnet", model / "log", runner, held_out
    training = NnetTraining(*inputs)
    training.encode()
    trained = training.fit()
    if not tuning:
        copy_model(trained, own, "nnet")
        return []
    shutil.rmtree(trial := scratch / "nnet_trial", ignore_errors=True)
    copy_gaussians(model, trial)
    copy_model(trained, folder_of(trial, "nnet"), "nnet")
    graph = model / "graph"
    if trial_lang != lang:
        make_graph(trial_lang, trial, graph := trial / "graph")
    speech = subset(data, tuning, scratch / "nnet_held_out")
    held = HeldOut(trial, graph, speech, runner, lm_is_given)
    held.learn(lang, speech)
    print("== Training the network on the held-out speech too", flush=True)
    copy_model(training.fit_held_out(), own, "nnet")
    held.give_to(model)
    return held.findings


def _copy_graph(source: Path, target: Path) -> None:
    """From one model's `graph/` to another's."""
    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(source, target, ignore=shutil.ignore_patterns(".*"))


def _report_left_out(speech: Speech, misfits: list[str], whole: Path) -> None:
    lines = (f"{key} {' '.join(speech.audio.text[key])}" for key in misfits)
    write_lines(whole / LEFT_OUT, [*speech.left_out, *lines])
    if misfits:
        notice(
            f"{len(misfits)} utterances fit their text badly, and are left out: "
            f"{some_of(misfits)}. The model's {LEFT_OUT} lists them"
        )


def _chosen_units(asked: plan.Units | None, lang: Lang, in_context: bool) -> plan.Units:
    if asked and asked != "letters":
        return asked
    if lang.topology.whole_word:
        return "words"
    return "triphones" if in_context else "monophones"


def _asked_units(
    data: DataDir, units: plan.Units | None, leaves: int | None, lexicon: Path | None
) -> plan.Units | None:
    """None leaves the choice to the lexicon and the amount of speech."""
    if not (units or lexicon) and plan.is_open_vocabulary(data):
        print("== Too many words for a model of each, and no lexicon: spelling them in letters")
        units = "letters"
    if units == "letters":
        if lexicon:
            raise NoisecompError("--units letters needs no lexicon; leave out one of the two")
        return units
    if leaves is not None and units not in (None, "triphones"):
        raise NoisecompError(f"--num-leaves is for triphones; leave it out for {units}")
    units = units if leaves is None else "triphones"
    if units not in (None, "words") and not lexicon:
        raise NoisecompError(f"{units} need pronunciations; give --lexicon, or --units letters")
    return units
