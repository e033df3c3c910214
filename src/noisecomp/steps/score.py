"""Scoring decode directories."""

from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.io.files import write_lines
from noisecomp.io.outputs import FileKind, check_file, content_like
from noisecomp.scoring.files import score_files
from noisecomp.scoring.significance import matched_pairs, segment_differences
from noisecomp.scoring.wer import Score

_SCORES = ("wer", "wer_0", "cer", "sweep.txt")
_SCORE = FileKind("score", content_like(rb"(.*\n)?%[WC]ER "))


def check_scores(folder: Path) -> None:
    for name in _SCORES:
        check_file(folder / name, _SCORE)


def clear_scores(folder: Path) -> None:
    for name in _SCORES:
        if (folder / name).is_file() and _SCORE.matches(folder / name):
            (folder / name).unlink()


def score_directory(data: Path, folder: Path) -> Score:
    check_scores(folder)
    result = score_files(data / "text", folder / "text")
    for name in ("wer", "wer_0"):  # Kaldi's recipes end by looking for wer_*
        write_lines(folder / name, [result.wer_line(), result.ser_line()])
    return result


def score(data: Path, folder: Path) -> None:
    result = score_directory(data, folder)
    write_lines(folder / "cer", [result.cer_line()])
    print(result.wer_line(), result.ser_line(), result.cer_line(), sep="\n")


def compare(data: Path, first: Path, second: Path) -> None:
    one, other = (score_files(data / "text", folder / "text") for folder in (first, second))
    if one.reference != other.reference:
        raise NoisecompError(
            f"{first} and {second} differ in case or punctuation; write them alike"
        )
    test = matched_pairs(segment_differences(one.reference, one.hypotheses, other.hypotheses))
    verdict = "no significant difference"
    if test.p < 0.05:
        verdict = f"{first if test.mean < 0 else second} is better"
    print(
        f"MAPSSWE: {test.segments} segments, mean {test.mean:.3f}, z {test.z:.3f}, "
        f"p {test.p:.4f}: {verdict}"
    )
