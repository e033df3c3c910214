"""Aligning recordings of any length with transcripts that may be wrong in places.

The first pass recognises the audio with a language model of its transcript, which shows the words
that are there. The second aligns short pieces, and may leave the transcript between those words.
"""

import copy
import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from noisecomp.arrays import Array
from noisecomp.decoder.confidence_features import FEATURES
from noisecomp.decoder.words import Word
from noisecomp.errors import flaw, notice, some_of
from noisecomp.graph.doubted import Label, StretchGraph, biased_graph, loose_units
from noisecomp.graph.expand import Expander
from noisecomp.graph.graph import Graph
from noisecomp.graph.lang import Lang
from noisecomp.graph.pronounce import as_in_lexicon
from noisecomp.io.datadir import DataDir
from noisecomp.io.spelling import has_letters
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.engine import Engine
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.pauses import Part, Span, in_groups, quiet_spans
from noisecomp.recognition.session import Decoded
from noisecomp.recognition.transcripts import Piece, Transcript
from noisecomp.recognition.weights import search_options

_WHOLE_WORD_WEIGHT = 10  # of the graph's costs; those models are tuned with none to speak of
_UNHEARD = 0.5  # scales the confidence of a word that the first pass did not find
_LEAST_OTHER_SPEECH, _SAME_PASSAGE = 0.2, 1.0  # seconds


class AlignedWord(NamedTuple):
    text: str  # as the transcript has it
    timed: Word | None  # None if it was not spoken
    phones: tuple[Word, ...] = ()
    channel: int | None = None  # where the channels carry different speech


@dataclass(frozen=True)
class Aligned:
    words: list[AlignedWord]
    untranscribed: list[Span]  # speech that the transcript lacks
    seconds: float

    def report(self, name: str) -> None:
        written = [word for word in self.words if has_letters(word.text)]
        passages, since = [], 0.0
        for is_spoken, run in itertools.groupby(written, lambda word: word.timed is not None):
            words = list(run)
            if is_spoken and words[-1].timed:
                since = words[-1].timed.end
            else:
                more = f" … ({len(words)} words)" if len(words) > 4 else ""
                passages.append(f"'{' '.join(w.text for w in words[:4])}{more}' at {since:.1f} s")
        if passages:
            flaw(
                "unspoken_words",
                name,
                "does not say some words of its transcript",
                some_of(passages),
            )
        if spans := [f"{start:.1f} to {end:.1f} s" for start, end in self.untranscribed]:
            flaw(
                "untranscribed_speech", name, "has speech that its transcript lacks", some_of(spans)
            )


