"""Text files as people save them. All text input is decoded here."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from noisecomp.errors import NoisecompError
from noisecomp.io.files import write_lines

MAX_TEXT_BYTES = 2 << 30
_NOT_TEXT = {
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it with `zstd -d`",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it with `7z x`",
    b"\x04\x22\x4d\x18": "compressed with LZ4; unpack it with `lz4 -d`",
    b"mmap lm ": "a KenLM binary; give the ARPA file that it was built from",
    b"Trie Language Model": "a Sphinx binary; convert it with `sphinx_lm_convert -ofmt arpa`",
}
_LINE_END = re.compile(r"\r{0,8}\n|\r")


def read_text(path: Path) -> str:
    """UTF-8, UTF-16 or UTF-32, plain or compressed, with any line ending turned into \\n."""
    try:
        return _read_text(path)
    except MemoryError:
        pass  # and the text is let go
    raise NoisecompError(
        f"{path} holds more text than fits in memory, and the limit is 2 GiB; split or prune it"
    )


def _read_text(path: Path) -> str:
    try:
        with open(path, "rb") as stream:
            source, content = _unpacked(stream, path), bytearray()
            while len(content) <= MAX_TEXT_BYTES and (piece := source.read(1 << 20)):
                content += piece
    except FileNotFoundError:
        raise NoisecompError(f"{path} does not exist; check the path") from None
    except (
        EOFError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
        RuntimeError,
        OSError,
    ) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise NoisecompError(
            f"{path} is compressed, and truncated or damaged; copy it again"
        ) from None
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


def _unpacked(stream: Any, path: Path) -> Any:
    opening = stream.peek(32)
    for magic, problem in _NOT_TEXT.items():
        if opening.startswith(magic):
            raise NoisecompError(f"{path} is {problem}")
    if opening.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=stream)
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", opening):
        return bz2.BZ2File(stream)
    if opening.startswith((b"\xfd7zXZ\0", b"\x5d\0\0\x80\0")):
        return lzma.LZMAFile(stream)
    if opening.startswith(b"PK\3\4"):
        archive = zipfile.ZipFile(stream)
        if len(names := [entry for entry in archive.infolist() if not entry.is_dir()]) != 1:
            raise NoisecompError(f"{path} is a zip of {len(names)} files; unpack the one you mean")
        return archive.open(names[0])
    return stream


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
