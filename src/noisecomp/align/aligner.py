"""Aligning recordings of any length with transcripts that may be wrong in places.

The first pass recognises the audio with a language model of its transcript, which shows the words
that are there. The second aligns short pieces, and may leave the transcript between those words.
"""

import copy
import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from noisecomp.align.aligned import Aligned, AlignedWord
from noisecomp.align.stretches import Label, StretchGraph
from noisecomp.align.transcript import Piece, Transcript
from noisecomp.align.written_words import WrittenWord, written_words
from noisecomp.arrays import Array
from noisecomp.decoder.decoder import Decoder
from noisecomp.decoder.words import Word
from noisecomp.errors import notice, some_of
from noisecomp.graph.biased import BiasedGraphs
from noisecomp.graph.expand import Expander
from noisecomp.graph.lang import Lang
from noisecomp.graph.pronounce import reader_for, with_words
from noisecomp.io.datadir import DataDir
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.engine import new_decoder
from noisecomp.recognition.noise_inputs import NoiseInputs
from noisecomp.recognition.passes import decode_pass, finish_pass, learn_transform
from noisecomp.recognition.pauses import Part, Span, in_groups, quiet_spans
from noisecomp.recognition.session import Decoded
from noisecomp.recognition.weights import alignment_options

_LEAST_LATTICE_BEAM = 1e-3  # a word's fit is measured only with a lattice
_UNANCHORED = 0.5  # scales the confidence of a word that the first pass did not find
_LEAST_OTHER_SPEECH = 0.2  # seconds
_SAME_PASSAGE = 1.0  # seconds between two words of other speech
TimedPhones = list[tuple[Label, Word]]


