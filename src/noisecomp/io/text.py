"""Text files as people save them. All text input is decoded here."""

import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO

from xopen import xopen

from noisecomp.errors import NoisecompError
from noisecomp.io.files import write_lines

MAX_TEXT_BYTES = 2 << 30
_LINE_END = re.compile(r"\r{0,8}\n|\r")
_DOCUMENTS = (b"PK\3\4", b"{\\rtf", b"%PDF-", b"\xd0\xcf\x11\xe0")
_FORMS = "UTF-8, UTF-16 or UTF-32 text, plain or compressed by gzip, bzip2, xz or zstd"


class NotText(NoisecompError):
    """The file is binary, so that a caller can say what it may be instead."""


def read_text(path: Path) -> str:
    """The text of a file, with any line ending turned into \\n."""
    try:
        text = _decoded(_unpacked(path), path)
        # Joined files carry byte-order marks in the middle; DOS tools end a file with Ctrl-Z.
        return _LINE_END.sub("\n", text.replace("\ufeff", "")).rstrip("\x1a")
    except MemoryError:
        pass  # and the text is let go
    raise NoisecompError(
        f"{path} holds more text than fits in memory, and the limit is 2 GiB; split or prune it"
    )


def _unpacked(path: Path) -> bytearray:
    try:
        with open(path, "rb") as file:
            stored = io.BytesIO(_up_to_limit(file))  # with no name, so its content tells its format
    except FileNotFoundError:
        raise NoisecompError(f"{path} does not exist; check the path") from None
    try:
        with xopen(stored, "rb", threads=0) as stream:
            content = _up_to_limit(stream)
    except MemoryError:
        raise
    except Exception:  # each compression library has errors of its own
        raise NoisecompError(
            f"{path} is compressed, and truncated or damaged; copy it again"
        ) from None
    if len(content) > MAX_TEXT_BYTES:
        raise NoisecompError(f"{path} holds over 2 GiB of text, the limit; split or prune it")
    return content


def _up_to_limit(stream: IO[bytes]) -> bytearray:
    content = bytearray()
    while len(content) <= MAX_TEXT_BYTES and (piece := stream.read(1 << 20)):
        content += piece
    return content


def _decoded(content: bytearray, path: Path) -> str:
    if content.startswith(_DOCUMENTS):
        raise NotText(
            f"{path} is a word processor's document, a PDF or a zip file; unpack it, or save it "
            "as plain text"
        )
    binary = f"holds a NUL byte; unpack or convert it to {_FORMS}"
    try:
        text = content.decode(json.detect_encoding(content))  # which tells the UTFs apart
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if b"\0" in content:
            raise NotText(f"{path}:{line}: {binary}") from None
        raise NoisecompError(
            f"{path}:{line}: not UTF-8 or UTF-16 text; convert it, as in "
            "`iconv -f WINDOWS-1252 -t UTF-8`"
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise NotText(f"{path}:{line}: {binary}")
    return text


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The numbered lines that are not blank, stripped."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line := line.strip():
            yield number, line


def read_entries(path: Path) -> Iterator[tuple[int, str, str]]:
    """(line number, key, rest of the line) for each line of a Kaldi table."""
    return _entries(read_lines(path))


def _entries(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str, str]]:
    for number, line in lines:
        key, *rest = line.split(None, 1)
        yield number, key, "".join(rest)


def read_table(path: Path, fields: int | None = None, empty_ok: bool = False) -> dict[str, str]:
    """A table in key order. A line may be repeated, but a key may not have two values."""
    return table_of(read_lines(path), path, fields, empty_ok)


def table_of(
    lines: Iterable[tuple[int, str]], path: Path, fields: int | None, empty_ok: bool
) -> dict[str, str]:
    table: dict[str, str] = {}
    first_line: dict[str, int] = {}
    for number, key, value in _entries(lines):
        if not value and not empty_ok:
            raise NoisecompError(f"{path}:{number}: '{key}' has no value; add one after a space")
        if fields is not None and len(value.split()) != fields:
            raise NoisecompError(
                f"{path}:{number}: '{key}' needs {fields} field(s) after it, not '{value}'"
            )
        if table.setdefault(key, value).split() != value.split():
            raise NoisecompError(
                f"{path}:{number}: duplicate key '{key}' has another value on line "
                f"{first_line[key]}; remove one, or run utils/fix_data_dir.sh to keep the first"
            )
        first_line.setdefault(key, number)
    return dict(sorted(table.items()))


def read_transcripts(path: Path) -> dict[str, list[str]]:
    return {key: value.split() for key, value in read_table(path, empty_ok=True).items()}


def write_table(path: Path, table: Mapping[str, object]) -> None:
    """Code-point order is the byte order of UTF-8, which is Kaldi's LC_ALL=C order."""
    write_lines(path, (f"{key} {table[key]}".rstrip() for key in sorted(table)))
