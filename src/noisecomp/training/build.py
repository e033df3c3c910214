"""`noisecomp train`: from audio and text to a model directory that is ready to recognise."""

import dataclasses
import functools
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from noisecomp.errors import NoisecompError
from noisecomp.features.frames import FeatureSpec
from noisecomp.features.options import FeatureOptions, read_feature_options
from noisecomp.gmm.estimate import TrainOptions
from noisecomp.graph.lang import Lang, LangOptions, load_lang, make_lang, read_dict_dir
from noisecomp.graph.lexicon import read_lexicon, whole_word_lexicon
from noisecomp.io.config import from_script, script_defaults
from noisecomp.io.datadir import FEATURE_SETTINGS, DataDir
from noisecomp.io.files import locked, remove, replace_folder, write_bytes
from noisecomp.jobs.runner import LOCAL, Runner
from noisecomp.pipeline.align import Align, known_transcripts
from noisecomp.pipeline.compensate import CompensateFeatures
from noisecomp.pipeline.features import MakeFeatures, default_options
from noisecomp.pipeline.lang import make_graph, write_lang
from noisecomp.pipeline.speech_gmm import TrainSpeechGmm
from noisecomp.pipeline.tables import read_tables, select, write_tables
from noisecomp.pipeline.task import run_tasks
from noisecomp.recognition.gaussian import trained_system
from noisecomp.recognition.methods import System, parse_system
from noisecomp.recognition.model_dir import (
    WEIGHTS_FILE,
    ModelDir,
    copy_gaussians,
    copy_model,
    folder_of,
)
from noisecomp.recognition.systems import DEFAULT_METHOD, default_system
from noisecomp.recognition.weights import store_weights, stored_weights
from noisecomp.training import plan
from noisecomp.training.loop import Training
from noisecomp.training.nnet import NnetOptions, NnetTraining
from noisecomp.training.noise_adaptive import is_noisy, train_through_noise
from noisecomp.training.steps import (
    FromAlignments,
    feature_spec,
    tied_options,
    train_from_flat_start,
)
from noisecomp.training.tuning import tune_weights

_WORD_STATES = 10
_WEIGHTS = ["lm_weight", "word_penalty", "transition_weight"]
_FIRST_GAUSSIANS = 1000  # of monophones that only serve to align


@dataclass
class _Stages:
    """The models on the way to the wanted one, each trained on the alignments of the last."""

    lang: Path
    spec: FeatureSpec
    system: System
    schedule: TrainOptions
    leaves: int | None  # None for no context
    runner: Runner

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
        for name in names:
            target = folder if name == names[-1] else scratch / f"{name}{suffix}"
            self._train(name, data, earlier, target, scratch)
            earlier = target
        source = scratch / f"sat{suffix}" if self.keeps_both else folder
        shutil.rmtree(own := folder_of(folder, "noise_mixture"), ignore_errors=True)
        used = default_system(ModelDir(source)).startswith(DEFAULT_METHOD)
        if used and is_noisy(data, source, scratch, self.runner):
            print("== The audio is noisy: learning the clean speech behind it", flush=True)
            train_through_noise(data, source, own, self.runner)
        elif self.keeps_both:
            copy_model(source, own)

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
                training.data = _subset(data, keys, scratch / "short")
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


