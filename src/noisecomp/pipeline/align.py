"""Aligning known transcripts, for its own sake and for training."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisecomp.decoder.aligner import Aligner
from noisecomp.decoder.decoder import ctm_lines
from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.graph.lang import LANG_FILES, Lang
from noisecomp.graph.transcript import transcript_graph
from noisecomp.io.archive import write_archive
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import remove, write_lines
from noisecomp.io.text import read_lines
from noisecomp.jobs.runner import LOCAL, Part
from noisecomp.model.store import MODEL_FILES, load_model
from noisecomp.pipeline.lang import lang_for
from noisecomp.pipeline.task import Files, Task, feature_inputs, merge_tables, run_task
from noisecomp.recognition.sources import Observations, StoredStatics


def known_transcripts(data: DataDir, lang: Lang) -> dict[str, list[str]]:
    """The transcripts, with the lang's OOV word for each word that the lexicon lacks."""
    unknown = {
        word: key for key, words in data.text.items() for word in words if word not in lang.lexicon
    }
    if not unknown:
        return data.text
    listed = some_of([f"'{word}' in {key}" for word, key in unknown.items()])
    if not lang.oov:
        raise NoisecompError(
            f"{data.path / 'text'} has words that are not in the lexicon: {listed}; add them, "
            "or name an OOV word"
        )
    notice(f"{len(unknown)} words are not in the lexicon and count as {lang.oov}: {listed}")
    return {
        key: [lang.oov if w in unknown else w for w in words] for key, words in data.text.items()
    }


def merge_ctm(pieces: list[Path], target: Path) -> Path:
    lines = [line for piece in pieces for _, line in read_lines(piece)]
    write_lines(target, sorted(lines, key=lambda line: line.split(None, 1)[0]))
    for piece in pieces:
        piece.unlink()
    return target


@dataclass(frozen=True)
class Align(Task):
    name = "align"
    data: Path
    lang: Path
    model: Path
    target: Path

    @property
    def folder(self) -> Path:
        return self.target

    def inputs(self) -> Files:
        if not self.source.has_features:
            raise NoisecompError(f"{self.data} has no feats.scp; run steps/make_mfcc.sh first")
        model = [self.model / name for name in MODEL_FILES]
        lang = [self.lang / name for name in LANG_FILES]
        return [*feature_inputs(self.source, cmvn=True), self.data / "text", *model, *lang]

    def clear(self) -> None:
        remove(self.target, "ali.scp", "ctm", "ali.*.ark")

    def run_part(self, part: Part) -> None:
        model = load_model(self.model)
        lang, spec = lang_for(self.lang, model.topology, self.model), model.features
        text = known_transcripts(self.source, lang)
        aligner = Aligner(model)
        ctm: list[str] = []
        observations = Observations(
            self.source, spec, StoredStatics(self.source, spec.options), model.background
        )
        with write_archive(self.target / f"ali.{part.number}.ark") as add:
            for speaker in self.speakers(part):
                for key, frames in observations.of_speaker(speaker):
                    aligned = aligner.align(transcript_graph(lang, text[key]), frames.features)
                    if aligned is None:
                        notice(
                            f"'{key}' is too short for its transcript, so its alignment is empty"
                        )
                    states, words = aligned or (np.zeros(0, np.int32), [])
                    add(key, states)
                    ctm += ctm_lines(key, words)
        write_lines(self.target / f"ctm.{part.number}", ctm)

    def merge(self, parts: int) -> Files:
        numbers = range(1, parts + 1)
        return [
            *(self.target / f"ali.{n}.ark" for n in numbers),
            merge_ctm([self.target / f"ctm.{n}" for n in numbers], self.target / "ctm"),
            merge_tables((self.target / f"ali.{n}.scp" for n in numbers), self.target / "ali.scp"),
        ]


def align_si(
    data: Path, lang: Path, model: Path, target: Path, *, nj: int = 1, cmd: str = LOCAL
) -> None:
    run_task(Align(data, lang, model, target), nj, cmd)
