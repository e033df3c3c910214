"""Scoring decode directories."""

from pathlib import Path

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.io.files import write_lines
from noisecomp.io.spelling import near_misses, report_unspaced
from noisecomp.io.text import read_transcripts
from noisecomp.scoring.significance import matched_pairs, segment_differences
from noisecomp.scoring.wer import Score, score_transcripts


def read_hypotheses(folder: Path, reference: dict[str, list[str]]) -> dict[str, list[str]]:
    """One for every reference: a missing hypothesis is empty."""
    path = folder / "text"
    if not path.exists() and any(folder.glob("lat.*")):
        raise NoisecompError(
            f"{folder} holds only lattices, and noisecomp does not read lattices of Kaldi's; "
            f"write their best paths to {path}"
        )
    hypotheses = read_transcripts(path)
    if unknown := sorted(hypotheses.keys() - reference.keys()):
        raise NoisecompError(
            f"{path} has {some_of(unknown)}, which the reference lacks; "
            "give the data that was decoded"
        )
    if missing := sorted(reference.keys() - hypotheses.keys()):
        notice(
            f"{path} has no hypothesis for {len(missing)} utterances, "
            f"whose words count as deletions: {some_of(missing)}"
        )
    return {key: hypotheses.get(key, []) for key in reference}


def score_directory(data: Path, folder: Path) -> Score:
    reference = read_transcripts(data / "text")
    hypotheses = read_hypotheses(folder, reference)
    said = {word for words in reference.values() for word in words}
    report_unspaced(said, data / "text")
    heard = {word for words in hypotheses.values() for word in words}
    if advice := near_misses(heard - said, said) or near_misses(said - heard, heard):
        notice(f"{folder / 'text'} has words that count as errors against {data / 'text'}{advice}")
    result = score_transcripts(reference, hypotheses)
    for name in ("wer", "wer_0"):  # Kaldi's recipes end by looking for wer_*
        write_lines(folder / name, [result.wer_line(), result.ser_line()])
    return result


def score(data: Path, folder: Path) -> None:
    result = score_directory(data, folder)
    write_lines(folder / "cer", [result.cer_line()])
    print(result.wer_line(), result.ser_line(), result.cer_line(), sep="\n")


def compare(data: Path, first: Path, second: Path) -> None:
    reference = read_transcripts(data / "text")
    test = matched_pairs(
        segment_differences(
            reference, read_hypotheses(first, reference), read_hypotheses(second, reference)
        )
    )
    verdict = "no significant difference"
    if test.p < 0.05:
        verdict = f"{first if test.mean < 0 else second} is better"
    print(
        f"MAPSSWE: {test.segments} segments, mean {test.mean:.3f}, z {test.z:.3f}, "
        f"p {test.p:.4f}: {verdict}"
    )
