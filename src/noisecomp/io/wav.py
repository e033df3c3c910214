"""WAV headers, and WAV from a pipe, where the header's length cannot be trusted."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import soundfile

from noisecomp.arrays import Array
from noisecomp.errors import NoisecompError

_SUBTYPES = {(1, 8): "PCM_U8", (1, 16): "PCM_16", (1, 24): "PCM_24", (1, 32): "PCM_32"}
_SUBTYPES |= {(3, 32): "FLOAT", (3, 64): "DOUBLE", (6, 8): "ALAW", (7, 8): "ULAW"}
INTEGER_PCM, IEEE_FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TRAILING_CHUNKS = (b"LIST", b"id3 ", b"ID3 ", b"cue ", b"bext", b"PEAK", b"smpl", b"JUNK", b"iXML")
_MAX_HEADER_BYTES = 1 << 24


@dataclass(frozen=True)
class PcmFormat:
    rate: int
    channels: int = 1
    bits: int = 16
    subtype: str | None = "PCM_16"  # None for an encoding that cannot be read in pieces
    claimed_bytes: int = 0


def header(encoding: int, width: int, rate: int, length: int) -> bytes:
    """For `length` mono samples of `width` bytes."""
    size = width * length
    if size >= 2**32 - 36:
        raise NoisecompError("the audio is over 4 GiB, too long for a WAV file; split it")
    layout = struct.pack("<IHHIIHH", 16, encoding, 1, rate, rate * width, width, 8 * width)
    return struct.pack("<4sI8s20s4sI", b"RIFF", 36 + size, b"WAVEfmt ", layout, b"data", size)


def read_header(stream: BinaryIO, name: str) -> PcmFormat:
    """Read from just after `RIFF` up to the first sample."""
    stream.read(8)
    layout = b""
    while len(chunk := stream.read(8)) == 8:
        tag, size = struct.unpack("<4sI", chunk)
        if tag == b"data" and len(layout) >= 16:
            encoding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
            if encoding == _EXTENSIBLE:
                encoding = int.from_bytes(layout[24:26], "little")
            if channels:
                return PcmFormat(rate, channels, bits, _SUBTYPES.get((encoding, bits)), size)
        if size > _MAX_HEADER_BYTES:
            break
        content = stream.read(size + size % 2)
        layout = content if tag == b"fmt " else layout
    raise NoisecompError(f"{name}: the WAV header is truncated or damaged; make the audio again")


def read_samples(stream: BinaryIO, pcm: PcmFormat, opening: bytes = b"") -> Iterator[Array]:
    """Blocks of (frames, channels) in ±1, each as soon as it arrives."""
    frame_bytes = pcm.channels * pcm.bits // 8
    pending = opening
    for piece in _payload(stream, pcm.claimed_bytes):
        pending += piece
        if whole := len(pending) - len(pending) % frame_bytes:
            layout = {"samplerate": pcm.rate, "channels": pcm.channels, "subtype": pcm.subtype}
            source = io.BytesIO(pending[:whole])
            yield soundfile.read(
                source, dtype="float32", always_2d=True, format="RAW", endian="LITTLE", **layout
            )[0]
            pending = pending[whole:]


def _payload(stream: BinaryIO, claimed: int) -> Iterator[bytes]:
    """All bytes to the end of the stream, unless metadata follows the claimed length."""
    read = getattr(stream, "read1", stream.read)
    padding = claimed % 2
    while claimed and (piece := read(min(claimed, 1 << 16))):
        claimed -= len(piece)
        yield piece
    piece = stream.read(4 + padding)
    if piece[padding:] in _TRAILING_CHUNKS or len(piece) == padding:
        return
    while piece:
        yield piece
        piece = read(1 << 16)
