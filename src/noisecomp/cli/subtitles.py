"""Timed words as subtitles, or as a TextGrid for Praat."""

import html
import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal

from noisecomp.io.outputs import FileKind, content_like
from noisecomp.lang.written import UNSPACED_LETTER

Format = Literal["srt", "vtt", "textgrid"]
Interval = tuple[float, float, str]
# pysubs2 reads its own markup in braces and after a backslash, so it is not shown those.
_HIDDEN = "{}\\"
_HIDE = {ord(character): 0xF0000 + index for index, character in enumerate(_HIDDEN)}
_SHOW = {code: original for original, code in _HIDE.items()}


# SRT has no escapes, so whatever would begin markup becomes a character that looks like it.
_LOOKALIKES = str.maketrans("<>{}\\", "‹›｛｝＼")
_CJK_PUNCTUATION = re.compile("[\u3000-\u303f\uff01-\uff65]")
SUFFIXES = {"srt": "srt", "vtt": "vtt", "textgrid": "TextGrid"}
KINDS = {
    "srt": FileKind("SRT file", content_like(rb"(\xef\xbb\xbf)?\s*\d+\s+[\d:,]+ --> ")),
    "vtt": FileKind("WebVTT file", content_like(rb"(\xef\xbb\xbf)?WEBVTT")),
    "textgrid": FileKind("TextGrid", content_like(rb'File type = "ooTextFile"')),
}


def as_written(words: Iterable[tuple[str, bool]]) -> str:
    """With spaces before those that are not joined, except in a script that has none."""
    text = ""
    for word, is_joined in words:
        is_joined = is_joined or not text or (_is_unspaced(text[-1]) and _is_unspaced(word[0]))
        text += word if is_joined else f" {word}"
    return text


def _is_unspaced(character: str) -> bool:
    return bool(UNSPACED_LETTER.match(character) or _CJK_PUNCTUATION.match(character))


def subtitles(cues: Iterable[Interval], kind: Format) -> str:
    import pysubs2

    file = pysubs2.SSAFile()
    for start, end, text in cues:
        if kind == "vtt":
            plain = html.escape(text, False).translate(_HIDE)
        else:
            plain = text.translate(_LOOKALIKES)
        file.append(pysubs2.SSAEvent(round(1000 * start), round(1000 * end), plain))
    return str(file.to_string(kind)).translate(_SHOW)


def textgrid(tiers: Mapping[str, list[Interval]], seconds: float) -> str:
    from praatio.textgrid import IntervalTier, Textgrid

    seconds = max([seconds, 0.01, *(end for own in tiers.values() for _, end, _ in own)])
    grid = Textgrid(0, seconds)
    for name, intervals in tiers.items():
        grid.addTier(IntervalTier(name, intervals, 0, seconds))
    with tempfile.TemporaryDirectory() as scratch:
        grid.save(f"{scratch}/grid", "long_textgrid", includeBlankSpaces=True)
        return Path(scratch, "grid").read_text(encoding="utf-8")
