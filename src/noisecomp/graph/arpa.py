"""ARPA language models: reading and writing."""

import contextlib
import gzip
import io
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from noisecomp.errors import NoisecompError
from noisecomp.io.files import atomic_write
from noisecomp.io.text import read_lines

Gram = tuple[str, ...]
# For each order from 1: n-gram → (log10 probability, log10 back-off weight).
Ngrams = list[dict[Gram, tuple[float, float]]]
_NEVER = -99.0
_SPACES = re.compile(r"[ \t]+")  # other tools leave a no-break space inside its word


def read_arpa(path: Path) -> Ngrams:
    """Any order, plain or compressed. Whatever precedes the \\data\\ line is skipped."""
    lines = read_lines(path)
    if not any(line == "\\data\\" for _, line in lines):
        raise NoisecompError(f"{path} has no \\data\\ line; give a language model in ARPA format")
    ngrams: Ngrams = []
    for number, line in lines:
        if line == "\\end\\":
            if not ngrams or ("</s>",) not in ngrams[0] or ("<s>",) not in ngrams[0]:
                raise NoisecompError(f"{path} lacks the unigram <s> or </s>; add both")
            return ngrams
        if line == f"\\{len(ngrams) + 1}-grams:":
            ngrams.append({})
        elif ngrams or not re.fullmatch(r"ngram\s+\d+\s*=\s*\d+", line):
            fields, order = _SPACES.split(line), len(ngrams)
            try:
                numbers = [float(text) for text in (fields[0], *fields[order + 1 :])]
            except ValueError:
                numbers = []
            valid = order and len(fields) > order and len(numbers) in (1, 2)
            if not (valid and all(value < math.inf for value in numbers)):
                raise NoisecompError(
                    f"{path}:{number}: expected a log probability, {order} word(s) and an "
                    f"optional back-off weight, not '{line}'"
                )
            probability, backoff = (max(value, _NEVER) for value in (*numbers, 0.0)[:2])
            ngrams[-1][tuple(fields[1 : order + 1])] = probability, backoff
    raise NoisecompError(f"{path} is truncated: it has no \\end\\ line; copy it again")


def arpa_lines(ngrams: Ngrams) -> Iterator[str]:
    yield "\\data\\"
    yield from (f"ngram {order}={len(grams)}" for order, grams in enumerate(ngrams, 1))
    for order, grams in enumerate(ngrams, 1):
        yield f"\n\\{order}-grams:"
        for gram, (probability, backoff) in grams.items():
            tail = f"\t{backoff:.6f}" if order < len(ngrams) else ""
            yield f"{probability:.6f}\t{' '.join(gram)}{tail}"
    yield "\n\\end\\"


def write_arpa(path: Path, lines: Iterable[str]) -> None:
    """Gzipped if the name ends in .gz."""
    with contextlib.ExitStack() as stack:
        stream: Any = stack.enter_context(atomic_write(path))
        if path.suffix == ".gz":
            stream = stack.enter_context(gzip.GzipFile("", "wb", 4, stream, mtime=0))
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        text.writelines(f"{line}\n" for line in lines)
        text.detach()
