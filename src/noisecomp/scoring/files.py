"""Scoring files of transcripts: Kaldi's `key word ...`, or NIST's trn, with `word ... (key)`."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from noisecomp.errors import NoisecompError, notice, some_of
from noisecomp.io.text import read_lines, table_of
from noisecomp.lang.spelling import near_misses
from noisecomp.scoring.comparison import Comparison
from noisecomp.scoring.edits import GAP
from noisecomp.scoring.wer import Score, score_transcripts

_TRN_KEY = re.compile(r"\(\s*([^\s()]+)(?:\s+-?[\d.]+)?\s*\)")  # Sphinx puts a score after the key
_TRN_SILENT = ("<s>", "</s>")
_DEEPEST = 20
_SPOKEN_TAG = re.compile(r"\[[^\[\]\s]+(?: [^\[\]\s]+){1,2}\]")


class TranscriptFile(NamedTuple):
    path: Path
    tokens: dict[str, list[str]]
    is_trn: bool


def read_transcript_file(path: Path) -> TranscriptFile:
    lines = list(read_lines(path))
    spoken = [(number, line) for number, line in lines if not line.startswith(";;")]
    keys = {n: _TRN_KEY.fullmatch(line, max(line.rfind("("), 0)) for n, line in spoken}
    # Kaldi's lines may all end in a word such as (laughs), but that would not differ each time.
    is_trn = len({key[1] for key in keys.values() if key}) > len(keys) / 2
    if not is_trn:
        _check_keys(path, [line.split() for _, line in lines])
    elif keyless := [number for number, key in keys.items() if not key]:
        raise NoisecompError(f"{path}:{keyless[0]}: most lines are trn, so end this with its (key)")
    else:
        lines = [(n, f"{key[1]} {key.string[: key.start()]}") for n, key in keys.items() if key]
    table = table_of(lines, path, None, True)
    return TranscriptFile(path, {key: _tokens(text, is_trn) for key, text in table.items()}, is_trn)


def _tokens(text: str, is_trn: bool) -> list[str]:
    text = _SPOKEN_TAG.sub(lambda tag: tag[0].replace(" ", "_"), text)
    if not is_trn:
        return text.split()
    depth = 0
    tokens: list[str] = []
    for token in re.findall(r"[{}]|[^\s{}]+", text):
        depth += (token == "{") - (token == "}")
        is_divided = depth > 0 and token not in _TRN_SILENT
        tokens += filter(None, re.split("(/)", token) if is_divided else [token])
    return [token for token in tokens if token not in _TRN_SILENT]


def _check_keys(path: Path, lines: list[list[str]]) -> None:
    """Sentences with no keys would lose their first words."""
    if any(path.with_name(name).exists() for name in ("utt2spk", "wav.scp", "ali.scp")):
        return
    firsts = Counter(first for first, *_ in lines)
    if sum(not re.search(r"[\d_]", first) for first in firsts) <= len(firsts) / 2:
        return
    words = {word.lower() for first, *rest in lines for word in rest if word != first}
    like_words = sum(n for first, n in firsts.items() if n > 1 or first.lower() in words)
    if 3 * like_words > len(lines):
        raise NoisecompError(
            f"the lines of {path} seem to have no keys; begin each with its utterance's key, as "
            "`nl` does with numbers"
        )
    notice(f"{path}: the first word of each line is taken for its key, and is not scored")


def _for_each_key(reference: TranscriptFile, results: TranscriptFile) -> dict[str, list[str]]:
    """A missing hypothesis is empty."""
    found = results.tokens
    if reference.is_trn:  # sclite ignores the case of keys too
        keys = {key.lower(): key for key in reference.tokens}
        found = {
            k if k in reference.tokens else keys.get(k.lower(), k): w for k, w in found.items()
        }
    if unknown := sorted(found.keys() - reference.tokens.keys()):
        raise NoisecompError(
            f"{results.path} has {some_of(unknown)}, which the reference lacks; give the data "
            "that was decoded, with its key as the first word of each line"
        )
    if missing := sorted(reference.tokens.keys() - found.keys()):
        notice(
            f"{results.path} has no hypothesis for {len(missing)} utterances, "
            f"whose words count as deletions: {some_of(missing)}"
        )
    if results.is_trn and (unsure := [key for key, tokens in found.items() if "{" in tokens]):
        raise NoisecompError(f"{results.path}: '{unsure[0]}' has alternatives; give one hypothesis")
    no_word = "@" if results.is_trn else None
    return {key: [t for t in found.get(key, []) if t != no_word] for key in reference.tokens}


def score_files(references: Path, results: Path) -> Score:
    """With sclite's alignment for a reference in trn, and otherwise with Kaldi's."""
    reference = read_transcript_file(references)
    if not reference.tokens:
        raise NoisecompError(f"{references} has no utterances; give the transcripts")
    if not results.exists() and any(results.parent.glob("lat.*")):
        raise NoisecompError(
            f"{results.parent} holds only lattices, and noisecomp does not read lattices of "
            f"Kaldi's; write their best paths to {results}"
        )
    found = _for_each_key(reference, read_transcript_file(results))
    comparison = Comparison.of(reference.tokens, found, as_sclite=reference.is_trn)
    comparison.report()
    read = comparison.words
    hypotheses = {key: read(tokens) for key, tokens in found.items()}
    if reference.is_trn:
        score = _as_sclite(reference, hypotheses, read)
    else:
        score = score_transcripts({k: read(own) for k, own in reference.tokens.items()}, hypotheses)
    spoken, written = (set(read(side)) for side in (comparison.spoken, comparison.found))
    if advice := near_misses(written - spoken, spoken) or near_misses(spoken - written, written):
        notice(f"{results} has words that count as errors against {references}{advice}")
    return score


Read = Callable[[list[str]], list[str]]


def _as_sclite(reference: TranscriptFile, hypotheses: dict[str, list[str]], read: Read) -> Score:
    from noisecomp.scoring.sclite import align_as_sclite  # NumPy is slow to load

    alignments = {}
    for key, tokens in reference.tokens.items():
        try:
            (items,) = _alternatives(iter(tokens), read, depth=0)
        except ValueError:
            raise NoisecompError(
                f"{reference.path}: the braces of '{key}' do not match; write {{ one / other }}"
            ) from None
        alignments[key] = align_as_sclite(items, hypotheses[key])
    return Score(alignments)


def _alternatives(tokens: Iterator[str], read: Read, depth: int) -> list[list]:
    """Up to the closing brace, or to the end at depth 0. Each is a list of sclite.Item."""
    choices: list[list] = [[]]
    for token in tokens:
        if token == "}" and depth:
            return [choice or [GAP] for choice in choices]
        if token == "}" or depth > _DEEPEST:
            raise ValueError
        if token == "{":
            choices[-1].append(_alternatives(tokens, read, depth + 1))
        elif token == "/" and depth:
            choices.append([])
        else:
            choices[-1] += [GAP] if token == "@" else read([token])
    if depth:
        raise ValueError
    return choices
