"""Audio from files, pipes and arrays, as mono float32 on the 16-bit scale."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, BinaryIO, cast

import numpy as np
import soundfile

from noisecomp.arrays import Array, dense, zeros
from noisecomp.errors import NoisecompError, notice
from noisecomp.io import wav
from noisecomp.io.files import atomic_write
from noisecomp.io.resample import Resampler

FULL_SCALE = 32768.0
MAX_SECONDS = 12 * 3600
MAX_PIPE_BYTES = 16 << 30
MAX_OVERSHOOT_SECONDS = 0.5  # how far past its recording a segment may end
RATES = range(1000, 384001)
_MAX_FLOAT_SAMPLE = 100.0
_BLOCK = 1 << 17
_last_pipe: dict[str, IO[bytes]] = {}  # a recording's segments share one run of its command


class Converter:
    """Brings pieces of audio to one channel, one rate and the 16-bit scale."""

    def __init__(self, source_rate: int, target_rate: int, name: str) -> None:
        if source_rate not in RATES:
            raise NoisecompError(f"{name}: {source_rate} Hz is outside 1 to 384 kHz; resample it")
        self._name = name
        self._resampler = None
        if source_rate != target_rate:
            loss = "; the upper bands will be empty" if source_rate < target_rate else ""
            notice(f"resampling {source_rate} Hz audio to {target_rate} Hz{loss}")
            self._resampler = Resampler(source_rate, target_rate)

    def feed(self, audio: Array) -> Array:
        """Take (frames,) or (frames, channels): floats in ±1, or integers at their full range."""
        if audio.ndim not in (1, 2) or (audio.ndim == 2 and not 0 < audio.shape[1] <= 64):
            raise NoisecompError(
                f"{self._name}: audio has shape {audio.shape}; give (samples,) or "
                "(samples, channels) with at most 64 channels"
            )
        samples = self._scaled(audio)
        if samples.ndim == 2:
            if samples.shape[1] > 1:
                notice(f"averaging the {samples.shape[1]} channels of multi-channel audio")
            samples = samples.mean(axis=1) if samples.shape[1] > 1 else samples[:, 0]
        return self._resampler.feed(samples) if self._resampler else samples

    def finish(self) -> Array:
        return self._resampler.finish() if self._resampler else zeros(0)

    def _scaled(self, audio: Array) -> Array:
        if audio.dtype == np.uint8:
            return (dense(audio) - 128) * 256
        if audio.dtype.kind == "i" and audio.itemsize <= 4:
            return dense(audio) * np.float32(2.0 ** (16 - 8 * audio.itemsize))
        if audio.dtype.kind != "f":
            raise NoisecompError(f"{self._name}: samples are {audio.dtype}; give int16 or floats")
        peak = np.abs(audio).max(initial=0)
        if not np.isfinite(peak):
            raise NoisecompError(f"{self._name}: audio holds NaN or infinity; make it again")
        if peak > _MAX_FLOAT_SAMPLE:
            raise NoisecompError(
                f"{self._name}: float samples reach {peak:g}, but full scale is 1; divide by 32768"
            )
        return dense(audio) * np.float32(FULL_SCALE)


def is_pipe(source: str) -> bool:
    return source.endswith("|")


def audio_blocks(
    source: str, rate: int, start: float = 0, end: float = -1, pipes: bool = False
) -> Iterator[Array]:
    """A file or, with `pipes`, a `command |`, at `rate`. An `end` of -1 means to the end."""
    with _open(source, pipes and is_pipe(source)) as sound:
        first, last = round(start * sound.samplerate), sound.frames
        if end >= 0:
            length = sound.frames / sound.samplerate
            if end > length + MAX_OVERSHOOT_SECONDS or start >= length:
                raise NoisecompError(
                    f"{source} lasts {length:.2f} s but a segment runs from {start:g} to "
                    f"{end:g} s; correct the segments file"
                )
            last = min(last, round(end * sound.samplerate))
        converter = Converter(sound.samplerate, rate, source)
        if first:
            sound.seek(min(first, last))
        for position in range(first, last, _BLOCK):
            block = sound.read(min(_BLOCK, last - position), dtype="float32", always_2d=True)
            yield converter.feed(block)
        yield converter.finish()


def read_audio(
    source: str, rate: int, start: float = 0, end: float = -1, pipes: bool = False
) -> Array:
    return np.concatenate(list(audio_blocks(source, rate, start, end, pipes)))


def sample_rate(source: str, pipes: bool = False) -> int:
    with _open(source, pipes and is_pipe(source)) as sound:
        return int(sound.samplerate)


@contextlib.contextmanager
def _open(source: str, piped: bool) -> Iterator[Any]:
    try:
        with contextlib.ExitStack() as stack:
            stream = _pipe_output(source) if piped else stack.enter_context(open(source, "rb"))
            stream = _checked(cast(BinaryIO, stream), source, piped, stack)
            os.lseek(stream.fileno(), 0, os.SEEK_SET)
            sound = stack.enter_context(soundfile.SoundFile(os.dup(stream.fileno())))
            if sound.frames > MAX_SECONDS * sound.samplerate:
                raise NoisecompError(f"{source} claims over 12 hours, the limit; split it")
            yield sound
    except soundfile.LibsndfileError as error:
        raise NoisecompError(
            f"{source} is damaged or not WAV, FLAC, Ogg or SPHERE audio ({error.error_string}); "
            "convert it, as in `sox IN -t wav - |`"
        ) from None
    except (FileNotFoundError, IsADirectoryError, PermissionError, NotADirectoryError) as error:
        raise NoisecompError(f"cannot read {source}: {error.strerror}; check the path") from None


def _checked(stream: BinaryIO, source: str, piped: bool, stack: contextlib.ExitStack) -> BinaryIO:
    """Explain what libsndfile would only reject, and repair a wrong WAV length."""
    if not stream.seekable():  # a named pipe or process substitution
        spool = stack.enter_context(tempfile.TemporaryFile())
        shutil.copyfileobj(stream, spool)
        spool.flush()
        stream = spool
    opening = os.pread(stream.fileno(), 1024, 0)
    if not opening:
        raise NoisecompError(f"{source} is empty (0 bytes); make it again or remove it")
    if opening.startswith(b"NIST_1A") and b"shorten" in opening:
        raise NoisecompError(
            f"{source} is shorten-compressed SPHERE; in wav.scp write "
            f"`<key> sph2pipe -f wav {source} |`"
        )
    if not opening.startswith(b"RIFF"):
        return stream
    with open(stream.fileno(), "rb", buffering=0, closefd=False) as raw:
        raw.seek(4)
        pcm = wav.read_header(raw, source)
        present = os.fstat(raw.fileno()).st_size - raw.tell()
        if pcm.claimed_bytes > present and pcm.claimed_bytes < 0x7FFF0000 and not piped:
            notice(f"{source} is truncated: it holds {present} of {pcm.claimed_bytes} bytes")
        too_short = pcm.claimed_bytes + 1 < present and (piped or not pcm.claimed_bytes)
        if not (too_short and pcm.subtype):
            return stream
        repaired = stack.enter_context(tempfile.TemporaryFile())
        with soundfile.SoundFile(
            os.dup(repaired.fileno()), "w", pcm.rate, pcm.channels, "FLOAT", format="W64"
        ) as sound:
            for block in wav.read_samples(raw, pcm):
                sound.write(block)
    if piped:
        _last_pipe.pop(source).close()
        _last_pipe[source] = open(os.dup(repaired.fileno()), "rb")
    return repaired


def _pipe_output(source: str) -> IO[bytes]:
    if os.environ.get("NOISECOMP_NO_PIPES", "") not in ("", "0"):
        raise NoisecompError(f"refusing to run `{source}`: NOISECOMP_NO_PIPES is set; give a file")
    if source not in _last_pipe:
        while _last_pipe:
            _last_pipe.popitem()[1].close()
        output = tempfile.TemporaryFile()
        with tempfile.TemporaryFile() as errors:
            command = ["bash", "-o", "pipefail", "-c", source[:-1]]
            with subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors
            ) as process:
                assert process.stdout
                while piece := process.stdout.read(1 << 20):
                    if output.write(piece) and output.tell() > MAX_PIPE_BYTES:
                        process.kill()
                        raise NoisecompError(f"`{source}` wrote over 16 GiB, the limit; split it")
            if process.returncode:
                output.close()
                errors.seek(max(errors.tell() - 2000, 0))
                said = errors.read().decode(errors="replace").strip()
                raise NoisecompError(f"`{source}` failed with status {process.returncode}: {said}")
        output.flush()
        _last_pipe[source] = output
    return _last_pipe[source]


def write_audio(path: Path, samples: Array, rate: int) -> None:
    """16-bit WAV, or 32-bit float with a notice where 16 bits would clip."""
    dtype: np.dtype
    if len(samples) and (samples.max() > FULL_SCALE - 1 or samples.min() < -FULL_SCALE):
        notice(f"audio that would clip in 16 bits is written as 32-bit float in {path.parent}")
        encoding, dtype, scale = wav.IEEE_FLOAT, np.dtype("<f4"), 1 / FULL_SCALE
    else:
        encoding, dtype, scale = wav.INTEGER_PCM, np.dtype("<i2"), 1
    # Written here and not by libsndfile, which would not tell us of a full disk.
    with atomic_write(path) as stream:
        stream.write(wav.header(encoding, dtype.itemsize, rate, len(samples)))
        for first in range(0, len(samples), _BLOCK):
            block = samples[first : first + _BLOCK] * scale
            stream.write((np.rint(block) if dtype.kind == "i" else block).astype(dtype).tobytes())