def train(
    data: Path,
    model: Path,
    *,
    method: str = "none",
    method_config: Path | None = None,
    lexicon: Path | None = None,
    lm: Path | None = None,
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
        network = NnetOptions.checked(encoder, noise, num_copies, num_epochs)
        system = System(system.methods[:-1])  # for the Gaussians that align its speech
    elif (encoder, noise, num_copies, num_epochs) != (None,) * 4:
        raise NoisecompError(
            "--encoder, --noise, --num-copies and --num-epochs are for a network; add --method nnet"
        )
    units = _asked_units(units, num_leaves, lexicon)
    lang = _lang(source, None if units == "words" else lexicon, oov, num_states)
    known_transcripts(source, lang)
    given.setdefault("delta_order", 1 if lang.topology.whole_word else 2)
    schedule = from_script(TrainOptions, "steps/train_mono.sh", given, "train")
    options = read_feature_options(mfcc_config) if mfcc_config else default_options(source)
    with locked(model), Runner(nj, cmd) as runner:
        # The user's directory is only read. A run that is killed goes on from what is here.
        scratch, lang_dir = model / ".scratch", model / "lang"
        print("== Making the lang directory and the features", flush=True)
        write_lang(lang, lang_dir, lm)
        features = _features(source, options, system, method_config, model, runner)
        frames = sum(features.lengths.values())
        seconds = frames * options.seconds_per_frame
        units = units or plan.choose_units(seconds, not lang.topology.whole_word)
        if units == "triphones":
            size = plan.choose_size(frames, lang.topology.num_states)
            num_leaves = size.leaves if num_leaves is None else num_leaves
            total = num_leaves * given.get("num_gauss", 0) or max(size.gaussians, num_leaves)
            schedule = tied_options({"totgauss": total, **given}, "train")
        print(f"== {seconds / 60:.0f} minutes of speech: {units}")
        spec = feature_spec(features, system, schedule.delta_order, None)
        stages = _Stages(lang_dir, spec, system, schedule, num_leaves, runner)
        kept, held_out = plan.hold_out(features) if tune else (features.keys, [])
        if held_out and not network:
            trial = scratch / "trial"
            stages.run(_subset(features, kept, scratch / "kept"), scratch, trial)
            weights = _tune(trial, stages, _subset(features, held_out, scratch / "held_out"))
            # The weights are chosen, so the last model learns from the held-out speech too.
            stages.run(features, scratch, model, trial)
            store_weights(model, weights)
            _keep_trials(trial, model)
        else:
            if not held_out:
                reason = ": too few words to tune" if tune else ""
                print(f"== The search weights stay at their defaults{reason}")
            stages.run(features, scratch, model)
            remove(model, WEIGHTS_FILE)
        print("== Building the graph", flush=True)
        make_graph(lang_dir, model, model / "graph")
        if network:
            aligner = scratch / "sat" if stages.keeps_both else model
            _train_network(
                DataDir(scratch / "audio"), aligner, model, network, kept, held_out, runner
            )
        shutil.rmtree(scratch)


def _train_network(
    data: DataDir,
    aligner: Path,
    model: Path,
    options: NnetOptions,
    kept: list[str],
    tuning: list[str],
    runner: Runner,
) -> None:
    """The Gaussians have heard all the speech, but they give the network only its labels."""
    print("== Training the network", flush=True)
    scratch, own, lang = model / ".scratch", folder_of(model, "nnet"), model / "lang"
    held_out = sorted(set(data.keys) - set(kept))
    inputs = data, lang, aligner, options, scratch / "nnet", model / "log", runner, held_out
    training = NnetTraining(*inputs)
    training.encode()
    trained, weights = training.fit(), {}
    if tuning:
        print(f"== Choosing the search weights on {len(tuning)} held-out utterances", flush=True)
        copy_gaussians(model, trial := scratch / "trial")
        copy_model(trained, folder_of(trial, "nnet"), "nnet")
        speech = _subset(data, tuning, scratch / "held_out").path
        names = _WEIGHTS[1:2] if _follow_freely(lang) else _WEIGHTS
        how: dict[str, Any] = {"weights": names, "noise_samples": False, "for_all": True}
        tune_weights(model / "graph", trial, speech, runner=runner, **how)
        _keep_trials(trial, model)
        print("== Training the network on the held-out speech too", flush=True)
        trained, weights = training.fit_held_out(), stored_weights(folder_of(trial, "nnet"))
    copy_model(trained, whole := scratch / "whole", "nnet")
    if weights:
        store_weights(whole, weights)
    replace_folder(whole, own)


def _keep_trials(trial: Path, model: Path) -> None:
    for trials in trial.glob("tuning/*/trials.txt"):
        write_bytes(model / "log" / f"tuning_{trials.parent.name}.txt", trials.read_bytes())


def _follow_freely(lang: Path) -> bool:
    """Among a few words that do, the grammar's weight is only a word penalty."""
    return load_lang(lang).topology.whole_word and not (lang / "G.fst").exists()


def _asked_units(
    units: plan.Units | None, leaves: int | None, lexicon: Path | None
) -> plan.Units | None:
    if leaves is not None and units not in (None, "triphones"):
        raise NoisecompError(f"--num-leaves is for triphones; leave it out for {units}")
    units = units if leaves is None else "triphones"
    if units not in (None, "words") and not lexicon:
        raise NoisecompError(f"{units} need pronunciations; give --lexicon")
    return units


def _tune(trial: Path, stages: _Stages, data: DataDir) -> dict[str, Any]:
    print(f"== Choosing the search weights on {len(data.keys)} held-out utterances", flush=True)
    make_graph(stages.lang, trial, trial / "graph")
    free, runner = _follow_freely(stages.lang), stages.runner
    tuning = functools.partial(
        tune_weights, trial / "graph", trial, data.path, noise_samples=False, runner=runner
    )
    tuning(weights=_WEIGHTS[1:2] if free else _WEIGHTS, for_all=not free)
    # A compensation flattens the likelihoods, so the system that will be used needs its own.
    models = ModelDir(trial)
    if not free and (default := default_system(models)) != trained_system(models.gmm):
        tuning(method=default, weights=_WEIGHTS[:2], for_all=False)
    return stored_weights(trial)


def _subset(data: DataDir, keys: list[str], folder: Path) -> DataDir:
    write_tables(select(read_tables(data), keys), folder, data.path / FEATURE_SETTINGS)
    return DataDir(folder)


def _features(
    source: DataDir,
    options: FeatureOptions,
    system: System,
    method_config: Path | None,
    model: Path,
    runner: Runner,
) -> DataDir:
    scratch, log = model / ".scratch", model / "log" / "features"
    names = ("wav.scp", "segments", "text", "utt2spk")
    tables = read_tables(source, names)
    audio = scratch / "audio"
    if not ((audio / "wav.scp").exists() and _holds(DataDir(audio), tables, names)):
        write_tables(tables, audio)  # which removes the features of an earlier run
    task = MakeFeatures(audio, options, scratch / "archives")
    if front_end := system.front_end:
        gmm = None
        if gaussians := front_end.implementation.speech_gmm_size(front_end.config):
            gmm = scratch / "gmm"
            training = TrainSpeechGmm(audio, gmm, options, gaussians)
            run_tasks([training], runner, log.with_name("speech_gmm"))
        task = CompensateFeatures(
            audio, options, task.archives, scratch / "enhanced", front_end.text, method_config, gmm
        )
    run_tasks([task], runner, log)
    return DataDir(task.folder)


def _holds(data: DataDir, tables: dict[str, dict[str, str]], names: tuple[str, ...]) -> bool:
    def words(these: dict[str, dict[str, str]]) -> list[dict[str, list[str]]]:
        return [{key: value.split() for key, value in these.get(n, {}).items()} for n in names]

    return words(read_tables(data)) == words(tables)


def _lang(data: DataDir, lexicon: Path | None, oov: str, states: int | None) -> Lang:
    states = states if lexicon or states is not None else _WORD_STATES
    given = {} if states is None else {"num_nonsil_states": states}
    options = from_script(LangOptions, "utils/prepare_lang.sh", given, "--num-states")
    if lexicon and lexicon.is_dir():
        return read_dict_dir(lexicon, oov, options)
    if lexicon:
        return make_lang(read_lexicon(lexicon, lexicon.name == "lexiconp.txt"), options, oov)
    words = {word for words in data.text.values() for word in words}
    if not words:
        raise NoisecompError(f"{data.path / 'text'} has no words; add the transcripts")
    return make_lang(whole_word_lexicon(words, data.path / "text"), options, oov)
