"""Running text in a file: paragraphs, a sentence or a term on each line, or subtitles."""

from collections.abc import Iterator
from pathlib import Path

import regex

from noisecomp.errors import NoisecompError
from noisecomp.io.text import read_text
from noisecomp.lang.written import has_letters

_SUBTITLES = regex.compile(r"^\s*[\d:]+:\d+[,.]\d+\s*-->\s*\d|^Dialogue: ?\w+,\d:", regex.MULTILINE)
_MARKUP = regex.compile(r"</?(?:[a-z]+(?:[ .][^<>]*)?|[\d:.]+)>")
_SENTENCE_END = regex.compile(r"(?<=\p{Sentence_Terminal}[\p{Pe}\p{Pf}\"']*)\s+|(?<=[。！？])")
_KEYED_LINE = regex.compile(r"\S*[\d_]\S*\s+(.*)")
_LONGEST_SENTENCES = 60  # words, on average, in a text that has punctuation
_LEAST_WRAPPED = 6  # words in a line that was broken only for its length


def subtitle_cues(text: str, path: Path) -> list[str] | None:
    """The text of each cue, if these are subtitles."""
    if not _SUBTITLES.search(text):
        return None
    import html

    import pysubs2

    try:
        events = pysubs2.SSAFile.from_string(text.strip() + "\n", keep_unknown_html_tags=True)
    except (pysubs2.exceptions.Pysubs2Error, ValueError, IndexError):
        raise NoisecompError(f"{path} holds subtitles that are damaged; give plain text") from None
    spoken = (event.plaintext for event in events if not event.is_comment)
    return [html.unescape(_MARKUP.sub("", cue)) for cue in spoken]


def read_prose(path: Path) -> list[str]:
    """Its sentences. The keys of a Kaldi table are left out."""
    text = read_text(path)
    cues = subtitle_cues(text, path)
    lines = [" ".join(line.split()) for line in (text.split("\n") if cues is None else cues)]
    sentences = [line for line in split_sentences(_without_keys(lines)) if has_letters(line)]
    if not sentences:
        raise NoisecompError(f"{path} has no words; give sentences, or a term on each line")
    return sentences


def _without_keys(lines: list[str]) -> list[str]:
    keyed = [_KEYED_LINE.fullmatch(f"{line} ") for line in lines if line]
    is_table = all(keyed) and len({line.split()[0] for line in lines if line}) == len(keyed)
    return [found[1] for found in keyed if found] if is_table else lines


def split_sentences(lines: list[str]) -> Iterator[str]:
    """A line ends a sentence too, unless it is a long one in a text with full stops."""
    text = "\n".join(lines) + "\n"
    has_stops = _LONGEST_SENTENCES * len(_SENTENCE_END.findall(text)) > len(text.split())
    paragraph = ""
    for line in lines:
        paragraph += f"{line} "
        if not has_stops or len(line.split()) < _LEAST_WRAPPED:
            yield from _SENTENCE_END.split(paragraph)
            paragraph = ""
    yield from _SENTENCE_END.split(paragraph)
