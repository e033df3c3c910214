"""A model's lexicon, with the new words of a site."""

import itertools
from dataclasses import replace
from pathlib import Path

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.graph.lang import Lang
from noisecomp.graph.pronounce import entries_of, in_units, new_pronunciations, reader_for
from noisecomp.io.text import read_entries
from noisecomp.lang.arpa import Ngrams
from noisecomp.lang.letters import graphemes_of
from noisecomp.lang.lexicon import GOES_ON, Lexicon, read_lexicon
from noisecomp.lang.pieces import likeliest_cut
from noisecomp.lang.site_text import Sentences
from noisecomp.lang.written import choose_case, words_in
from noisecomp.steps.adapt.sentences import SiteSentences, pronounceable
from noisecomp.steps.lang import GUESSES_FILE

_LONGEST_INITIALISM = 5
_NEW_PIECE = -9.0  # its log10 probability


class SiteVocabulary:
    def __init__(self, lang: Lang, earlier_guesses: Path, lexicon: Path | None) -> None:
        self.lang = lang
        self._lexicon_file = lexicon
        listed = read_entries(earlier_guesses) if earlier_guesses.exists() else ()
        self.guesses = {word: lang.lexicon[word] for _, word, _ in listed if word in lang.lexicon}
        self._given = Lexicon()
        reader = reader_for(lang)
        for word, pronunciations in read_lexicon(lexicon).items() if lexicon else ():
            self._given.setdefault(reader.as_one_word(word), {}).update(pronunciations)

    def take_in(self, site: SiteSentences, held_out: Path | None, general: Ngrams) -> Sentences:
        """Return the site's sentences in its words, or in its pieces of words."""
        reader = reader_for(replace(self.lang, lexicon=self._given | self.lang.lexicon))
        sentences = site.in_words(reader, held_out)
        words = set(itertools.chain.from_iterable(sentences))
        if any(word.endswith(GOES_ON) for word in self.lang.lexicon):
            if self._lexicon_file:
                notice(f"{self._lexicon_file} is not used, as the model spells words in letters")
            return self._in_pieces(sentences, words, general)
        self._add_given(words)
        found = new_pronunciations(self.lang, words)
        if found and not self.lang.case:
            found |= self._as_initials(site, found)
            self.guesses |= found
            notice(
                f"{len(found)} new words get guessed pronunciations: {some_of(entries_of(found))}. "
                f"The model's lang/{GUESSES_FILE} lists them; give corrections as --lexicon"
            )
        self._add(found)
        return self._checked(sentences, pronounceable(sentences, self.lang.lexicon))

    def _add(self, entries: Lexicon) -> None:
        self.lang = replace(self.lang, lexicon=self.lang.lexicon | entries)

    def _add_given(self, words: set[str]) -> None:
        """They replace a guess, and stand beside any other pronunciation."""
        used = {w: own for w, own in self._given.items() if w in words or w in self.lang.lexicon}
        if unused := sorted(self._given.keys() - used.keys()):
            notice(f"{self._lexicon_file}: left out, as the text lacks them: {some_of(unused)}")
        given = in_units(used, self.lang, self._lexicon_file)
        for word in given:
            if not self.guesses.pop(word, None):
                given[word] |= self.lang.lexicon.get(word, {})
        self._add(given)

    def _as_initials(self, site: SiteSentences, guesses: Lexicon) -> Lexicon:
        """A short word in capitals, in a text that is not, may also be said letter by letter."""
        written = [found.word for line in site.as_written for found in words_in(line)]
        if choose_case(written) == "upper":
            return {}
        reader = reader_for(self.lang)
        both = Lexicon()
        for form in set(filter(str.isupper, written)):
            word = reader.as_one_word(form)
            names = [self.lang.lexicon.get(reader.as_one_word(letter)) for letter in form]
            if word in guesses and len(form) <= _LONGEST_INITIALISM and all(names):
                # Of the ways to say "a", the letter's name sorts last in ARPAbet.
                phones = tuple(phone for name in names if name for phone in max(name))
                both[word] = guesses[word] | {phones: 1.0}
        return both

    def _in_pieces(self, sentences: Sentences, words: set[str], general: Ngrams) -> Sentences:
        spelt = new_pronunciations(self.lang, words).keys() | self.lang.lexicon.keys()
        kept = self._checked(sentences, pronounceable(sentences, spelt))
        words &= spelt
        letters = {part for word in words for part in graphemes_of(word)}
        self._add(new_pronunciations(self.lang, (a + b for a in letters for b in (GOES_ON, ""))))
        scores = {piece: general[0].get((piece,), (_NEW_PIECE,))[0] for piece in self.lang.lexicon}
        cuts = {word: likeliest_cut(word, scores) for word in words}
        return list(filter(None, ([piece for w in own for piece in cuts[w]] for own in kept)))

    @staticmethod
    def _checked(sentences: Sentences, kept: Sentences) -> Sentences:
        if sentences and not kept:
            raise NoisecompError(
                "the model can pronounce no word of the text; give text in its language, or a "
                "--lexicon"
            )
        return kept
