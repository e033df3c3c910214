"""Aligning known transcripts, for its own sake and for training."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from noisecomp.arrays import Array
from noisecomp.decoder.aligner import align
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.words import Word, ctm_lines
from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.gmm.adaptation.base import Adapted
from noisecomp.gmm.adaptation.fmllr import Fmllr, FmllrConfig
from noisecomp.gmm.store import MODEL_FILES, load_model
from noisecomp.gmm.tiles import decode_frames, new_tiles
from noisecomp.graph.expand import Expander
from noisecomp.graph.lang import LANG_FILES, Lang, lang_for
from noisecomp.graph.transcript import transcript_graph
from noisecomp.io.archive import write_archive
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import remove, write_lines
from noisecomp.io.spelling import near_misses
from noisecomp.io.text import read_lines
from noisecomp.jobs.runner import Part
from noisecomp.pipeline.alignments import (
    Alignment,
    clear_alignments,
    merge_alignments,
    name_aligner,
    write_alignments,
)
from noisecomp.pipeline.task import Files, Task, feature_inputs, merge_archives
from noisecomp.recognition.freshness import check_features_are_current
from noisecomp.recognition.methods import parse_system
from noisecomp.recognition.observations import Observations
from noisecomp.recognition.statics import StoredStatics

_LEAST_KNOWN = 0.2  # of the words spoken


def known_transcripts(data: DataDir, lang: Lang) -> dict[str, list[str]]:
    """The transcripts, with the lang's OOV word for each word that the lexicon lacks."""
    unknown = {w: key for key, words in data.text.items() for w in words if w not in lang.lexicon}
    if not unknown:
        return data.text
    listed = some_of([f"'{word}' in {key}" for word, key in unknown.items()])
    listed += near_misses(unknown, lang.lexicon)
    where, spoken = data.path / "text", [word for words in data.text.values() for word in words]
    if not lang.oov:
        raise NoisecompError(
            f"{where} has words that are not in the lexicon: {listed}; add them, or name an "
            "OOV word"
        )
    if sum(word not in unknown for word in spoken) < _LEAST_KNOWN * len(spoken):
        raise NoisecompError(
            f"{where}: hardly any word is in the lexicon, so a model would learn little but "
            f"{lang.oov}: {listed}; spell them alike, or give another lexicon"
        )
    notice(f"{len(unknown)} words are not in the lexicon and count as {lang.oov}: {listed}")
    return {k: [lang.oov if w in unknown else w for w in words] for k, words in data.text.items()}


def merge_ctm(pieces: list[Path], target: Path) -> Path:
    lines = [line for piece in pieces for _, line in read_lines(piece)]
    write_lines(target, sorted(lines, key=lambda line: line.split(None, 1)[0]))
    for piece in pieces:
        piece.unlink()
    return target


class _Transcripts:
    """A data directory's utterances, aligned a speaker at a time."""

    def __init__(self, data: DataDir, lang_dir: Path, model_dir: Path) -> None:
        self.model = model = load_model(model_dir)
        self._lang, spec = lang_for(lang_dir, model.topology, model_dir), model.features
        self._text = known_transcripts(data, self._lang)
        self._expand = Expander(model.topology, model.tree)
        statics = StoredStatics(data, spec.options)
        self._observations = Observations(data, spec, statics, model.background)

    def align(
        self, speaker: str, adapted: Adapted
    ) -> Iterator[tuple[str, Decoder | None, list[Word]]]:
        tiles, lang = new_tiles(adapted.model.gaussians), self._lang
        for key, frames in self._observations.of_speaker(speaker):
            graph = self._expand(transcript_graph(lang, self._text[key]), lang.words)
            advance = functools.partial(decode_frames, tiles, adapted.observe(frames).features)
            yield key, *align(graph, self.model.hmm, advance)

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

    def inputs(self) -> Files:
        if not self.source.has_features:
            raise NoisecompError(f"{self.data} has no feats.scp; run steps/make_mfcc.sh first")
        check_features_are_current(self.source)
        model = [self.model / name for name in MODEL_FILES]
        lang = [self.lang / name for name in LANG_FILES]
        return [*feature_inputs(self.source, cmvn=True), self.data / "text", *model, *lang]

    def clear(self) -> None:
        clear_alignments(self.target)
        remove(self.target, "ctm")

    def run_part(self, part: Part) -> None:
        transcripts = _Transcripts(self.source, self.lang, self.model)
        model = transcripts.model
        ctm: list[str] = []
        fmllr = Fmllr(model, self.fmllr) if self.fmllr else None
        with (
            write_alignments(self.target, part.number) as add,
            write_archive(self.target / f"trans.{part.number}.ark") as add_transform,
        ):
            for speaker in self.speakers(part):
                adapted = Adapted(model.speaker_independent)
                if fmllr:
                    add_transform(speaker, transform := transcripts.transform(speaker, fmllr))
                    adapted = fmllr.apply(transform)
                for key, search, words in transcripts.align(speaker, adapted):
                    if search is None:
                        notice(
                            f"'{key}' is too short for its transcript, so its alignment is empty"
                        )
                    add(key, Alignment.of(search, model.tree))
                    ctm.extend(ctm_lines(key, words))
        write_lines(self.target / f"ctm.{part.number}", ctm)

    def merge(self, parts: int) -> Files:
        transforms = merge_archives(self.target, "trans", parts)
        if not self.fmllr:
            remove(self.target, "trans.scp", "trans.*.ark")
        return [
            *(transforms if self.fmllr else []),
            merge_ctm([self.target / f"ctm.{n}" for n in range(1, parts + 1)], self.target / "ctm"),
            *merge_alignments(self.target, parts),
            name_aligner(self.target, self.model),
        ]


def align_fmllr(
    data: Path, lang: Path, model: Path, target: Path, *, method_config: Path | None = None
) -> Task:
    return Align(data, lang, model, target, parse_system("fmllr", method_config).methods[0].config)
