"""Gathering the results for `recognize --explain`."""

from dataclasses import replace
from pathlib import Path

from noisecomp.io.outputs import FileKind, content_like
from noisecomp.recognition.acoustics import Acoustics
from noisecomp.recognition.results import Result
from noisecomp.scoring.explanation import MOST_PICTURED, mean_confidence, write_explanation

EXPLANATION = FileKind(
    "explanation", content_like(rb"(?s)<!doctype html>.*<title>What .* made of ")
)


class Explanation:
    """Only the least sure recordings keep their pictures, so a large batch takes little memory."""

    def __init__(self) -> None:
        self._results: list[tuple[str, Result]] = []
        self._pictured: list[int] = []

    def add(self, key: str, result: Result) -> None:
        self._pictured.append(len(self._results))
        self._results.append((key, result))
        if len(self._pictured) > MOST_PICTURED:
            surest = max(self._pictured, key=lambda index: mean_confidence(self._results[index][1]))
            self._pictured.remove(surest)
            key, result = self._results[surest]
            quality = result.quality and replace(result.quality, strips=())
            self._results[surest] = key, replace(result, quality=quality)

    def write(self, path: Path, acoustics: Acoustics) -> None:
        seconds_per_frame = acoustics.options.seconds_per_frame
        write_explanation(path, self._results, acoustics.system.text, seconds_per_frame)
