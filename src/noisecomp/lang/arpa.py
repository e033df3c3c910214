"""ARPA language models: reading and writing."""

import contextlib
import gzip
import io
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from noisecomp.errors import NoisecompError, notice
from noisecomp.io.files import named_output
from noisecomp.io.outputs import FileKind
from noisecomp.io.text import NotText, read_lines

Gram = tuple[str, ...]
# For each order from 1: n-gram → (log10 probability, log10 back-off weight).
Ngrams = list[dict[Gram, tuple[float, float]]]


def _is_arpa(path: Path) -> bool:
    try:
        return any(line == "\\data\\" for _, line in itertools.islice(read_lines(path), 1000))
    except NoisecompError:
        return False


ARPA = FileKind("ARPA language model", _is_arpa)
NEVER = -99.0
_ROUNDING = 1e-4
_SPACES = re.compile(r"[ \t]+")  # other tools leave a no-break space inside its word


def words_of_arpa(path: Path | None) -> set[str]:
    """The vocabulary of a model that may not have been given."""
    return {word for (word,) in read_arpa(path, 1)[0]} if path else set()


def read_arpa(path: Path, most_orders: int | None = None) -> Ngrams:
    """Any order, plain or compressed. Whatever precedes the \\data\\ line is skipped."""
    lines = read_lines(path)
    try:
        before_data = itertools.takewhile(lambda pair: pair[1] != "\\data\\", lines)
        opening = [line for _, line in before_data]
    except NotText as error:
        raise NoisecompError(
            f"{error}. For a KenLM or Sphinx binary, give the ARPA file that it was built from"
        ) from None
    if opening[:1] in (["iARPA"], ["qARPA"]):
        raise NoisecompError(
            f"{path} is IRSTLM's {opening[0]} form, whose numbers are not ARPA's probabilities; "
            "convert it with `compile-lm --text=yes`"
        )
    ngrams: Ngrams = []
    claimed = dict[int, int]()
    found = Counter[int]()
    number = 0
    is_sound = True
    for number, line in lines:
        if line == "\\end\\":
            if not ngrams or ("</s>",) not in ngrams[0] or ("<s>",) not in ngrams[0]:
                raise NoisecompError(f"{path} lacks the unigram <s> or </s>; add both")
            _check_counts(path, claimed, found)
            return ngrams
        if line == f"\\{len(ngrams) + 1}-grams:":
            if len(ngrams) == most_orders:
                return ngrams
            ngrams.append({})
        elif not ngrams and (count := re.fullmatch(r"ngram\s+(\d{1,18})\s*=\s*(\d{1,18})", line)):
            claimed[int(count[1])] = int(count[2])
        else:
            fields = _SPACES.split(line)
            order = len(ngrams)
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
            probability, backoff = (max(value, NEVER) for value in (*numbers, 0.0)[:2])
            ngrams[-1][tuple(fields[1 : order + 1])] = probability, backoff
            found[order] += 1
            if probability > _ROUNDING and is_sound:
                is_sound = False
                notice(f"{path}:{number}: a log probability is above 0, so the model is unsound")
    if not number:
        raise NoisecompError(f"{path} has no \\data\\ line; give a language model in ARPA format")
    raise NoisecompError(f"{path} is truncated: it has no \\end\\ line; copy it again")


def _check_counts(path: Path, claimed: dict[int, int], found: Counter[int]) -> None:
    for order in sorted({*claimed, *found}):
        count = claimed.get(order, 0)
        differs = f"{path} has {found[order]} {order}-grams, and its header counts {count}"
        if found[order] < count:
            raise NoisecompError(f"{differs}; copy it again, or correct the header")
        if found[order] > count:
            notice(f"{differs}; all are used")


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
        stream: Any = stack.enter_context(named_output(path))
        if path.suffix == ".gz":
            stream = stack.enter_context(gzip.GzipFile("", "wb", 4, stream, mtime=0))
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        text.writelines(f"{line}\n" for line in lines)
        text.detach()
