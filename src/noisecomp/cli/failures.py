"""Going on past a bad input, and ending with status 1 if there was one."""

import sys
from collections.abc import Iterable
from typing import Any

from noisecomp.errors import Flaw, NoisecompError, describe, some_of

BAD_INPUT = (NoisecompError, OSError, MemoryError)


class Failures:
    def __init__(self, is_batch: bool) -> None:
        self._is_batch = is_batch
        self._count = 0
        self._incomplete: dict[str, None] = {}

    def add(self, error: Exception) -> None:
        if not self._is_batch:
            raise error
        self._count += 1
        print(f"error: {describe(error)}", file=sys.stderr, flush=True)

    def note(self, flaws: Iterable[Flaw]) -> None:
        self._incomplete |= dict.fromkeys(one.name for one in flaws if one.loses_audio)

    def raise_if_any(self) -> None:
        problems = []
        if self._count:
            problems.append(f"{self._count} of the inputs failed, as said above; the rest are done")
        if self._incomplete:
            problems.append(
                f"audio is missing from {some_of(list(self._incomplete))}, so words may be too; "
                "copy or record it again"
            )
        if problems:
            raise NoisecompError(". ".join(problems))


def flaws_as_json(flaws: Iterable[Flaw]) -> dict[str, Any]:
    """Nothing for an input that has none."""
    listed = [{"kind": one.kind, "message": one.message} for one in flaws if one.is_of_input]
    return {"flaws": listed} if listed else {}
