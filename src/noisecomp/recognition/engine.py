"""A model, a graph and a system, checked against each other and ready to decode."""

import dataclasses
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from noisecomp.arrays import Array, seeded
from noisecomp.compensation.base import Uncompensated
from noisecomp.decoder.decoder import Decoder, SearchOptions
from noisecomp.errors import NoisecompError, notice
from noisecomp.features.frames import FeatureSpec, Frames
from noisecomp.features.stream import compute_statics
from noisecomp.graph.hmm import Graph
from noisecomp.io.config import fill, mapping, read_yaml
from noisecomp.methods import System, parse_system
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.mllr import Mllr, mean_stats
from noisecomp.model.stats import Accumulator
from noisecomp.recognition.session import Hypothesis, Session
from noisecomp.resources import CONF

DEFAULT_METHOD = "noise-mixture"
Utterances = Iterable[tuple[str, Frames]]


def trained_settings(spec: FeatureSpec) -> dict[str, Mapping[str, Any]]:
    """By method name, what a model's features went through."""
    settings: dict[str, Mapping[str, Any]] = {}
    if spec.front_end:
        settings[spec.front_end] = spec.front_end_settings
    if spec.cms:
        settings["cms"] = dataclasses.asdict(spec.cms)
    return settings


def trained_system(spec: FeatureSpec) -> str:
    return "+".join(trained_settings(spec)) or "none"


def default_system(spec: FeatureSpec) -> str:
    return DEFAULT_METHOD if spec.is_plain and not spec.front_end else trained_system(spec)


def system_for(
    spec: FeatureSpec, text: str, config_file: Path | None, model_dir: Path, live: bool = False
) -> System:
    system = parse_system(text, config_file, trained_settings(spec), live)
    check_system(system, spec, model_dir)
    return system


def check_system(system: System, spec: FeatureSpec, model_dir: Path) -> None:
    front_end = system.front_end.name if system.front_end else ""
    trained = trained_system(spec)
    normalised = system.cms.config.variance if system.cms else None
    if normalised != (spec.cms and spec.cms.variance) or spec.front_end not in ("", front_end):
        raise NoisecompError(
            f"{model_dir} was trained for '{trained}' and does not fit '{system.text}'; decode "
            f"with --method {trained}, or train with --method {system.text}"
        )
    if system.compensation and not spec.is_plain:
        raise NoisecompError(
            f"{system.compensation.name} needs MFCCs with C0 first, "
            f"which {model_dir} does not use; "
            f"train with --method {system.text} and --use-energy=false --htk-compat=false in "
            "mfcc.conf"
        )
    if front_end and not spec.front_end:
        notice(f"{model_dir} was not trained through {front_end}; one that was makes fewer errors")


def search_options(system: System, whole_word: bool, given: Mapping[str, Any]) -> SearchOptions:
    """The tuned weights of conf/decode.yaml for this system, under any that are `given`."""
    path = CONF / "decode.yaml"
    table = read_yaml(path)["words" if whole_word else "phones"]
    values: dict[str, Any] = {}
    for name in ("default", system.name, re.sub(r":[^:+]*=[^:+]*", "", system.text)):
        values |= mapping(table.get(name), f"{path}: {name}")
    values |= {name: value for name, value in given.items() if value is not None}
    return fill(SearchOptions, values, "search options")


class Engine:
    def __init__(
        self, model: AcousticModel, graph: Graph, system: System, options: SearchOptions
    ) -> None:
        self.model, self.graph, self.system, self.options = model, graph, system, options
        self.decoder = Decoder(graph, model, options)
        self.spec = model.features
        if system.cms:
            self.spec = dataclasses.replace(self.spec, cms=system.cms.config)

    def session(
        self,
        speaker: str,
        noise_sample: Array | None = None,
        model: AcousticModel | None = None,
    ) -> Session:
        """`noise_sample` is audio. After a front end it does not describe what noise is left."""
        method, model, sample = self.system.compensation, model or self.model, None
        if method and noise_sample is not None and not self.system.front_end:
            statics = compute_statics([noise_sample], self.spec.options)
            sample = self.spec.observe(statics, None, model.background)
        build = method.implementation if method else Uncompensated
        compensation = build(model, method and method.config, seeded("compensation", speaker))
        return Session(self.decoder, compensation, sample)

    def decode_speaker(
        self, speaker: str, utterances: Callable[[], Utterances], noise_sample: Array | None
    ) -> Iterator[tuple[str, Hypothesis]]:
        """Decode, after the system's passes of MLLR over this speaker alone."""
        model = self.model
        if self.system.mllr:
            mllr = Mllr(model, self.system.mllr.config)
            for _ in range(self.system.mllr.config.iterations):
                accumulator, session = Accumulator(model), self.session(speaker, model=model)
                stats = accumulator.empty()
                for _, frames in utterances():
                    accumulator.add(
                        stats, frames.features, frames.logmel, session.decode(frames).alignment
                    )
                model = mllr.adapt(mllr.estimate(mean_stats(stats, self.spec.dim)))
        session = self.session(speaker, noise_sample, model)
        for key, frames in utterances():
            yield key, session.decode(frames)
