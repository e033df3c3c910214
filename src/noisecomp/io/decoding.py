"""From a recording's bytes to a file that libsndfile reads whole, and whose length is true."""

import io
import os
import shlex
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO, Any

import soundfile

from noisecomp.arrays import Array
from noisecomp.errors import NoisecompError, notice
from noisecomp.io import wav
from noisecomp.io.audio_sources import output_of
from noisecomp.io.containers import MPEG_OPENING_BYTES, identify

MAX_SECONDS = 12 * 3600
BLOCK = 1 << 17
_SAMPLE_BYTES = {"PCM_S8": 1, "PCM_U8": 1, "ULAW": 1, "ALAW": 1, "PCM_16": 2, "PCM_24": 3}
_SAMPLE_BYTES |= {"PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_MOST_HEADER_BYTES = 8192
_FLAC_LENGTH = 21  # the 36 bits that count the samples begin half way through this byte
# Playlists and the like could make ffmpeg open other files or addresses.
_FFMPEG_FORMATS = "mov,matroska,mp3,aac,amr,asf,flv,wv,ogg,wav,w64,flac,aiff,caf,au"


class _Sequential(soundfile.SoundFile):
    """Reads until the data ends, where soundfile would seek to keep its place."""

    def seekable(self) -> bool:
        return False


def open_sound(stream: IO[bytes], kind: Any = soundfile.SoundFile) -> Any:
    os.lseek(stream.fileno(), 0, os.SEEK_SET)
    return kind(os.dup(stream.fileno()))


def decodable(stream: IO[bytes], name: str) -> IO[bytes]:
    """The stream itself if it will do, and otherwise a temporary file of its samples."""
    opening = os.pread(stream.fileno(), MPEG_OPENING_BYTES, 0)
    if not opening:
        raise NoisecompError(f"{name} is empty (0 bytes); make it again or remove it")
    if opening.startswith(b"NIST_1A") and b"shorten" in opening[:1024]:
        raise NoisecompError(
            f"{name} is shorten-compressed SPHERE; in wav.scp write "
            f"`<key> sph2pipe -f wav {name} |`"
        )
    kind = identify(opening)
    try:
        if kind == "WAV" and opening[8:12] != b"AVI ":
            return _with_true_length(stream, name)
        if kind in ("MP4", "WebM", "AAC"):
            return _through_ffmpeg(stream, name, kind)
        with open_sound(stream) as sound:
            if sound.format == "MP3":
                return _whole_mp3(stream, name)
            if sound.format == "FLAC" and opening.startswith(b"fLaC"):
                return _whole_flac(stream, sound.frames, name)
            _check_size(stream, sound, name)
        return stream
    except soundfile.LibsndfileError as error:
        if kind:
            return _through_ffmpeg(stream, name, kind)
        raise NoisecompError(
            f"{name} is damaged, or not WAV, FLAC, Ogg, MP3 or other audio that we know "
            f"({error.error_string}). If it is raw 16-bit samples, give `noisecomp recognize` "
            f"their --rate, or convert them: "
            f"`ffmpeg -f s16le -ar 16000 -i {shlex.quote(name)} out.wav`"
        ) from None


def _check_size(stream: IO[bytes], sound: Any, name: str) -> None:
    if width := _SAMPLE_BYTES.get(sound.subtype):
        spare = os.fstat(stream.fileno()).st_size - sound.frames * sound.channels * width
        if spare > _MOST_HEADER_BYTES:
            notice(
                f"{name} has {spare} bytes beyond the samples that its header counts, which are "
                "not read; if they are audio, convert it to WAV"
            )


def _with_true_length(stream: IO[bytes], name: str) -> IO[bytes]:
    with open(stream.fileno(), "rb", buffering=0, closefd=False) as raw:
        raw.seek(4)
        pcm, start = wav.read_header(raw, name), raw.tell()
        present, claimed = os.fstat(raw.fileno()).st_size - start, pcm.claimed_bytes
        wav.check_complete(name, present, claimed)
        after = os.pread(raw.fileno(), wav.CHUNK_HEADER_BYTES, start + claimed + claimed % 2)
        if wav.is_metadata(after):
            open_sound(stream).close()  # so that an encoding which it lacks goes to ffmpeg
            return stream
        wav.report_excess(name, claimed)
        if pcm.subtype:
            raw.seek(start)
            return _spooled(wav.read_samples(raw, pcm, name), pcm.rate, pcm.channels, name)
    length = min(present, 2**32 - 1).to_bytes(4, "little")
    return decodable(_patched(stream, start - 4, length), name) if present < 2**32 else stream


def _patched(stream: IO[bytes], position: int, content: bytes) -> IO[bytes]:
    copy = tempfile.TemporaryFile()
    os.lseek(stream.fileno(), 0, os.SEEK_SET)
    while piece := os.read(stream.fileno(), 1 << 20):
        copy.write(piece)
    copy.flush()
    os.pwrite(copy.fileno(), content, position)
    return copy


def _whole_flac(stream: IO[bytes], claimed: int, name: str) -> IO[bytes]:
    """An encoder that wrote to a pipe, or was stopped, leaves the length out or too short."""
    unknown = bytes([os.pread(stream.fileno(), 1, _FLAC_LENGTH)[0] & 0xF0, 0, 0, 0, 0])
    if claimed < 1 << 36:
        with _Sequential(_Overlay(stream, _FLAC_LENGTH, unknown)) as sound:
            try:
                sound.seek(claimed - 1)
                if len(sound.read(2)) == 1:
                    return stream
            except soundfile.LibsndfileError:
                pass
        notice(f"{name} does not hold as many samples as its header says; reading all that it has")
    with _Sequential(_Overlay(stream, _FLAC_LENGTH, unknown)) as sound:
        return _spooled(_blocks(sound), sound.samplerate, sound.channels, name)


class _Overlay(io.FileIO):
    """A file that reads as if some bytes were different."""

    def __init__(self, stream: IO[bytes], position: int, content: bytes) -> None:
        super().__init__(stream.fileno(), closefd=False)
        self._changes = dict(enumerate(content, position))
        self.seek(0)

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        for position, value in self._changes.items():
            if 0 <= position - start < count:
                buffer[position - start : position - start + 1] = bytes([value])
        return count


def _whole_mp3(stream: IO[bytes], name: str) -> IO[bytes]:
    """Through a pipe. Given a file, libsndfile guesses its length and stops there."""
    reader, writer = os.pipe()

    def supply() -> None:
        with suppress(BrokenPipeError), open(writer, "wb") as pipe:
            position = _after_id3(os.pread(stream.fileno(), 10, 0))
            while piece := os.pread(stream.fileno(), 1 << 16, position):
                position += pipe.write(piece)

    (thread := threading.Thread(target=supply)).start()
    try:
        with _Sequential(reader) as sound:
            return _spooled(_blocks(sound), sound.samplerate, sound.channels, name)
    finally:
        thread.join()


def _after_id3(opening: bytes) -> int:
    size = sum(byte << 7 * place for place, byte in enumerate(reversed(opening[6:10])))
    return 10 + size if opening.startswith(b"ID3") else 0


def _blocks(sound: Any) -> Iterator[Array]:
    while len(block := sound.read(BLOCK, dtype="float32", always_2d=True)):
        yield block


def _spooled(blocks: Iterable[Array], rate: int, channels: int, name: str) -> IO[bytes]:
    spool = tempfile.TemporaryFile()
    descriptor = os.dup(spool.fileno())
    with soundfile.SoundFile(descriptor, "w", rate, channels, "FLOAT", format="W64") as sound:
        for block in blocks:
            sound.write(block)
            if sound.frames > MAX_SECONDS * rate:
                raise NoisecompError(f"{name} lasts over 12 hours, the limit; split it")
    return spool


def _through_ffmpeg(stream: IO[bytes], name: str, kind: str) -> IO[bytes]:
    if not shutil.which("ffmpeg"):
        raise NoisecompError(
            f"{name} is {kind} audio that is damaged or needs ffmpeg; put ffmpeg on PATH, or "
            f"convert it where there is one: `ffmpeg -i {shlex.quote(name)} out.wav`"
        )
    os.lseek(stream.fileno(), 0, os.SEEK_SET)
    command = ["ffmpeg", "-nostdin", "-v", "error", "-format_whitelist", _FFMPEG_FORMATS]
    command += ["-protocol_whitelist", "file", "-i", f"file:/dev/fd/{stream.fileno()}"]
    command += ["-vn", "-c:a", "pcm_f32le", "-f", "wav", "-"]
    return output_of(command, f"{name} is damaged {kind} audio: ffmpeg", (stream.fileno(),))
