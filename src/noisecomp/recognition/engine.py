"""A model, a graph and a system, checked against each other and ready to decode."""

import copy
import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from noisecomp.adaptation.base import Adaptation, Adapted
from noisecomp.arrays import Array, seeded
from noisecomp.compensation.base import Uncompensated
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.network import SearchOptions
from noisecomp.errors import NoisecompError, notice
from noisecomp.features.frames import FeatureSpec, Frames
from noisecomp.features.stream import compute_statics
from noisecomp.graph.hmm import Graph
from noisecomp.methods import System, parse_system
from noisecomp.model.acoustic import AcousticModel
from noisecomp.recognition.session import Hypothesis, Session

DEFAULT_METHOD = "noise-mixture"
Utterances = Iterable[tuple[str, Frames]]
Decoded = Iterator[tuple[str, Frames, Hypothesis]]


def trained_settings(spec: FeatureSpec) -> dict[str, Mapping[str, Any]]:
    """By method name, what a model's features went through."""
    settings: dict[str, Mapping[str, Any]] = {}
    if spec.front_end:
        settings[spec.front_end] = spec.front_end_settings
    if spec.cms:
        settings["cms"] = dataclasses.asdict(spec.cms)
    return settings


def trained_system(model: AcousticModel) -> str:
    return (
        "+".join([*trained_settings(model.features), *["fmllr"] * bool(model.unadapted)]) or "none"
    )


def default_system(model: AcousticModel) -> str:
    trained = trained_system(model)
    return DEFAULT_METHOD if model.features.is_plain and trained == "none" else trained


def system_for(
    model: AcousticModel, text: str, config_file: Path | None, model_dir: Path, live: bool = False
) -> System:
    system = parse_system(text, config_file, trained_settings(model.features), live)
    check_system(system, model, model_dir)
    return system


def check_system(system: System, model: AcousticModel, model_dir: Path) -> None:
    spec = model.features
    front_end = system.front_end.name if system.front_end else ""
    trained = trained_system(model)
    normalised = system.cms.config.variance if system.cms else None
    if normalised != (spec.cms and spec.cms.variance) or spec.front_end not in ("", front_end):
        raise NoisecompError(
            f"{model_dir} was trained for '{trained}' and does not fit '{system.text}'; decode "
            f"with --method {trained}, or train with --method {system.text}"
        )
    if system.compensation and not spec.is_plain:
        raise NoisecompError(
            f"{system.compensation.name} needs MFCCs with C0 first and no LDA, "
            f"which {model_dir} does not use; "
            f"train with --method {system.text} and --use-energy=false --htk-compat=false in "
            "mfcc.conf"
        )
    if front_end and not spec.front_end:
        notice(f"{model_dir} was not trained through {front_end}; one that was makes fewer errors")


def report_unfinished(decoder: Decoder, name: str) -> None:
    if decoder.frame and not decoder.reached_end:
        notice(f"{name} seems to stop inside a word or a sentence, so its last word may be wrong")


class Engine:
    def __init__(
        self, model: AcousticModel, graph: Graph, system: System, options: SearchOptions
    ) -> None:
        self.model, self.graph, self.system, self.options = model, graph, system, options
        self.decoder = Decoder(graph, model, options)
        self.spec = model.features
        if system.cms:
            self.spec = dataclasses.replace(self.spec, cms=system.cms.config)

        self.adaptation: Adaptation | None = None
        if system.adaptation:
            self.adaptation = system.adaptation.implementation(model, system.adaptation.config)

    def another(self) -> "Engine":
        """The same engine, with a search of its own."""
        other = copy.copy(self)
        other.decoder = self.decoder.another()
        return other

    def session(
        self,
        speaker: str,
        noise_sample: Array | None = None,
        model: AcousticModel | None = None,
    ) -> Session:
        """`noise_sample` is audio. After a front end it does not describe what noise is left."""
        method, sample = self.system.compensation, None
        model = model or self.model.speaker_independent
        if method and noise_sample is not None and not self.system.front_end:
            statics = compute_statics([noise_sample], self.spec.options)
            sample = self.spec.observe(statics, None, model.background)
        build = (method.implementation if method else Uncompensated).for_model
        compensation = build(model, method and method.config, seeded("compensation", speaker))
        return Session(self.decoder, compensation, sample)

    def adapted(self, transform: Array | None) -> Adapted:
        if self.adaptation is None or transform is None:
            return Adapted(self.model.speaker_independent)
        return self.adaptation.apply(transform)

    def decode(
        self, speaker: str, utterances: Utterances, noise_sample: Array | None, adapted: Adapted
    ) -> Decoded:
        """One pass over a speaker."""
        session = self.session(speaker, noise_sample, adapted.model)
        for key, frames in utterances:
            hypothesis = session.decode(adapted.observe(frames))
            report_unfinished(self.decoder, f"'{key}'" if key else "the audio")
            yield key, frames, hypothesis

    def learn(self, decoded: Decoded, adapted: Adapted) -> Array:
        """The statistics for the next pass's transform."""
        assert self.adaptation
        aligned = ((frames, self.model.tree.pdf[found.alignment]) for _, frames, found in decoded)
        return self.adaptation.statistics(aligned, adapted)

    def decode_speaker(
        self, speaker: str, utterances: Callable[[], Utterances], noise_sample: Array | None
    ) -> Decoded:
        """The last pass, after any that adapt to this speaker alone."""
        adapted = self.adapted(None)
        if adaptation := self.adaptation:
            for _ in range(adaptation.config.iterations):
                decoded = self.decode(speaker, utterances(), noise_sample, adapted)
                adapted = self.adapted(adaptation.estimate(self.learn(decoded, adapted), speaker))
        return self.decode(speaker, utterances(), noise_sample, adapted)
