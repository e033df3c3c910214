"""A model, a graph and a system, checked against each other and ready to decode."""

import copy
import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from noisecomp.adaptation.base import Adaptation, Adapted, Aligned
from noisecomp.arrays import Array, seeded
from noisecomp.compensation.base import Compensation, Uncompensated
from noisecomp.compensation.clean_model import without_noise
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.network import SearchOptions
from noisecomp.errors import NoisecompError, notice
from noisecomp.features.frames import FeatureSpec, Frames
from noisecomp.features.stream import compute_statics
from noisecomp.graph.hmm import Graph
from noisecomp.methods import System, parse_system
from noisecomp.model.acoustic import AcousticModel
from noisecomp.model.store import TWIN, is_model, load_model
from noisecomp.recognition.online import OnlineAdapter
from noisecomp.recognition.session import NOTHING, Hypothesis, Session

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
    """The best chain that the model supports."""
    spec = model.features
    if spec.front_end or not spec.is_linear:
        return trained_system(model)
    small = model.topology.whole_word and spec.is_plain and not model.unadapted
    return DEFAULT_METHOD if small else f"{DEFAULT_METHOD}+fmllr"


def compensation_class(system: System, model: AcousticModel) -> type[Compensation]:
    if not (method := system.compensation):
        return Uncompensated
    chosen: type[Compensation] = method.implementation
    return chosen.variant(model, method.config, system.adaptation.name if system.adaptation else "")


def model_for(folder: Path, model: AcousticModel, system: System) -> AcousticModel:
    """The directory's own `model`, or the twin that it keeps for this system."""
    method = system.compensation
    if not (method and method.implementation.uses_twin and is_model(folder / TWIN)):
        return model
    twin = load_model(folder / TWIN)
    if twin.tree.digest != model.tree.digest or twin.features.options != model.features.options:
        raise NoisecompError(f"{folder / TWIN} belongs to another model; remove it or train again")
    fits = twin.features.is_plain or compensation_class(system, twin).takes_any_features
    return twin if fits else model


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
    takes_any = compensation_class(system, model).takes_any_features
    if takes_any and spec.cms and not spec.cms.variance:
        normalised = False  # the channel that it learns does the work of the mean
    if normalised != (spec.cms and spec.cms.variance) or spec.front_end not in ("", front_end):
        raise NoisecompError(
            f"{model_dir} was trained for '{trained}' and does not fit '{system.text}'; decode "
            f"with --method {trained}, or train with --method {system.text}"
        )
    if system.compensation and not (spec.is_linear if takes_any else spec.is_plain):
        needs = "features without raw energy" if takes_any else "MFCCs with C0 first and no LDA"
        raise NoisecompError(
            f"{system.compensation.name} needs {needs}, "
            f"which {model_dir} does not use; "
            f"train with --method {system.text} and --use-energy=false --htk-compat=false in "
            "mfcc.conf"
        )
    moves_features = system.adaptation and system.adaptation.name == "fmllr"
    if system.compensation and not takes_any and (moves_features or system.adapts_live):
        raise NoisecompError(
            f"'{system.text}' makes no sense: this compensation can be adapted only by mllr, in "
            "passes; use that, or noise-mixture+fmllr"
        )
    if front_end and not spec.front_end:
        notice(f"{model_dir} was not trained through {front_end}; one that was makes fewer errors")


def report_unfinished(decoder: Decoder, name: str) -> None:
    if decoder.frame and not decoder.reached_end:
        notice(f"{name} seems to stop inside a word or a sentence, so its last word may be wrong")


def _opened(session: Session, utterances: Iterator[tuple[str, Frames]]) -> Utterances:
    """The same utterances, after the session has been shown the first few."""
    first, opening = [], NOTHING
    while opening.length < session.compensation.opening_frames and (one := next(utterances, None)):
        first.append(one)
        opening = opening.followed_by(one[1])
    session.open_with(opening)
    return itertools.chain(first, utterances)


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
        adapted: Adapted | None = None,
        learning: bool = False,
    ) -> Session:
        """`noise_sample` is audio. After a front end it does not describe what noise is left."""
        method, sample, unadapted = self.system.compensation, None, self.model.speaker_independent
        adapted, kind = adapted or Adapted(unadapted), compensation_class(self.system, self.model)
        if method and noise_sample is not None and not self.system.front_end:
            statics = compute_statics([noise_sample], self.spec.options)
            sample = self.spec.observe(statics, None, adapted.model.background)
        model = unadapted if kind.takes_any_features else adapted.model
        compensation = kind.for_model(
            model, method and method.config, seeded("compensation", speaker)
        )
        session = Session(self.decoder, compensation, sample)
        if kind.takes_any_features:
            compensation.adapt(adapted.model, adapted.feature_map)
            compensation.is_adapting = learning or self.system.adapts_live
            if self.adaptation and self.system.adapts_live:
                session.after_block = OnlineAdapter(session, self.adaptation, self.model)
        return session

    def adapted(self, transform: Array | None) -> Adapted:
        if self.adaptation is None or transform is None:
            return Adapted(self.model.speaker_independent)
        return self.adaptation.apply(transform)

    def decode(
        self,
        speaker: str,
        utterances: Utterances,
        noise_sample: Array | None,
        adapted: Adapted,
        learning: bool = False,
    ) -> Decoded:
        """One pass over a speaker. `learning` says that `learn` will be given it."""
        session = self.session(speaker, noise_sample, adapted, learning)
        if session.compensation.takes_any_features:
            utterances = _opened(session, iter(utterances))
        for key, frames in utterances:
            found = session.decode(adapted.observe(frames), with_lattice=not learning)
            report_unfinished(self.decoder, f"'{key}'" if key else "the audio")
            if learning:
                pdfs = self.model.tree.pdf[found.alignment]
                cleaned = (
                    session.compensation.take_cleaned()
                    if session.compensation.takes_any_features
                    else without_noise(adapted.model, frames, pdfs, found.noise)
                )
                found = dataclasses.replace(found, cleaned=cleaned)
            yield key, frames, found

    def learn(self, decoded: Decoded, adapted: Adapted) -> Array:
        """The statistics for the next pass's transform."""

        def aligned() -> Aligned:
            for _, _, found in decoded:
                assert found.cleaned
                frames, audible = found.cleaned
                yield frames.only(audible), self.model.tree.pdf[found.alignment[audible]]

        assert self.adaptation
        return self.adaptation.statistics(aligned(), adapted)

    def decode_speaker(
        self, speaker: str, utterances: Callable[[], Utterances], noise_sample: Array | None
    ) -> Decoded:
        """The last pass, after any that adapt to this speaker alone."""
        adapted = self.adapted(None)
        if adaptation := self.adaptation:
            for _ in range(self.system.adapted_passes):
                decoded = self.decode(speaker, utterances(), noise_sample, adapted, True)
                adapted = self.adapted(adaptation.estimate(self.learn(decoded, adapted), speaker))
        return self.decode(speaker, utterances(), noise_sample, adapted)
