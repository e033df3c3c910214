"""Aligning known transcripts, for its own sake and for training."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisecomp.arrays import Array, dense, zeros
from noisecomp.confidence.fit import DeficitLimits, worst_stretch
from noisecomp.decoder.aligner import align
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.words import Word, ctm_lines
from noisecomp.errors import NoisecompError, flaw
from noisecomp.features.frames import Frames, joined
from noisecomp.gmm.adaptation.base import Adapted
from noisecomp.gmm.adaptation.fmllr import Fmllr, FmllrConfig
from noisecomp.gmm.model import GmmModel
from noisecomp.gmm.store import MODEL_FILES, load_model
from noisecomp.gmm.tiles import decode_frames, new_tiles, score_path
from noisecomp.graph.expand import Expander
from noisecomp.graph.lang import LANG_FILES, lang_for
from noisecomp.graph.pronounce import with_words
from noisecomp.graph.transcript import transcript_graph
from noisecomp.hmm.model import Hmm
from noisecomp.io.archive import write_archive
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import remove, write_lines
from noisecomp.io.outputs import FolderKind, archive_patterns
from noisecomp.jobs.plan import Part
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.default_systems import main_gaussians, trained_for
from noisecomp.recognition.freshness import check_features_are_current
from noisecomp.recognition.gaussian import gaussian_limits, trained_system
from noisecomp.recognition.loading import load_acoustics, traits_of
from noisecomp.recognition.model_dir import AcousticModel, ModelDir, model_files
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.observations import Observations
from noisecomp.recognition.statics import StoredStatics
from noisecomp.steps.alignments import (
    ALIGNMENTS,
    Alignment,
    merge_alignments,
    name_aligner,
    write_alignments,
)
from noisecomp.steps.task import (
    Files,
    Task,
    audio_inputs,
    feature_inputs,
    merge_archives,
    merge_ctm,
)
from noisecomp.steps.transcripts import known_transcripts
from noisecomp.systems.resolve import config_of, resolve_system

Aligned = Iterator[tuple[str, Decoder | None, list[Word]]]


def _check_fit(key: str, deficits: Array, hmm: Hmm, limits: DeficitLimits) -> None:
    """A word that the transcript lacks is forced into a pause, or into its neighbours."""
    seconds = worst_stretch(deficits, hmm, limits)
    if seconds is not None:
        flaw(
            "poor_fit",
            f"'{key}'",
            "fits its transcript very badly in a place",
            f"at {seconds:.1f} s",
            "if the text is wrong there or the audio noisy, use `noisecomp align`",
        )


class Transcripts:
    """The graph of each utterance's words."""

    def __init__(self, data: DataDir, lang_dir: Path, hmm: Hmm, model_dir: Path) -> None:
        self._hmm = hmm
        self._lang = lang_for(lang_dir, hmm.topology, model_dir)
        if self._lang.case or not self._lang.oov:
            words = (word for words in data.text.values() for word in words)
            self._lang = with_words(self._lang, words, data.path / "text")
        self._text = known_transcripts(data, self._lang)
        self._expand = Expander(hmm.topology, hmm.tree)

    def align(
        self, key: str, advance: Callable[[Decoder], object]
    ) -> tuple[Decoder | None, list[Word]]:
        graph = self._expand(transcript_graph(self._lang, self._text[key]), self._lang.words)
        return align(graph, self._hmm, advance)


class _ByNetwork:
    def __init__(self, data: DataDir, transcripts: Transcripts, acoustics: Acoustics) -> None:
        self._acoustics = acoustics
        self._transcripts = transcripts
        self._corpus = acoustics.corpus(data, NoiseInputs(data, acoustics.options))

    def align(self, speaker: str, check_fit: bool) -> Aligned:
        model = self._acoustics.model
        for key, blocks in self._corpus(speaker):
            frames = joined(blocks)
            search, words = self._transcripts.align(key, functools.partial(self._advance, frames))
            if search and check_fit:
                pdfs = model.hmm.tree.pdf[search.alignment()]
                deficits = model.typical_loglikes[pdfs] - model.loglikes_of(frames.features, pdfs)
                _check_fit(key, deficits, model.hmm, self._acoustics.deficit_limits)
            yield key, search, words

    def _advance(self, frames: Frames, decoder: Decoder) -> None:
        self._acoustics.session(decoder, "", None).feed(frames, last=True)


class ByGaussians:
    def __init__(self, transcripts: Transcripts, model: GmmModel, observed: Observations) -> None:
        self.model = model
        self._transcripts = transcripts
        self._observations = observed

    def align(
        self, speaker: str, adapted: Adapted | None = None, check_fit: bool = False
    ) -> Aligned:
        adapted = adapted or Adapted(self.model.speaker_independent)
        model = adapted.model
        tiles = new_tiles(model.gaussians)
        for key, frames in self._observations.of_speaker(speaker):
            features = dense(adapted.observe(frames).features)
            advance = functools.partial(decode_frames, tiles, features)
            search, words = self._transcripts.align(key, advance)
            if search and check_fit:
                pdfs = model.tree.pdf[search.alignment()].astype(np.uint32)
                loglikes = zeros(len(pdfs))
                score_path(tiles, features, pdfs, zeros(model.tree.num_pdfs), loglikes)
                deficits = model.typical_loglikes[pdfs] - loglikes
                _check_fit(key, deficits, model.hmm, gaussian_limits(model))
            yield key, search, words

    def transform(self, speaker: str, fmllr: Fmllr) -> Array:
        """From the alignment model's own. Each round shares its frames among Gaussians better."""
        current = Adapted(self.model.speaker_independent)
        pdf = self.model.tree.pdf
        pdfs = {k: pdf[found.alignment()] for k, found, _ in self.align(speaker, current) if found}
        for _ in range(max(fmllr.config.iterations, 1)):
            utterances = self._observations.of_speaker(speaker)
            aligned = ((frames, pdfs[key]) for key, frames in utterances if key in pdfs)
            transform = fmllr.estimate(fmllr.statistics(aligned, current), speaker)
            current = fmllr.apply(transform)
        return transform


