"""Timed words as subtitles, or as a TextGrid for Praat."""

import html
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal

Format = Literal["srt", "vtt", "textgrid"]
Interval = tuple[float, float, str]
# pysubs2 reads its own markup in braces and after a backslash, so it is not shown those.
_HIDDEN = "{}\\"
_HIDE = {ord(character): 0xF0000 + index for index, character in enumerate(_HIDDEN)}
_SHOW = {code: original for original, code in _HIDE.items()}


def subtitles(cues: Iterable[Interval], kind: Format) -> str:
    import pysubs2

    file = pysubs2.SSAFile()
    for start, end, text in cues:
        # SRT has no escapes, so a bracket that would open a tag becomes one that looks like it.
        plain = (
            html.escape(text, False) if kind == "vtt" else text.replace("<", "‹").replace(">", "›")
        )
        file.append(
            pysubs2.SSAEvent(round(1000 * start), round(1000 * end), plain.translate(_HIDE))
        )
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
