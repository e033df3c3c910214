"""Text files as people save them. All text input is decoded here."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from noisecomp.errors import NoisecompError
from noisecomp.io.files import write_lines

MAX_TEXT_BYTES = 2 << 30
_LINE_END = re.compile(r"\r*\n|\r")


def read_text(path: Path) -> str:
    """UTF-8, UTF-16 or UTF-32, plain or gzipped, with any line ending turned into \\n."""
    try:
        with open(path, "rb") as stream:
            zipped = stream.peek(2)[:2] == b"\x1f\x8b"
            source = gzip.GzipFile(fileobj=stream) if zipped else stream
            content = bytearray()
            while len(content) <= MAX_TEXT_BYTES and (piece := source.read(1 << 20)):
                content += piece
    except FileNotFoundError:
        raise NoisecompError(f"{path} does not exist; check the path") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise NoisecompError(f"{path} is a truncated or damaged gzip file; copy it again") from None
    if len(content) > MAX_TEXT_BYTES:
        raise NoisecompError(f"{path} holds over 2 GiB of text, the limit; split or prune it")
    try:
        text = content.decode(_encoding(bytes(content[:200])))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise NoisecompError(
            f"{path}:{line}: not UTF-8 or UTF-16 text; convert it, as in "
            "`iconv -f WINDOWS-1252 -t UTF-8`"
        ) from None
    # Joined files carry byte-order marks in the middle; DOS tools end a file with Ctrl-Z.
    text = _LINE_END.sub("\n", text.replace("\ufeff", "")).rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise NoisecompError(f"{path}:{line}: holds a NUL byte; give a text file")
    return text


def _encoding(opening: bytes) -> str:
    if opening.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if opening.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, high_bytes in (("utf-16-le", opening[1::2]), ("utf-16-be", opening[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return "utf-8"


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The numbered lines that are not blank, stripped."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line := line.strip():
            yield number, line


def read_entries(path: Path) -> Iterator[tuple[int, str, str]]:
    """(line number, key, rest of the line) for each line of a Kaldi table."""
    for number, line in read_lines(path):
        key, *rest = line.split(None, 1)
        yield number, key, "".join(rest)


def read_table(path: Path, fields: int | None = None, empty_ok: bool = False) -> dict[str, str]:
    """A table in key order. A line may be repeated, but a key may not have two values."""
    table: dict[str, str] = {}
    first_line: dict[str, int] = {}
    for number, key, value in read_entries(path):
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
