"""`noisecomp score`: word and letter errors, and where they are."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from unicodedata import combining, east_asian_width

from noisecomp.io.text import read_table
from noisecomp.scoring.edits import GAP
from noisecomp.scoring.files import score_files
from noisecomp.scoring.tables import markdown_table
from noisecomp.scoring.wer import Score

_SHOWN_ERRORS = 10


def score(reference: Path, hypotheses: Path, details: bool = False) -> None:
    reference, hypotheses = (p / "text" if p.is_dir() else p for p in (reference, hypotheses))
    result = score_files(reference, hypotheses)
    print(result.wer_line(), result.ser_line(), result.cer_line(), sep="\n")
    if len(speakers := _speakers(result, reference.with_name("utt2spk"))) > 1:
        print("", *markdown_table(list(_by_speaker(result, speakers))), sep="\n")
    errors = result.confusions
    if errors:
        print("\nThe commonest errors, as count, reference and hypothesis; * is no word:")
        for (said, heard), count in errors.most_common(None if details else _SHOWN_ERRORS):
            print(f"{count:6} {said or '*'} -> {heard or '*'}")
    for key, own in result.alignments.items() if details else ():
        wrong, words = result.by_utterance[key]
        print(f"\n{key}: {wrong} errors in {words} words", *_side_by_side(own), sep="\n")


def _speakers(result: Score, utt2spk: Path) -> dict[str, list[str]]:
    """Without utt2spk a key begins with its speaker, for Kaldi and for NIST alike."""
    known = read_table(utt2spk, fields=1) if utt2spk.exists() else {}
    speakers: dict[str, list[str]] = {}
    for key in result.reference:
        prefix = key.partition("-" if "-" in key else "_")[0]
        speakers.setdefault(known.get(key, prefix), []).append(key)
    return speakers if known or len(speakers) < len(result.reference) else {}


def _by_speaker(result: Score, speakers: dict[str, list[str]]) -> Iterator[list[str]]:
    yield ["speaker", "utterances", "words", "ins", "del", "sub", "%WER", "%CER"]
    for speaker, keys in sorted(speakers.items()):
        own = result.of(keys)
        counts = len(keys), own.words, own.insertions, own.deletions, own.substitutions
        yield [speaker, *map(str, counts), f"{own.wer:.2f}", f"{own.cer:.2f}"]


def _width(text: str) -> int:
    return sum(0 if combining(c) else 2 if east_asian_width(c) in "WF" else 1 for c in text)


def _side_by_side(pairs: Sequence[tuple[str, str]]) -> list[str]:
    rows = ["ref"], ["hyp"], ["op "]
    for said, heard in pairs:
        kind = "" if said == heard else "I" if said == GAP else "D" if heard == GAP else "S"
        cells = said or "*", heard or "*", kind
        for row, cell in zip(rows, cells, strict=True):
            row.append(cell + " " * (max(map(_width, cells)) - _width(cell)))
    return [" ".join(row).rstrip() for row in rows]