class Aligner:
    def __init__(
        self,
        acoustics: Acoustics,
        lang: Lang,
        data: DataDir,
        text: Mapping[str, list[str]],
        noise_sample: Path | None = None,
    ) -> None:
        reader = reader_for(lang)
        self._text = {key: list(written_words(tokens, reader)) for key, tokens in text.items()}
        words = {one.word for own in self._text.values() for one in own if one.word}
        self._lang = with_words(lang, words, "the transcript")
        if unknown := sorted(words - self._lang.lexicon.keys()):
            notice(f"no pronunciation is known, so any speech may stand for: {some_of(unknown)}")
        self._acoustics = acoustics
        self.rate = acoustics.options.rate
        self._data = data
        self._noise_sample = noise_sample
        self._expand = Expander(acoustics.hmm.topology, acoustics.hmm.tree)
        self._biased_graphs = BiasedGraphs(self._lang)
        self._lexicon = self._lang.lexicon | self._biased_graphs.garbage_words
        self._has_phones = not lang.topology.whole_word

        first_search, second_search = alignment_options(acoustics)
        self._first_search = replace(first_search, lattice_beam=0)
        self._second_search = replace(
            second_search, beam=2 * second_search.beam, lattice_beam=_LEAST_LATTICE_BEAM
        )

        self.on_progress: Callable[[float], object] = lambda share: None
        self._seconds_done = 0.0
        self._seconds_to_do = 0.0

    def text_of(self, key: str) -> list[WrittenWord]:
        return self._text[key]

    def untimed(self, key: str) -> list[AlignedWord]:
        return [
            AlignedWord(one.text, one.token, has_pronunciation=one.word in self._lang.lexicon)
            for one in self._text[key]
        ]

    def align(self, speaker: str) -> Iterator[tuple[str, Aligned]]:
        transcripts = {}
        parts: list[Part] = []
        for key in self._data.speakers[speaker]:
            spans = quiet_spans(self._data.audio_blocks(key, self.rate), self.rate)
            transcripts[key] = Transcript(self._words(key), seconds=spans[-1][1])
            parts += ((key, span) for span in spans)
        self._seconds_done = 0
        self._seconds_to_do = 2 * sum(transcript.seconds for transcript in transcripts.values())

        transforms = [
            self._first_pass(speaker, [parts[index] for index in group], transcripts)
            for group in in_groups(parts)
        ]

        pieces = [(key, p) for key in transcripts for p in transcripts[key].pieces(self._lexicon)]
        groups = in_groups([(key, piece.span) for key, piece in pieces])
        phones = defaultdict[str, TimedPhones](list)
        for number, group in enumerate(groups):
            transform = transforms[number * len(transforms) // len(groups)]
            chosen = [pieces[index] for index in group]
            for key, timed in self._second_pass(speaker, chosen, transcripts, transform):
                phones[key] += timed
        for key, transcript in transcripts.items():
            yield key, self._aligned(key, transcript, phones.pop(key, []))

    def align_alone(self, data: DataDir, words: list[WrittenWord]) -> Aligned:
        """Align the one utterance of `data` with some of the words that this was made for."""
        (key,) = data.keys
        other = copy.copy(self)
        other._data = data
        other._text = {key: words}
        return dict(other.align(key))[key]

    def learning_pass(
        self, speaker: str, parts: list[Part], number: int, transform: Array | None
    ) -> Decoded:
        """A pass for an adaptation, which gains from the text where that is right."""
        decoder_of_key = functools.lru_cache(1)(lambda key: self._biased_decoder(self._words(key)))
        return self._decode(
            speaker, parts, lambda index: decoder_of_key(parts[index][0]), transform, learning=True
        )

    def _spoken_places(self, key: str) -> list[int]:
        """The places of the written words that may stand for some sound."""
        return [place for place, one in enumerate(self._text[key]) if one.word]

    def _words(self, key: str) -> list[str]:
        """The lexicon's word for each of those, or an empty one."""
        spoken = (one.word for one in self._text[key] if one.word)
        return [word if word in self._lang.lexicon else "" for word in spoken]

    def _decode(
        self,
        speaker: str,
        parts: list[Part],
        decoder_of: Callable[[int], Decoder],
        transform: Array | None,
        learning: bool = False,
    ) -> Decoded:
        """Each part has a search of its own. Times count from the start of its utterance."""
        acoustics = self._acoustics
        data = self._data.in_parts(speaker, parts)
        noise = NoiseInputs(data, acoustics.options, self._noise_sample)
        utterances = acoustics.corpus(data, noise)(speaker)
        decoded = decode_pass(
            acoustics, decoder_of, speaker, utterances, noise.sample(speaker), transform, learning
        )
        for (key, (start, end)), (_, hypothesis) in zip(parts, decoded, strict=True):
            hypothesis.words = [word.later_by(start) for word in hypothesis.words]
            self._seconds_done += end - start
            self.on_progress(self._seconds_done / max(self._seconds_to_do, 1))
            yield key, hypothesis

    def _biased_decoder(self, words: list[str]) -> Decoder:
        graph = self._expand(*self._biased_graphs.of(words))
        return Decoder(graph, self._acoustics.hmm, self._first_search)

    def _first_pass(
        self, speaker: str, parts: list[Part], transcripts: dict[str, Transcript]
    ) -> Array | None:
        """Find the anchors. Return a transform for the second pass, if the system adapts."""
        adapts = bool(self._acoustics.system.adapted_passes)
        recognised = defaultdict[str, list[Word]](list)

        @functools.lru_cache(1)
        def decoder_of_key(key: str) -> Decoder:
            return self._biased_decoder(transcripts[key].expected)

        def recognise(number: int, transform: Array | None) -> Decoded:
            for key, hypothesis in self._decode(
                speaker, parts, lambda index: decoder_of_key(parts[index][0]), transform, adapts
            ):
                recognised[key] += hypothesis.words
                yield key, hypothesis

        transform = None
        if adapts:
            transform = learn_transform(self._acoustics, speaker, 1, recognise)
        else:
            finish_pass(recognise(0, None))
        if any(transcripts[key].should_look_further(words) for key, words in recognised.items()):
            return self._first_pass(speaker, parts, transcripts)
        for key, (_, end) in dict(parts).items():
            transcripts[key].add_hypothesis(
                recognised[key], is_last=end == transcripts[key].seconds
            )
        return transform

    def _second_pass(
        self,
        speaker: str,
        pieces: list[tuple[str, Piece]],
        transcripts: dict[str, Transcript],
        transform: Array | None,
    ) -> Iterator[tuple[str, TimedPhones]]:
        confidence = self._acoustics.confidence.for_alignment()
        labels: list[Label] = []  # of the piece that is being aligned

        @functools.lru_cache(1)
        def decoder_of(index: int) -> Decoder:
            key, piece = pieces[index]
            stretches = StretchGraph(self._lang, transcripts[key].words, piece.stretches)
            labels[:] = stretches.labels
            graph = self._expand(stretches.units, [str(number) for number in range(len(labels))])
            return new_decoder(self._acoustics, graph, self._second_search, confidence)

        parts = [(key, piece.span) for key, piece in pieces]
        for key, hypothesis in self._decode(speaker, parts, decoder_of, transform):
            yield key, [(labels[int(phone.text)], phone) for phone in hypothesis.words]

    def _aligned(self, key: str, transcript: Transcript, timed_phones: TimedPhones) -> Aligned:
        words = self.untimed(key)
        places = self._spoken_places(key)
        anchored = {position for position, _ in transcript.pairs}
        others: list[Span] = []
        reached = -1  # a path that leaves a stretch may come back to an earlier word
        for position, phones in _by_word(timed_phones):
            start = phones[0].start
            end = phones[-1].end
            if position > reached:
                reached = position
                written = words[places[position]]
                confidence = _mean_fit(phones) * (1 if position in anchored else _UNANCHORED)
                timed = Word(written.text, start, end, round(confidence, 3))
                shown = phones if self._has_phones and transcript.words[position] else ()
                words[places[position]] = written._replace(timed=timed, phones=tuple(shown))
            elif others and start - others[-1][1] < _SAME_PASSAGE:
                others[-1] = (others[-1][0], end)
            else:
                others.append((start, end))
        others = [(start, end) for start, end in others if end - start >= _LEAST_OTHER_SPEECH]
        return Aligned(words, others, transcript.seconds)


def _mean_fit(phones: list[Word]) -> float:
    lengths = [phone.end - phone.start for phone in phones]
    return float(np.average([phone.confidence or 0 for phone in phones], weights=lengths))


def _by_word(timed_phones: TimedPhones) -> list[tuple[int, list[Word]]]:
    """Each word's position in the transcript, with its phones."""
    words: list[tuple[int, list[Word]]] = []
    for label, phone in timed_phones:
        if label.is_first or not words or label.position != words[-1][0]:
            words.append((label.position, []))
        words[-1][1].append(
            Word(label.unit, phone.start, phone.end, round(phone.confidence or 0, 3))
        )
    return words
