"""Aligning known transcripts, for its own sake and for training."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisecomp.arrays import Array, dense, zeros
from noisecomp.decoder.aligner import align
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.words import Word, ctm_lines
from noisecomp.errors import NoisecompError, flaw, notice, some_of
from noisecomp.features.frames import Frames, joined
from noisecomp.gmm.adaptation.base import Adapted
from noisecomp.gmm.adaptation.fmllr import Fmllr, FmllrConfig
from noisecomp.gmm.store import MODEL_FILES, load_model
from noisecomp.gmm.tiles import decode_frames, new_tiles, score_path
from noisecomp.graph.expand import Expander
from noisecomp.graph.lang import LANG_FILES, Lang, lang_for
from noisecomp.graph.pronounce import with_words
from noisecomp.graph.transcript import transcript_graph
from noisecomp.hmm.model import Hmm
from noisecomp.io.archive import write_archive
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import remove, write_lines
from noisecomp.io.outputs import FolderKind, archive_patterns
from noisecomp.io.spelling import near_misses, skeleton
from noisecomp.io.text import read_lines
from noisecomp.jobs.runner import Part
from noisecomp.pipeline.alignments import (
    ALIGNMENTS,
    Alignment,
    merge_alignments,
    name_aligner,
    write_alignments,
)
from noisecomp.pipeline.task import Files, Task, audio_inputs, feature_inputs, merge_archives
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.freshness import check_features_are_current
from noisecomp.recognition.gaussian import trained_system
from noisecomp.recognition.methods import parse_system
from noisecomp.recognition.model_dir import ModelDir, model_files
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.observations import Observations
from noisecomp.recognition.statics import StoredStatics
from noisecomp.recognition.systems import acoustics_for, trained_for

_LEAST_KNOWN = 0.2  # of the words spoken
# How far the log-likelihood of a stretch may be below that of training speech, in each frame.
_STRETCH_SECONDS, _WORST_NETWORK_STRETCH = 0.25, 7.0
_WORST_STRETCH = 0.7  # for each dimension


def _unknown_words(data: DataDir, lang: Lang) -> tuple[dict[str, str], str]:
    """Each with an utterance that has it, and some of them as a message lists them."""
    unknown = {w: key for key, words in data.text.items() for w in words if w not in lang.lexicon}
    listed = some_of([f"'{word}' in {key}" for word, key in unknown.items()])
    return unknown, listed + near_misses(unknown, lang.lexicon)


def check_enough_known(data: DataDir, lang: Lang) -> None:
    spoken = [word for words in data.text.values() for word in words]
    known = set(lang.lexicon)
    if not lang.oov:  # a word that is only written differently then gets the other's phones
        spoken, known = [skeleton(word) for word in spoken], set(map(skeleton, known))
    if sum(word in known for word in spoken) < _LEAST_KNOWN * len(spoken):
        raise NoisecompError(
            f"{data.path / 'text'}: hardly any word is in the lexicon, so a model would learn "
            f"little but {lang.oov or 'guesses'}: {_unknown_words(data, lang)[1]}; spell them "
            "alike, or give another lexicon"
        )


def known_transcripts(data: DataDir, lang: Lang) -> dict[str, list[str]]:
    """The transcripts, with the lang's OOV word for each word that the lexicon lacks."""
    unknown, listed = _unknown_words(data, lang)
    if not unknown:
        return data.text
    if not lang.oov:
        raise NoisecompError(
            f"{data.path / 'text'} has words that are not in the lexicon: {listed}; add them, or "
            "name an OOV word"
        )
    check_enough_known(data, lang)
    notice(f"{len(unknown)} words are not in the lexicon and count as {lang.oov}: {listed}")
    return {k: [lang.oov if w in unknown else w for w in words] for k, words in data.text.items()}


def merge_ctm(pieces: list[Path], target: Path) -> Path:
    lines = [line for piece in pieces for _, line in read_lines(piece)]
    write_lines(target, sorted(lines, key=lambda line: line.split(None, 1)[0]))
    for piece in pieces:
        piece.unlink()
    return target


Aligned = Iterator[tuple[str, Decoder | None, list[Word]]]


def _check_fit(key: str, shortfalls: Array, worst: float, hmm: Hmm) -> None:
    """A word that the transcript lacks is forced into a pause, or into its neighbours."""
    from scipy.ndimage import uniform_filter1d  # large, and every decode imports this module

    means = uniform_filter1d(shortfalls, hmm.frames(_STRETCH_SECONDS), mode="constant")
    if means.max() > worst:
        flaw(
            "poor_fit",
            f"'{key}'",
            "fits its transcript very badly in a place",
            f"at {means.argmax() * hmm.seconds_per_frame:.1f} s",
            "if the text is wrong there or the audio noisy, use `noisecomp align`",
        )


