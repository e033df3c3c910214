"""Word and sentence error rates."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from unicodedata import normalize

from noisecomp.scoring.edits import GAP, Pairs, align_words, letter_edits

Transcripts = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Score:
    alignments: dict[str, Pairs]  # by utterance

    @cached_property
    def reference(self) -> Transcripts:
        return {key: [word for word, _ in own if word] for key, own in self.alignments.items()}

    @cached_property
    def hypotheses(self) -> Transcripts:
        return {key: [word for _, word in own if word] for key, own in self.alignments.items()}

    @cached_property
    def by_utterance(self) -> dict[str, tuple[int, int]]:
        """Errors and reference words."""
        return {
            key: (sum(spoken != found for spoken, found in pairs), len(self.reference[key]))
            for key, pairs in self.alignments.items()
        }

    @cached_property
    def confusions(self) -> Counter[tuple[str, str]]:
        return Counter(p for pairs in self.alignments.values() for p in pairs if p[0] != p[1])

    @property
    def insertions(self) -> int:
        return sum(count for (spoken, _), count in self.confusions.items() if spoken == GAP)

    @property
    def deletions(self) -> int:
        return sum(count for (_, found), count in self.confusions.items() if found == GAP)

    @property
    def substitutions(self) -> int:
        return self.errors - self.insertions - self.deletions

    @property
    def errors(self) -> int:
        return self.confusions.total()

    @property
    def words(self) -> int:
        return sum(words for _, words in self.by_utterance.values())

    def of(self, keys: Iterable[str]) -> "Score":
        return Score({key: self.alignments[key] for key in keys})

    @property
    def wer(self) -> float:
        """In percent. With no reference words, each insertion counts as 100."""
        return 100 * self.errors / max(self.words, 1)

    def wer_line(self) -> str:
        return (
            f"%WER {self.wer:.2f} [ {self.errors} / {self.words}, {self.insertions} ins, "
            f"{self.deletions} del, {self.substitutions} sub ]"
        )

    @cached_property
    def letter_errors(self) -> tuple[int, int]:
        """With the reference's letters. Spaces do not count, and a marked letter is composed."""
        errors = letters = 0
        for key, words in self.reference.items():
            spoken, found = (
                normalize("NFC", "".join(own)) for own in (words, self.hypotheses[key])
            )
            letters += len(spoken)
            errors += letter_edits(spoken, found)
        return errors, letters

    @property
    def cer(self) -> float:
        return 100 * self.letter_errors[0] / max(self.letter_errors[1], 1)

    def cer_line(self) -> str:
        return "%CER {:.2f} [ {} / {} ]".format(self.cer, *self.letter_errors)

    def ser_line(self) -> str:
        wrong = sum(errors > 0 for errors, _ in self.by_utterance.values())
        total = len(self.by_utterance)
        return f"%SER {100 * wrong / max(total, 1):.2f} [ {wrong} / {total} ]"


def score_transcripts(reference: Transcripts, hypotheses: Transcripts) -> Score:
    return Score({key: align_words(words, hypotheses[key]) for key, words in reference.items()})
