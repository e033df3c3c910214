"""The words of `noisecomp train`: how they are pronounced, and which may follow which."""

import dataclasses
import itertools
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.graph.arpa import read_arpa, write_arpa
from noisecomp.graph.graph import GOES_ON
from noisecomp.graph.lang import SILENCE, Lang, LangOptions, make_lang, read_dict_dir
from noisecomp.graph.letters import RARE, choose_alphabet, graphemes_of, letters_of, spell
from noisecomp.graph.lexicon import RESERVED_WORDS, Lexicon, read_lexicon, whole_word_lexicon
from noisecomp.graph.ngrams import NgramModel
from noisecomp.graph.pieces import Pieces
from noisecomp.graph.pronounce import entries_of, guess_pronunciations, with_words
from noisecomp.graph.sentences import read_sentences
from noisecomp.graph.written import UNKNOWN, PlainWords, choose_case, report_mixed_scripts
from noisecomp.io.config import from_script
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import write_lines
from noisecomp.io.spelling import near_misses
from noisecomp.pipeline.align import check_enough_known, known_transcripts
from noisecomp.pipeline.lang import write_lang
from noisecomp.training import plan

GUESSES_FILE, LM_FILE = "guessed_lexicon.txt", "lm.arpa.gz"
_UNKNOWN_SPEECH = "SPN"
_MOST_POOLED = 0.05  # of the letters, before the user is told to find a lexicon
_PAUSE_CHANCE = 0.2  # after a word. At a half, it would be cheaper to run words together
Sentences = list[list[str]]


@dataclass
class Language:
    lang: Lang  # with every word of the transcripts
    text: dict[str, list[str]]  # the transcripts as they are trained on
    arpa: Path | None = None  # the user's language model
    more_text: Sentences | None = None  # beside the transcripts, if one is to be made
    guesses: Lexicon = field(default_factory=dict)
    word_size: plan.WordSize = plan.CONNECTED_WORDS  # if its units are whole words

    def write(self, keys: list[str], folder: Path) -> None:
        """The lang to recognise with. Of the transcripts, its language model sees only these."""
        lang, arpa = self.lang, self.arpa
        if self.more_text is not None:
            sentences = [*(self.text[key] for key in keys), *self.more_text]
            sentences = [
                [w for w in words if w in lang.lexicon and w != lang.oov] for words in sentences
            ]
            in_pieces = bool(lang.case)
            if in_pieces:
                lang, sentences = _in_pieces(lang, sentences)
            size = plan.choose_language_model(sum(map(len, sentences)), in_pieces)
            vocabulary = lang.lexicon.keys() - {lang.oov}
            model = NgramModel(filter(None, sentences), size.order, vocabulary, quiet=True)
            if size.prune:
                model.prune(size.prune)
            write_arpa(arpa := folder / LM_FILE, model.arpa_lines())
        write_lang(lang, folder, arpa)
        if self.guesses:
            write_lines(folder / GUESSES_FILE, entries_of(self.guesses))


def _in_pieces(lang: Lang, sentences: Sentences) -> tuple[Lang, Sentences]:
    words = Counter(itertools.chain.from_iterable(sentences))
    if not words:
        raise NoisecompError("the transcripts that are not held out have no words; give --no-tune")
    cuts, names = {word: [word] for word in words}, set(words)
    if any(len(graphemes_of(word)) > 1 for word in words):
        pieces = Pieces(words, plan.choose_pieces(words.total()))
        cuts = {word: pieces.cut(word) for word in words}
        names = {*pieces.smallest, *itertools.chain.from_iterable(cuts.values())}
    lexicon = {name: {spell(name.removesuffix(GOES_ON), lang.unit_ids): 1.0} for name in names}
    lexicon[UNKNOWN] = lang.lexicon[UNKNOWN]
    cut = [[piece for word in sentence for piece in cuts[word]] for sentence in sentences]
    return dataclasses.replace(lang, lexicon=lexicon, sil_prob=_PAUSE_CHANCE), cut