@dataclass(frozen=True)
class Align(Task):
    name = "align"
    data: Path
    lang: Path
    model: Path
    target: Path
    fmllr: FmllrConfig | None = None  # to align each speaker again, through a transform
    network: str = ""  # a system that ends in nnet, to align with in place of the Gaussians
    check_fit: bool = False  # to name the utterances that fit badly somewhere

    @functools.cached_property
    def _acoustics(self) -> Acoustics:
        return load_acoustics(ModelDir(self.model), self.network, data=self.source)

    @functools.cached_property
    def _model(self) -> AcousticModel:
        return self._acoustics.model if self.network else load_model(self.model)

    def inputs(self) -> Files:
        text = [self.data / "text", *(self.lang / name for name in LANG_FILES)]
        if self.network:
            _ = self._acoustics  # fail here, and not in every job
            return [*audio_inputs(self.source), *text, *model_files(self.model)]
        if not self.source.has_features:
            raise NoisecompError(f"{self.data} has no feats.scp; run steps/make_mfcc.sh first")
        check_features_are_current(self.source)
        model = [self.model / name for name in MODEL_FILES]
        return [*feature_inputs(self.source, cmvn=True), *text, *model]

    def outputs(self) -> list[FolderKind]:
        return [ALIGNMENTS]

    def run_part(self, part: Part) -> None:
        tree = self._model.hmm.tree
        ctm = list[str]()
        with (
            write_alignments(self.target, part.number) as add,
            write_archive(self.target / f"trans.{part.number}.ark") as add_transform,
        ):
            for key, search, words in self._aligned(self.speakers(part), add_transform):
                if search is None:
                    flaw(
                        "too_short",
                        f"'{key}'",
                        "is too short for its transcript, so its alignment is empty",
                    )
                add(key, Alignment.of(search, tree))
                ctm.extend(ctm_lines(key, words))
        write_lines(self.target / f"ctm.{part.number}", ctm)

    def _aligned(
        self, speakers: Iterator[str], add_transform: Callable[[str, Array], None]
    ) -> Aligned:
        transcripts = Transcripts(self.source, self.lang, self._model.hmm, self.model)
        if not isinstance(self._model, GmmModel):
            network = _ByNetwork(self.source, transcripts, self._acoustics)
            for speaker in speakers:
                yield from network.align(speaker, self.check_fit)
            return
        spec = self._model.features
        statics = StoredStatics(self.source, spec.options)
        observed = Observations(self.source, spec, statics, self._model.background)
        gaussians = ByGaussians(transcripts, self._model, observed)
        fmllr = Fmllr(self._model, self.fmllr) if self.fmllr else None
        for speaker in speakers:
            adapted = None
            if fmllr:
                transform = gaussians.transform(speaker, fmllr)
                add_transform(speaker, transform)
                adapted = fmllr.apply(transform)
            yield from gaussians.align(speaker, adapted, self.check_fit)

    def merge(self, parts: int) -> Files:
        transforms = merge_archives(self.target, "trans", parts)
        if not self.fmllr:
            remove(self.target, *archive_patterns("trans"))
        return [
            *(transforms if self.fmllr else []),
            merge_ctm([self.target / f"ctm.{n}" for n in range(1, parts + 1)], self.target / "ctm"),
            *merge_alignments(self.target, parts),
            name_aligner(self.target, self.model),
        ]


def align_si(
    data: Path, lang: Path, model: Path, target: Path, *, method: str = "", check_fit: bool
) -> Task:
    models = ModelDir(model)
    system = resolve_system(method or trained_for(models), None, traits_of(models.load_first()))
    if system.network and system.network.name != "nnet":
        raise NoisecompError(f"{model} has no HMM states to align; use `noisecomp align`")
    if system.network:
        return Align(data, lang, model, target, network=system.text, check_fit=check_fit)
    if method and system.name not in ("none", trained_system(main_gaussians(models))):
        raise NoisecompError(
            f"alignment cannot use '{method}'; give --method nnet, or none for the Gaussians. "
            "`noisecomp align` takes any system"
        )
    return Align(data, lang, model, target, check_fit=check_fit)


def align_fmllr(
    data: Path,
    lang: Path,
    model: Path,
    target: Path,
    *,
    method_config: Path | None = None,
    check_fit: bool,
) -> Task:
    return Align(data, lang, model, target, config_of("fmllr", method_config), check_fit=check_fit)
