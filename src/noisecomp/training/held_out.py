"""What `noisecomp train` learns from the speech that it holds out: weights and confidences."""

import dataclasses
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from noisecomp.decoder.confidence import LEAST_CONFIDENCE, Calibration, write_calibration
from noisecomp.graph.lang import load_lang
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import write_bytes
from noisecomp.jobs.runner import Runner
from noisecomp.recognition.gaussian import trained_system
from noisecomp.recognition.model_dir import (
    CALIBRATION_FILE,
    ModelDir,
    store_weights,
    stored_weights,
)
from noisecomp.recognition.systems import acoustics_for, default_system
from noisecomp.training import plan
from noisecomp.training.calibration import Tradeoff, fit_calibration, speech_bias
from noisecomp.training.trials import HearTrials
from noisecomp.training.tuning import tune_weights

_WEIGHTS = ["lm_weight", "word_penalty", "transition_weight"]
_ALARMS = {"words": 0.15, "nnet_words": 0.1}  # the share of other words that commands may accept
# How firmly the fit holds to its start. The toolkit's for Gaussians has heard real other words.
_PRIOR_STRENGTH = {"words": 50, "nnet_words": 5}
_UNMEASURED_THRESHOLD = 0.4  # near what held-out speakers choose for commands


def reject_unmeasured(model: Path) -> None:
    """For commands with too few clips to hold any out. They must still ignore other words."""
    system = default_system(models := ModelDir(model))
    files, live = (acoustics_for(models, system, live=on) for on in (False, True))
    thresholds = {own.system.with_presets: _UNMEASURED_THRESHOLD for own in (files, live)}
    calibration = dataclasses.replace(files.calibration, systems=thresholds)
    write_calibration(files.folder / CALIBRATION_FILE, files.calibration_kind, calibration)


@dataclass
class HeldOut:
    """For the default system of `trial`, a model directory that has not learnt from this speech."""

    trial: Path
    graph: Path
    audio: DataDir
    runner: Runner
    lm_is_given: bool  # by the user, so that it may have seen these transcripts
    default_only: bool = False  # its weights then serve every system
    findings: list[str] = field(default_factory=list)  # sentences for the user

    def __post_init__(self) -> None:
        self._models = ModelDir(self.trial)
        self._system = default_system(self._models)
        self._acoustics = acoustics_for(self._models, self._system)
        self._calibration: Calibration | None = None

    def learn(self, lang: Path, features: DataDir) -> None:
        """`features` is the same speech as the model was trained on it."""
        if plan.can_tune(features):
            self._tune(lang, features)
        if self._acoustics.hmm.topology.whole_word:
            self._calibrate()

    def give_to(self, model: Path) -> None:
        """The same model, now that it has learnt from this speech too."""
        own = acoustics_for(ModelDir(model), self._system)
        if weights := stored_weights(self._acoustics.weights_dir):
            store_weights(own.weights_dir, weights)
        if self._calibration:
            kind = own.calibration_kind
            write_calibration(own.folder / CALIBRATION_FILE, kind, self._calibration)
        for trials in self.trial.glob("tuning/*/trials.txt"):
            write_bytes(model / "log" / f"tuning_{trials.parent.name}.txt", trials.read_bytes())

    def _tune(self, lang: Path, data: DataDir) -> None:
        print(f"== Choosing the search weights on {len(data.keys)} held-out utterances", flush=True)
        # Among a few words that follow freely, the grammar's weight is only a word penalty.
        free = load_lang(lang).topology.whole_word and not (lang / "G.fst").exists()
        has_network = bool(self._acoustics.system.network)
        # Each trial of the transitions' weight is a decode, which only a network makes quickly.
        names = ["word_penalty"] if free else _WEIGHTS[: 2 + has_network]
        inputs = self.graph, self.trial, data.path
        how: dict[str, Any] = {"weights": names, "noise_samples": False, "runner": self.runner}
        # The toolkit's weight for whole words is 1, and no guide to what a grammar needs.
        how["trusts_lm"] = not self.lm_is_given or self._acoustics.hmm.topology.whole_word
        first = self._system if self.default_only else ""
        errors = tune_weights(*inputs, method=first, for_all=has_network or not free, **how)
        # A compensation flattens the likelihoods, so the system that will be used needs its own.
        if not (free or has_network or first) and self._system != trained_system(self._models.gmm):
            errors = tune_weights(*inputs, method=self._system, for_all=False, **how)
        self.findings.append(errors)

    def _calibrate(self) -> None:
        audio, runner, work = self.audio, self.runner, self.trial / "trials"
        print(f"== Fitting the confidences on {len(audio.keys)} held-out utterances", flush=True)
        shutil.rmtree(work, ignore_errors=True)
        task = HearTrials(self.trial, self.graph, audio.path, work)
        jobs = min(runner.nj, len(audio.speakers))
        runner.run([task], jobs, work / "log" / "hear", len(audio.speakers))
        trials, thresholds = task.gathered(jobs), dict[str, float]()
        prior, kind = self._acoustics.calibration, self._acoustics.calibration_kind
        if self._acoustics.system.network:  # how sure one is depends on how long it was trained
            known, right = (dict.fromkeys(part, 0.0) for part in (prior.known, prior.right))
            prior = dataclasses.replace(prior, known=known, right=right)
        fitted = fit_calibration(trials, prior, _PRIOR_STRENGTH[kind])
        are_commands = plan.is_single_words(audio)
        # Commands may lose more words, and a network's evidence for speech has a wide margin.
        if kind == "words" and not are_commands and (detector := self._acoustics.speech_detector):
            fitted = dataclasses.replace(fitted, speech_bias=speech_bias(trials, detector))
        for live in (True, False):  # the findings are for files, which come last
            tradeoff = Tradeoff([trial for trial in trials if trial.live == live], fitted)
            free = tradeoff.free_threshold()
            chosen = tradeoff.command_threshold(_ALARMS[kind]) if are_commands else free
            system = acoustics_for(self._models, self._system, live=live).system
            thresholds[system.with_presets] = chosen
        self.findings.append(f"{self._system} by default, at {tradeoff.described(chosen)}")
        if tradeoff.costs_words(chosen):
            self.findings.append(f"Where only these words are said, use {tradeoff.described(free)}")
        # Other systems' scores lie elsewhere, so these thresholds would cost them many words.
        self._calibration = dataclasses.replace(
            fitted, min_confidence=LEAST_CONFIDENCE, systems=thresholds
        )
