"""Cutting long recordings into short utterances whose text can be trusted."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from noisecomp.align.aligned import Aligned
from noisecomp.align.aligner import Aligner
from noisecomp.arrays import Array
from noisecomp.decoder.words import Word
from noisecomp.errors import NoisecompError, flaw
from noisecomp.graph.lang import LANG_FILES, Lang
from noisecomp.io.files import write_lines
from noisecomp.io.stored import read_json, write_json
from noisecomp.jobs.plan import Part, report_progress
from noisecomp.lang.written import has_letters
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.default_systems import default_system
from noisecomp.recognition.loading import load_acoustics
from noisecomp.recognition.model_dir import ModelDir, model_files
from noisecomp.recognition.model_lang import ModelLang
from noisecomp.recognition.pauses import Span, cut_at_pauses
from noisecomp.steps.cuts import CutUtterances, long_keys
from noisecomp.steps.derived import DerivedData
from noisecomp.steps.tables import clear_tables, replace_tables
from noisecomp.steps.task import Files

LEFT_OUT = "left_out.txt"
_PAUSE, _MARGIN = 0.4, 0.3  # seconds: that end an utterance, and that it keeps at each end
_LEAST_CONFIDENCE = 0.35  # of an utterance's words, on average


def trusted_utterances(aligned: Aligned, longest: float) -> Iterator[tuple[Span, range]]:
    """With the places of their words. None spans a word that is missing, or one too many."""
    tokens = aligned.words
    lacking = aligned.untranscribed
    places = [i for i, word in enumerate(tokens) if word.timed or has_letters(word.text)]
    spoken = [(word.timed.start, word.timed.end) for word in tokens if word.timed]
    starts, ends = (np.sort([span[side] for span in [*spoken, *lacking]]) for side in (0, 1))
    others = np.array([start for start, _ in lacking])

    def passage(place: int) -> int | None:
        timed = tokens[place].timed
        return None if timed is None else int(np.searchsorted(others, timed.start))

    for number, group in itertools.groupby(places, passage):
        own = list(group)
        words = [timed for place in own if (timed := tokens[place].timed)]
        for run in cut_at_pauses(words, _PAUSE, longest) if number is not None else ():
            if np.mean([words[index].confidence for index in run]) >= _LEAST_CONFIDENCE:
                span = _with_margins(words[run[0]], words[run[-1]], starts, ends, aligned.seconds)
                yield span, range(own[run[0]], own[run[-1]] + 1)


def _stretches(aligned: Aligned, longest: float) -> Iterator[tuple[Span | None, list[str]]]:
    """All of the transcript in order. What is in no utterance has no span."""
    reached = 0
    for span, places in trusted_utterances(aligned, longest):
        yield None, aligned.tokens(range(reached, places.start))
        yield span, aligned.tokens(places)
        reached = places.stop
    yield None, aligned.tokens(range(reached, len(aligned.words)))


def _with_margins(first: Word, last: Word, starts: Array, ends: Array, seconds: float) -> Span:
    """They reach at most halfway to the speech on each side."""
    earlier = np.searchsorted(ends, first.start + 1e-3)
    later = np.searchsorted(starts, last.end - 1e-3)
    before = (ends[earlier - 1] + first.start) / 2 if earlier else 0
    after = (starts[later] + last.end) / 2 if later < len(starts) else seconds
    return float(max(before, first.start - _MARGIN)), float(min(after, last.end + _MARGIN))


@dataclass(frozen=True)
class SegmentLong(DerivedData):
    name = "segment_long"
    model: Path
    data: Path
    target: Path
    max_duration: float
    min_duration: float
    method: str = ""
    method_config: Path | None = None
    lang: Path | None = None

    @cached_property
    def _models(self) -> ModelDir:
        return ModelDir(self.model)

    @cached_property
    def _acoustics(self) -> Acoustics:
        system = self.method or default_system(self._models)
        return load_acoustics(self._models, system, self.method_config)

    @cached_property
    def _lang(self) -> Lang:
        return ModelLang(self._models, self._acoustics, self.lang).lang

    @cached_property
    def _long_keys(self) -> set[str]:
        return set(long_keys(self.source, self.min_duration))

    def inputs(self) -> Files:
        if not self.max_duration >= 1:
            raise NoisecompError(f"--max-duration must be 1 s or more, not {self.max_duration:g}")
        _ = self._lang, self.source.text  # fail before the jobs
        lang = self.lang or self.model / "lang"
        return [*super().inputs(), *model_files(self.model), *(lang / name for name in LANG_FILES)]

    @property
    def patterns(self) -> tuple[str, ...]:
        return LEFT_OUT, "utterances.[0-9]*.json"

    def clear(self) -> None:
        """The old tables stay until `merge` has found that there are new ones."""

    def run_part(self, part: Part) -> None:
        data = self.source
        speakers = data.split(part.count)[part.number - 1]
        for speaker in speakers:
            data.speakers[speaker] = [k for k in data.speakers[speaker] if k in self._long_keys]
        text = {key: data.text[key] for speaker in speakers for key in data.speakers[speaker]}
        aligner = Aligner(self._acoustics, self._lang, data, text)
        cuts = {}
        for speaker in speakers:
            for key, aligned in aligner.align(speaker) if data.speakers[speaker] else ():
                aligned.report(f"'{key}'")
                cuts[key] = list(_stretches(aligned, self.max_duration))
            report_progress(f"speaker {speaker} of {self.target}")
        write_json(self.target / f"utterances.{part.number}.json", cuts)

    def merge(self, parts: int) -> Files:
        data = self.source
        cuts: dict[str, list[tuple[Span | None, list[str]]]] = {}
        for number in range(1, parts + 1):
            path = self.target / f"utterances.{number}.json"
            cuts |= read_json(path)
            path.unlink()

        utterances = CutUtterances(data)
        left_out = []
        kept = 0
        for key in data.keys:
            if key not in cuts:
                utterances.add_whole(key)
                continue
            numbers = itertools.count()
            reached = 0
            for span, words in cuts[key]:
                if span:
                    utterances.add_part(f"{key}-{next(numbers):05}", key, span, words)
                    kept += len(words)
                elif has_letters(text := " ".join(words)):
                    left_out.append(f"{key} from word {reached + 1}: {text}")
                reached += len(words)
        if cuts and not kept:
            raise NoisecompError(
                f"no part of {data.path} fits its text; check that each transcript is its "
                f"recording's, and in the language of {self.model}"
            )

        write_lines(self.target / LEFT_OUT, left_out)
        if left_out:
            total = sum(len(words) for own in cuts.values() for _, words in own)
            problem = f"fit their audio badly; {LEFT_OUT} lists them"
            flaw("poor_fit", f"{total - kept} of {total} words", problem)
        written = replace_tables(
            utterances.tables, self.target, None, lambda: clear_tables(self.target)
        )
        return [self.target / LEFT_OUT, *written]