class _Transcripts:
    """The graph of each utterance's words."""

    def __init__(self, data: DataDir, lang_dir: Path, hmm: Hmm, model_dir: Path) -> None:
        self._hmm, self._lang = hmm, lang_for(lang_dir, hmm.topology, model_dir)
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
    def __init__(self, data: DataDir, lang_dir: Path, acoustics: Acoustics) -> None:
        self._acoustics = acoustics
        self._transcripts = _Transcripts(data, lang_dir, acoustics.hmm, acoustics.weights_dir)
        self._corpus = acoustics.corpus(data, NoiseInputs(data, acoustics.options, None, None))

    def align(self, speaker: str) -> Aligned:
        for key, blocks in self._corpus(speaker):
            frames, model = joined(blocks), self._acoustics.model
            search, words = self._transcripts.align(key, functools.partial(self._advance, frames))
            if search:
                pdfs = model.hmm.tree.pdf[search.alignment()]
                own = model.loglikes_of(frames.features, pdfs)
                _check_fit(
                    key, model.typical_loglikes[pdfs] - own, _WORST_NETWORK_STRETCH, model.hmm
                )
            yield key, search, words

    def _advance(self, frames: Frames, decoder: Decoder) -> None:
        self._acoustics.session(decoder, "", None).feed(frames, last=True)


class _ByGaussians:
    def __init__(self, data: DataDir, lang_dir: Path, model_dir: Path) -> None:
        self.model = model = load_model(model_dir)
        self._transcripts = _Transcripts(data, lang_dir, model.hmm, model_dir)
        statics = StoredStatics(data, model.features.options)
        self._observations = Observations(data, model.features, statics, model.background)

    def align(self, speaker: str, adapted: Adapted | None = None, checked: bool = False) -> Aligned:
        adapted = adapted or Adapted(self.model.speaker_independent)
        tiles, model = new_tiles(adapted.model.gaussians), adapted.model
        for key, frames in self._observations.of_speaker(speaker):
            features = dense(adapted.observe(frames).features)
            search, words = self._transcripts.align(
                key, functools.partial(decode_frames, tiles, features)
            )
            if search and checked:
                pdfs = model.tree.pdf[search.alignment()].astype(np.uint32)
                score_path(
                    tiles, features, pdfs, zeros(model.tree.num_pdfs), own := zeros(len(pdfs))
                )
                worst = _WORST_STRETCH * features.shape[1]
                _check_fit(key, model.typical_loglikes[pdfs] - own, worst, model.hmm)
            yield key, search, words

    def transform(self, speaker: str, fmllr: Fmllr) -> Array:
        """From the alignment model's own. Each round shares its frames among Gaussians better."""
        current, pdf = Adapted(self.model.speaker_independent), self.model.tree.pdf
        pdfs = {k: pdf[found.alignment()] for k, found, _ in self.align(speaker, current) if found}
        for _ in range(max(fmllr.config.iterations, 1)):
            heard = self._observations.of_speaker(speaker)
            aligned = ((frames, pdfs[key]) for key, frames in heard if key in pdfs)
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
    checked: bool = False  # to name the utterances that fit badly somewhere

    @functools.cached_property
    def _acoustics(self) -> Acoustics:
        return acoustics_for(ModelDir(self.model), self.network, data=self.data)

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
        tree, ctm = load_model(self.model).tree, list[str]()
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
        if self.network:
            network = _ByNetwork(self.source, self.lang, self._acoustics)
            for speaker in speakers:
                yield from network.align(speaker)
            return
        gaussians = _ByGaussians(self.source, self.lang, self.model)
        fmllr = Fmllr(gaussians.model, self.fmllr) if self.fmllr else None
        for speaker in speakers:
            adapted = None
            if fmllr:
                add_transform(speaker, transform := gaussians.transform(speaker, fmllr))
                adapted = fmllr.apply(transform)
            yield from gaussians.align(speaker, adapted, self.checked)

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


def align_si(data: Path, lang: Path, model: Path, target: Path, *, method: str = "") -> Task:
    models = ModelDir(model)
    system, own = parse_system(method or trained_for(models)), trained_system(models.gmm)
    if method and not system.network and system.name not in ("none", own):
        raise NoisecompError(
            f"alignment cannot use '{method}'; give --method nnet, or none for the Gaussians. "
            "`noisecomp align` takes any system"
        )
    return Align(
        data, lang, model, target, network=system.text if system.network else "", checked=True
    )


def align_fmllr(
    data: Path, lang: Path, model: Path, target: Path, *, method_config: Path | None = None
) -> Task:
    fmllr = parse_system("fmllr", method_config).methods[0].config
    return Align(data, lang, model, target, fmllr, checked=True)
