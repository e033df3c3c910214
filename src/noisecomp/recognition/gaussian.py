"""Gaussian models at work: their frames, their compensation and their adaptation."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from noisecomp.arrays import Array, seeded
from noisecomp.decoder.decoder import Decoder
from noisecomp.errors import NoisecompError, notice
from noisecomp.features.frames import NOTHING, Frames, FrameStream, joined
from noisecomp.features.stream import compute_statics
from noisecomp.gmm.adaptation.base import Adapted
from noisecomp.gmm.adaptation.online import OnlineAdapter
from noisecomp.gmm.compensation.base import CompiledCompensation, LogmelCompensation
from noisecomp.gmm.compensation.clean_model import without_noise
from noisecomp.gmm.model import GmmModel
from noisecomp.gmm.padded import PaddedModel
from noisecomp.io.datadir import DataDir
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.corpus import Corpus
from noisecomp.recognition.front_ends import LIVE_SECONDS, FrontEnds
from noisecomp.recognition.guards import LOUD_RMS, Guards
from noisecomp.recognition.methods import System
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.session import Decoded, Hypothesis, Session, Utterances

_WORST_FIT = 0.4  # of log-likelihood, for each dimension
_padded = functools.lru_cache(maxsize=2)(PaddedModel)


def trained_system(model: GmmModel) -> str:
    adaptation = ["fmllr"] if model.alignment_gaussians else []
    return "+".join([*model.features.method_settings, *adaptation]) or "none"


class GmmAcoustics(Acoustics):
    """With no compensation, or one that moves the means of cepstra."""

    needs = "MFCCs with C0 first and no LDA"

    def __init__(
        self, models: ModelDir, name: str, system: System, front_end_dir: Path | None = None
    ) -> None:
        self._check(models.load(name), system, models.path)
        super().__init__(models, name, system, front_end_dir)
        self.spec = self.model.features
        if system.cms:
            self.spec = dataclasses.replace(self.spec, cms=system.cms.config)
        if system.adaptation:
            self.adaptation = system.adaptation.implementation(self.model, system.adaptation.config)

    @staticmethod
    def takes(model: GmmModel) -> bool:
        """Whether the compensations of this kind work with its features."""
        return model.features.is_plain

    def _check(self, model: GmmModel, system: System, folder: Path) -> None:
        spec, trained = model.features, trained_system(model)
        front_end = system.front_end.name if system.front_end else ""
        normalised = system.cms.config.variance if system.cms else None
        if system.scorer.hears == "logmel" and spec.cms and not spec.cms.variance:
            normalised = False  # the channel that it learns does the work of the mean
        if normalised != (spec.cms and spec.cms.variance) or spec.front_end not in ("", front_end):
            raise NoisecompError(
                f"{folder} was trained for '{trained}' and does not fit '{system.text}'; decode "
                f"with --method {trained}, or train with --method {system.text}"
            )
        if system.compensation and not self.takes(model):
            raise NoisecompError(
                f"{system.compensation.name} needs {self.needs}, which {folder} does not use; "
                f"train with --method {system.text} and --use-energy=false --htk-compat=false in "
                "mfcc.conf"
            )
        moves_features = system.adaptation and system.adaptation.name == "fmllr"
        if system.compensation and moves_features and system.scorer.hears == "features":
            raise NoisecompError(
                f"'{system.text}' makes no sense: a compensation that moves only the means can be "
                "adapted only by mllr; use that, or one of ours with apply=vts"
            )
        # The learner leaves clean speech as it is, so there is nothing to train through.
        method = system.front_end
        if method and not (spec.front_end or method.implementation.learns_noise(method.config)):
            notice(f"{folder} was not trained through {front_end}; one that was makes fewer errors")

    def guards(self) -> Guards:
        model, bands = self.model, self.model.analyser
        loud = float(bands.white_logmel.mean() + 2 * np.log(LOUD_RMS))
        spectrum = np.average(model.gaussians.logmel_means, 0, model.usage)
        worst_fit = _WORST_FIT * self.spec.dim
        return Guards(self.hmm.seconds_per_frame, loud, worst_fit, spectrum, bands.centres)

    def frame_maker(self, front_ends: FrontEnds, live: bool, phrases: bool = False) -> FrameStream:
        statics = front_ends.for_utterance(self.options.frames(LIVE_SECONDS))
        return FrameStream(statics, self.spec, self.model.background, self.system.needs_whole)

    def corpus(self, data: DataDir, noise: NoiseInputs) -> Callable[[str], Utterances]:
        background, model = self.model.background, self.front_end_model
        return Corpus(data, self.system, self.spec, background, model, noise).of_speaker

    def adapted(self, transform: Array | None) -> Adapted:
        if (transform := self.transform if transform is None else transform) is None:
            return Adapted(self.model.speaker_independent)
        return self.adaptation.apply(transform)

    def session(
        self,
        decoder: Decoder,
        speaker: str,
        noise_sample: Array | None,
        transform: Array | None = None,
        learning: bool = False,
    ) -> Session:
        adapted, method, sample = self.adapted(transform), self.system.compensation, None
        # After a front end, a sample does not describe what noise is left.
        if method and noise_sample is not None and not self.system.front_end:
            statics = compute_statics([noise_sample], self.options)
            sample = self.spec.observe(statics, None, adapted.model.background)
        settings = method and method.config, seeded("compensation", speaker)
        return self._session(decoder, sample, learning, adapted, settings)

    def _session(
        self, decoder: Decoder, sample: Frames | None, learning: bool, adapted: Adapted, rest: tuple
    ) -> Session:
        kind, model = self.system.scorer, adapted.model
        scorer = kind(model if issubclass(kind, CompiledCompensation) else _padded(model), *rest)
        return _AdaptedSession(decoder, scorer, sample, learning, adapted)

    def statistics(self, decoded: Decoded, transform: Array | None) -> Array:
        def aligned() -> Iterator[tuple[Frames, Array]]:
            for _, found in decoded:
                frames, audible = found.cleaned
                yield frames.only(audible), self.hmm.tree.pdf[found.alignment[audible]]

        return self.adaptation.statistics(aligned(), self.adapted(transform))


class LogmelAcoustics(GmmAcoustics):
    """With a compensation that makes its own observations, and is told of the adaptation."""

    needs = "features without raw energy"

    @staticmethod
    def takes(model: GmmModel) -> bool:
        return model.features.is_linear

    def _session(
        self, decoder: Decoder, sample: Frames | None, learning: bool, adapted: Adapted, rest: tuple
    ) -> Session:
        scorer = self.system.scorer(self.model.speaker_independent, *rest)
        session = _LogmelSession(decoder, scorer, sample, learning)
        scorer.adapt(adapted.model, adapted.feature_map)
        scorer.is_adapting = learning or self.system.adapts_live
        if self.system.adapts_live:
            session.after_block = OnlineAdapter(decoder, scorer, self.adaptation, self.model)
        return session


@dataclasses.dataclass
class _AdaptedSession(Session):
    adapted: Adapted

    def decode(self, blocks: Iterable[Frames]) -> Hypothesis:
        found = super().decode([self.adapted.observe(frames := joined(blocks))])
        if self.learning:
            pdfs = self.decoder.hmm.tree.pdf[found.alignment]
            found.cleaned = without_noise(self.adapted.model, frames, pdfs, found.noise)
        return found


class _LogmelSession(Session):
    scorer: LogmelCompensation

    def opened(self, utterances: Utterances) -> Utterances:
        """The scorer's opening may span several utterances."""
        first, opening, rest = [], NOTHING, iter(utterances)
        while opening.length < self.scorer.opening_frames and (one := next(rest, None)):
            first.append((one[0], [frames := joined(one[1])]))
            opening = opening.followed_by(frames)
        if not self.started and opening.length >= self.enough_to_start:
            self.start(opening)
        return itertools.chain(first, rest)

    def decode(self, blocks: Iterable[Frames]) -> Hypothesis:
        found = super().decode(blocks)
        if self.learning:
            found.cleaned = self.scorer.take_cleaned()
        return found
