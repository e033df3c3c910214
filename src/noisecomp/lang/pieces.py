"""Pieces of words, so that a model can recognise words that its text never had."""

import io
import itertools
from collections.abc import Mapping

import sentencepiece

from noisecomp.lang.letters import graphemes_of
from noisecomp.lang.lexicon import GOES_ON

_FIRST_SYMBOL = 0xF0000  # of a plane for private use
_LONGEST_SENTENCE = 100  # words
_WORD_END = "\u2581"  # as SentencePiece writes it


class Pieces:
    """SentencePiece's unigram model. It sees each grapheme as one symbol, and so cuts none."""

    def __init__(self, sentences: list[list[str]], size: int) -> None:
        words = set(itertools.chain.from_iterable(sentences))
        self._graphemes = sorted({part for word in words for part in graphemes_of(word)})
        self._symbols = {part: chr(_FIRST_SYMBOL + n) for n, part in enumerate(self._graphemes)}
        sentencepiece.SentencePieceTrainer.train(
            sentence_iterator=(
                " ".join(map(self._encoded, sentence[first : first + _LONGEST_SENTENCE]))
                for sentence in sentences
                for first in range(0, len(sentence), _LONGEST_SENTENCE)
            ),
            max_sentence_length=1 << 16,
            model_writer=(model := io.BytesIO()),
            vocab_size=size + len(self._graphemes),
            hard_vocab_limit=False,
            character_coverage=1.0,
            normalization_rule_name="identity",
            treat_whitespace_as_suffix=True,
            split_by_unicode_script=False,
            num_threads=1,
            minloglevel=2,
        )
        self._model = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())

    @property
    def smallest(self) -> list[str]:
        """Each grapheme inside a word and at its end. With these, any word can be written."""
        return [part + ending for part in self._graphemes for ending in (GOES_ON, "")]

    def cut(self, word: str) -> list[str]:
        """All but the last piece end in GOES_ON."""
        encoded = (p.strip(_WORD_END) for p in self._model.encode_as_pieces(self._encoded(word)))
        *inner, last = (self._decoded(piece) for piece in encoded if piece)
        return [*(piece + GOES_ON for piece in inner), last]

    def _encoded(self, word: str) -> str:
        return "".join(self._symbols[part] for part in graphemes_of(word))

    def _decoded(self, piece: str) -> str:
        return "".join(self._graphemes[ord(symbol) - _FIRST_SYMBOL] for symbol in piece)


def likeliest_cut(word: str, scores: Mapping[str, float]) -> list[str]:
    """Into pieces that have these log probabilities. It is empty if they cannot write the word."""
    parts = graphemes_of(word)
    best: dict[int, tuple[float, list[str]]] = {0: (0, [])}  # by the graphemes that they cover
    for end in range(1, len(parts) + 1):
        ending = GOES_ON if end < len(parts) else ""
        ways = [
            (score + scores[piece], [*pieces, piece])
            for begin, (score, pieces) in best.items()
            if (piece := "".join(parts[begin:end]) + ending) in scores
        ]
        if ways:
            best[end] = max(ways)
    return best.get(len(parts), (0, []))[1]