class Aligner:
    def __init__(
        self,
        acoustics: Acoustics,
        lang: Lang,
        data: DataDir,
        text: Mapping[str, list[str]],
        noise_sample: Path | None = None,
    ) -> None:
        self._acoustics, self._data, self._text, self._sample = acoustics, data, text, noise_sample
        tokens = {token for words in text.values() for token in words}
        lang, self._names = as_in_lexicon(lang, tokens)
        unknown = sorted(t for t in tokens if t not in self._names and has_letters(t))
        if unknown:
            notice(f"no pronunciation is known, so any speech may stand for: {some_of(unknown)}")
        self._lang, self._expand = lang, Expander(acoustics.hmm.topology, acoustics.hmm.tree)
        self._lexicon = lang.lexicon | loose_units(lang)
        options = search_options(acoustics, {})
        if lang.topology.whole_word:
            options = dataclasses.replace(
                options, lm_weight=max(options.lm_weight, _WHOLE_WORD_WEIGHT)
            )
        else:
            options = dataclasses.replace(options, word_penalty=0)
        self._first = dataclasses.replace(options, lattice_beam=0)
        # The least of lattices, for the sake of the fit that is measured with one.
        self._second = dataclasses.replace(options, beam=2 * options.beam, lattice_beam=1e-3)
        self.on_progress: Callable[[float], object] = lambda share: None

    def text_of(self, key: str) -> list[str]:
        return self._text[key]

    def align_alone(self, data: DataDir, tokens: list[str]) -> Aligned:
        """The one utterance of `data`, with some of the tokens that this was made for."""
        (key,) = data.keys
        other = copy.copy(self)
        other._data, other._text = data, {key: tokens}
        return dict(other.align(key))[key]

    def _written(self, key: str) -> list[int]:
        """The places of the tokens that may stand for some sound."""
        tokens = enumerate(self._text[key])
        return [i for i, token in tokens if token in self._names or has_letters(token)]

    def _words(self, key: str) -> list[str]:
        return [self._names.get(self._text[key][place], "") for place in self._written(key)]

    def align(self, speaker: str) -> Iterator[tuple[str, Aligned]]:
        data, rate = self._data, self._acoustics.options.rate
        spans = {k: quiet_spans(data.audio_blocks(k, rate), rate) for k in data.speakers[speaker]}
        transcripts = {key: Transcript(self._words(key), own[-1][1]) for key, own in spans.items()}
        parts = [(key, span) for key, own in spans.items() for span in own]
        self._done, self._total = 0.0, 2 * sum(own.seconds for own in transcripts.values())
        transforms, groups = [], in_groups(parts)
        for group in groups:
            transforms.append(self._recognise(speaker, [parts[i] for i in group], transcripts))
        pieces = [(key, p) for key, own in transcripts.items() for p in own.pieces(self._lexicon)]
        phones: dict[str, list[tuple[Label, Word]]] = defaultdict(list)
        second_groups = in_groups([(key, piece.span) for key, piece in pieces])
        for number, group in enumerate(second_groups):
            transform = transforms[number * len(groups) // len(second_groups)]
            for key, found in self._timed(
                speaker, [pieces[i] for i in group], transcripts, transform
            ):
                phones[key] += found
        for key, transcript in transcripts.items():
            yield key, self._aligned(key, transcript, phones.pop(key, []))

    def _pass(
        self,
        speaker: str,
        parts: list[Part],
        engine_of: Callable[[int], Engine],
        transform: Array | None = None,
        learning: bool = False,
    ) -> Decoded:
        """Each part has a search of its own. Times count from the start of its utterance."""
        data, acoustics = self._data.in_parts(speaker, parts), self._acoustics
        noise = NoiseInputs(data, acoustics.options, self._sample, None)
        decoder = engine_of(0).decoder
        session = acoustics.session(decoder, speaker, noise.sample(speaker), transform, learning)
        utterances = session.opened(acoustics.corpus(data, noise)(speaker))
        for index, (_, blocks) in enumerate(utterances):
            (key, (start, end)), session.decoder = parts[index], engine_of(index).decoder
            found = session.decode(blocks)
            found.words = [word.later_by(start) for word in found.words]
            self._done += end - start
            self.on_progress(self._done / max(self._total, 1))
            yield key, found

    def _biased(self, words: list[str]) -> Engine:
        return Engine(self._acoustics, self._expand(*biased_graph(self._lang, words)), self._first)

    def _recognise(
        self, speaker: str, parts: list[Part], transcripts: dict[str, Transcript]
    ) -> Array | None:
        """The first pass. It gives the second a transform, if the system adapts."""
        acoustics, heard = self._acoustics, defaultdict[str, list[Word]](list)
        engine_of = functools.lru_cache(1)(lambda key: self._biased(transcripts[key].expected))

        def noted(decoded: Decoded) -> Decoded:
            for key, found in decoded:
                heard[key] += found.words
                yield key, found

        adapts, transform = bool(acoustics.system.adapted_passes), None
        decoded = noted(self._pass(speaker, parts, lambda i: engine_of(parts[i][0]), None, adapts))
        if adapts:
            transform = acoustics.adaptation.estimate(acoustics.statistics(decoded, None), speaker)
        for _ in decoded:  # all that learning has not read
            pass
        if any(transcripts[key].should_look_further(words) for key, words in heard.items()):
            return self._recognise(speaker, parts, transcripts)
        for key, (_, end) in dict(parts).items():
            transcripts[key].hear(heard[key], end == transcripts[key].seconds)
        return transform

    def _timed(
        self,
        speaker: str,
        pieces: list[tuple[str, Piece]],
        transcripts: dict[str, Transcript],
        transform: Array | None,
    ) -> Iterator[tuple[str, list[tuple[Label, Word]]]]:
        labels: list[Label] = []

        @functools.lru_cache(1)
        def engine_of(index: int) -> Engine:
            key, piece = pieces[index]
            graph = StretchGraph(self._lang, transcripts[key].words, piece.stretches)
            labels[:] = graph.labels
            return self._measuring(self._expand(graph.units, list(map(str, range(len(labels))))))

        parts = [(key, piece.span) for key, piece in pieces]
        for key, found in self._pass(speaker, parts, engine_of, transform):
            yield key, [(labels[int(phone.text)], phone) for phone in found.words]

    def _measuring(self, graph: Graph) -> Engine:
        """Its confidences fall from 1, for the fit of training speech, to a half for a bad one."""
        engine = Engine(self._acoustics, graph, self._second)
        worst_fit = engine.guards.worst_fit  # `fit` must not hold the engine, or neither is freed

        def fit(features: Array) -> list[float]:
            shortfall = np.expm1(features[:, FEATURES.index("strangeness")])
            return list((1 / (1 + (shortfall / worst_fit) ** 2)).tolist())

        engine.confidences.calibration = fit
        engine.confidences.speech_detector = None  # the transcript says that it is speech
        return engine

    def _aligned(
        self, key: str, transcript: Transcript, phones: list[tuple[Label, Word]]
    ) -> Aligned:
        words, places = [AlignedWord(token, None) for token in self._text[key]], self._written(key)
        heard, others, reached = {first for first, _ in transcript.pairs}, list[Span](), -1
        for position, own in _by_word(phones):
            if position > reached:  # a path that leaves a stretch may come back to an earlier word
                token, reached = words[places[position]].text, position
                lengths = [phone.end - phone.start for phone in own]
                fit = float(np.average([phone.confidence or 0 for phone in own], weights=lengths))
                sure = round(fit * (1 if position in heard else _UNHEARD), 3)
                has_phones = transcript.words[position] and not self._lang.topology.whole_word
                timed = Word(token, own[0].start, own[-1].end, sure)
                words[places[position]] = AlignedWord(
                    token, timed, tuple(own) if has_phones else ()
                )
            elif others and own[0].start - others[-1][1] < _SAME_PASSAGE:
                others[-1] = others[-1][0], own[-1].end
            else:
                others.append((own[0].start, own[-1].end))
        others = [(start, end) for start, end in others if end - start >= _LEAST_OTHER_SPEECH]
        return Aligned(words, others, transcript.seconds)

    def learning_pass(self, speaker: str, parts: list[Part], transform: Array | None) -> Decoded:
        """For an adaptation, which gains from the text where that is right."""
        engine_of = functools.lru_cache(1)(lambda key: self._biased(self._words(key)))
        self._done, self._total = 0, sum(end - start for _, (start, end) in parts)
        return self._pass(speaker, parts, lambda index: engine_of(parts[index][0]), transform, True)


def _by_word(phones: Iterable[tuple[Label, Word]]) -> list[tuple[int, list[Word]]]:
    words: list[tuple[int, list[Word]]] = []
    for label, phone in phones:
        if label.is_first or not words or label.position != words[-1][0]:
            words.append((label.position, []))
        words[-1][1].append(
            Word(label.unit, phone.start, phone.end, round(phone.confidence or 0, 3))
        )
    return words