@dataclass(frozen=True)
class LanguageOptions:
    lexicon: Path | None
    oov: str
    lm: Path | None
    lm_text: Path | None
    states: int | None

    def __post_init__(self) -> None:
        if self.lm and self.lm_text:
            raise NoisecompError("--lm-text is for making a language model; leave out --lm or it")

    def language(self, data: DataDir, units: plan.Units | None) -> Language:
        if not any(data.text.values()):
            raise NoisecompError(f"{data.path / 'text'} has no words; add the transcripts")
        if units == "letters":
            return self._in_letters(data)
        if units == "words" or not self.lexicon:
            words = {word for words in data.text.values() for word in words}
            lexicon = whole_word_lexicon(words, data.path / "text")
            size = plan.choose_word_size(data)
            lang = make_lang(lexicon, self._options(size.states), self.oov)
            return Language(lang, data.text, self.lm, self._more_text(lang, False), word_size=size)
        return self._in_phones(data, self.lexicon)

    def _options(self, default_states: int | None = None) -> LangOptions:
        states = default_states if self.states is None else self.states
        given = {} if states is None else {"num_nonsil_states": states}
        return from_script(LangOptions, "utils/prepare_lang.sh", given, "--num-states")

    def _read_text(self) -> Sentences:
        return list(read_sentences(self.lm_text, None)) if self.lm_text else []

    def _lm_words(self) -> set[str]:
        return {word for (word,) in read_arpa(self.lm, 1)[0]} if self.lm else set()

    def _more_text(
        self, lang: Lang, is_needed: bool, text: Sentences | None = None
    ) -> Sentences | None:
        if self.lm or not (self.lm_text or is_needed):
            return None
        text = self._read_text() if text is None else text
        counts = Counter(word for words in text for word in words if word != lang.oov)
        if lacking := [word for word, _ in counts.most_common() if word not in lang.lexicon]:
            notice(
                f"{self.lm_text}: left out, as they have no pronunciation: {some_of(lacking)}"
                + near_misses(lacking, lang.lexicon)
            )
        return text

    def _in_phones(self, data: DataDir, path: Path) -> Language:
        if path.is_dir():
            lang = read_dict_dir(path, self.oov, self._options())
        else:
            lexicon = read_lexicon(path, path.name == "lexiconp.txt")
            lang = make_lang(lexicon, self._options(), self.oov)
        text, guesses = self._read_text(), Lexicon()
        if not self.oov:  # which asks for unknown words to be trained as that one
            words = set(itertools.chain(*data.text.values(), *text, self._lm_words()))
            guesses = guess_pronunciations(lang.lexicon, words, set(lang.topology.silences))
        if guesses:
            check_enough_known(data, lang)
            notice(
                f"{path} lacks {len(guesses)} words, which get guesses: "
                f"{some_of(entries_of(guesses))}. The model's lang/{GUESSES_FILE} lists them; to "
                "correct one, add it to the lexicon"
            )
            lang = dataclasses.replace(lang, lexicon=lang.lexicon | guesses)
        known_transcripts(data, lang)
        more = self._more_text(lang, plan.is_open_vocabulary(data), text)
        return Language(lang, data.text, self.lm, more, guesses)

    def _in_letters(self, data: DataDir) -> Language:
        if self.oov:
            raise NoisecompError("--oov is for a lexicon, and letters spell any word; leave it out")
        where, lm_words = data.path / "text", self._lm_words() - set(RESERVED_WORDS)
        case = choose_case(itertools.chain.from_iterable(data.text.values()))
        plain = PlainWords(case)
        text = {key: plain(words) for key, words in data.text.items()}
        plain.report(where)
        spoken = Counter(itertools.chain.from_iterable(text.values()))
        unknown = _UNKNOWN_SPEECH if spoken.pop(UNKNOWN, 0) else SILENCE
        report_mixed_scripts(spoken, where)
        if empty := [key for key, words in text.items() if not words]:
            notice(f"{where}: these have no words, and are trained as silence: {some_of(empty)}")
        if not (alphabet := choose_alphabet(spoken.elements())):
            raise NoisecompError(f"{where} has too few letters to learn; add transcribed speech")
        lexicon = {word: {spell(word, alphabet): 1.0} for word in spoken}
        _report_pooled(spoken, alphabet, where)
        lexicon[UNKNOWN] = {(unknown,): 1.0}
        lang = make_lang(lexicon, self._options(), UNKNOWN, (SILENCE, _UNKNOWN_SPEECH))
        topology = dataclasses.replace(lang.topology, whole_word=False)
        lang = dataclasses.replace(lang, topology=topology, case=case)
        more = [plain(words) for words in self._read_text()]
        plain.report(self.lm_text)
        heard = {letter for word in spoken for letter in letters_of(word)}
        others = {word for words in more for word in words if _is_native(word, alphabet, heard)}
        lang = with_words(lang, others | lm_words, where)
        return Language(lang, text, self.lm, self._more_text(lang, True, more))


def _report_pooled(spoken: Counter[str], alphabet: set[str], where: Path) -> None:
    letters = Counter(letter for word in spoken.elements() for letter in letters_of(word))
    pooled = Counter({c: n for c, n in letters.items() if spell(c, alphabet) == (RARE,)})
    if pooled:
        many = pooled.total() > _MOST_POOLED * letters.total()
        notice(
            f"{where}: these letters are rare, and share one model: "
            + some_of([letter for letter, _ in pooled.most_common()], 10)
            + (". They are much of the text, so a lexicon would do far better" if many else "")
        )


def _is_native(word: str, alphabet: set[str], heard: set[str]) -> bool:
    """A word in another script would be spelt with nothing but the rare letters' unit."""
    return RARE not in spell(word, alphabet) or heard.issuperset(letters_of(word))
