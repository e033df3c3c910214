"""A lang directory to recognise with, whose language model is estimated from transcripts."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.graph.lang import LANG, Lang, load_lang
from noisecomp.io.datadir import DataDir
from noisecomp.io.outputs import FolderKind, check_folder, claimed
from noisecomp.lang.arpa import arpa_lines, write_arpa
from noisecomp.lang.general_english import with_general_english
from noisecomp.lang.letters import graphemes_of, spell
from noisecomp.lang.lexicon import GOES_ON
from noisecomp.lang.ngrams import NgramModel
from noisecomp.lang.pieces import Pieces
from noisecomp.lang.sentences import sentences_of, without_copies
from noisecomp.lang.spelling import near_misses
from noisecomp.lang.written import is_tag
from noisecomp.steps.lang import copy_guesses, write_lang
from noisecomp.steps.normalize_text import TranscriptReader
from noisecomp.steps.tables import refuse_same

LM_FILE = "lm.arpa.gz"
LANGUAGE_MODEL = FolderKind("language model", (LM_FILE,), LANG.marks)
_WORDS_PER_PIECE = 10
_FEWEST_PIECES = 100
_MOST_PIECES = 20_000
_UNPRUNED_TOKENS = 200_000
_PRUNE = 2e-7
_PAUSE_CHANCE = 0.2  # after a word. At a half, it would be cheaper to run pieces together
Sentences = list[list[str]]


def prepare_lang_test(
    lang_dir: Path,
    data: Path,
    target: Path,
    *,
    lm_text: Path | None = None,
    held_out: Path | None = None,
    general_english: bool = True,
) -> None:
    refuse_same(lang_dir, target)
    lang = load_lang(lang_dir)
    more_text = _more_text(lm_text, lang, DataDir(data))
    if held_out:
        more_text = without_copies(more_text, DataDir(held_out).text.values())
    sentences = [*DataDir(data).text.values(), *more_text]
    vocabulary = lang.lexicon.keys() - {lang.oov}
    sentences = [[word for word in words if word in vocabulary] for words in sentences]
    if not any(sentences):
        raise NoisecompError(f"{data / 'text'} has no word of {lang_dir}; give more transcripts")
    if lang.case:
        lang, sentences = _in_pieces(lang, sentences)
    lines = _language_model(lang, list(filter(None, sentences)), general_english)
    check_folder(target, [LANG, LANGUAGE_MODEL], [lm_text])
    with claimed(target, [LANGUAGE_MODEL]):
        write_arpa(target / LM_FILE, lines)
    write_lang(lang, target, target / LM_FILE)
    copy_guesses(lang_dir, target)


def _language_model(lang: Lang, sentences: Sentences, general_english: bool) -> Iterator[str]:
    """Its lines in ARPA format."""
    vocabulary = lang.lexicon.keys() - {lang.oov}
    is_large = sum(map(len, sentences)) > _UNPRUNED_TOKENS
    may_mix = general_english and not (lang.case or is_large)
    if may_mix and (mixture := with_general_english(sentences, vocabulary)):
        ngrams, share = mixture
        print(f"general English gets {share:.0%} of the language model")
        return arpa_lines(ngrams)
    model = NgramModel(sentences, 4 if lang.case else 3, vocabulary, quiet=True)
    if is_large:
        model.prune(_PRUNE)
    return model.arpa_lines()


def _more_text(path: Path | None, lang: Lang, data: DataDir) -> Sentences:
    if not path:
        return []
    sentences = list(map(TranscriptReader(lang, data), sentences_of(path)))
    counts = Counter(word for words in sentences for word in words if not is_tag(word))
    if lacking := [word for word, _ in counts.most_common() if word not in lang.lexicon]:
        notice(
            f"{path}: left out, as they have no pronunciation: {some_of(lacking)}"
            + near_misses(lacking, lang.lexicon)
        )
    return sentences


def _expects_new_words(sentences: Sentences) -> bool:
    """By Good and Turing, they are as common as those that came once. A copy counts for nothing."""
    different = set(map(tuple, sentences))
    return 1 in Counter(itertools.chain.from_iterable(different)).values()


def _in_pieces(lang: Lang, sentences: Sentences) -> tuple[Lang, Sentences]:
    """Many of a new speaker's words are in no transcript, but their pieces are."""
    words = Counter(itertools.chain.from_iterable(sentences))
    cuts = {word: [word] for word in words}
    names = set(words)
    if _expects_new_words(sentences) and any(len(graphemes_of(word)) > 1 for word in words):
        count = min(max(words.total() // _WORDS_PER_PIECE, _FEWEST_PIECES), _MOST_PIECES)
        pieces = Pieces(sentences, count)
        cuts = {word: pieces.cut(word) for word in words}
        names = {*pieces.smallest, *itertools.chain.from_iterable(cuts.values())}
    lexicon = {name: {spell(name.removesuffix(GOES_ON), lang.unit_ids): 1.0} for name in names}
    if lang.oov:
        lexicon[lang.oov] = lang.lexicon[lang.oov]
    sentences = [[piece for word in sentence for piece in cuts[word]] for sentence in sentences]
    return replace(lang, lexicon=lexicon, sil_prob=_PAUSE_CHANCE), sentences
