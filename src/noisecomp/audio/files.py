"""Audio from files, archives and pipes, as mono float32 on the 16-bit scale."""

import contextlib
import os
import tempfile
import threading
import wave
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import soundfile

from noisecomp.arrays import Array
from noisecomp.audio.commands import is_pipe, permissions
from noisecomp.audio.converter import (
    FULL_SCALE,
    in_blocks,
)
from noisecomp.audio.decoding import BLOCK, MAX_SECONDS, decodable, open_sound
from noisecomp.audio.recording import Recording
from noisecomp.audio.sources import open_bytes
from noisecomp.errors import Flaws, NoisecompError, counted_flaws, flaw, report_flaws
from noisecomp.io.files import atomic_write

MAX_OVERSHOOT_SECONDS = 0.5  # how far past its recording a segment may end
_LARGEST, _HARMLESS_CLIPPING = FULL_SCALE - 1, 1e-4  # a sample; and a share of the energy
_MOST_WAV_SAMPLES = 2**31 - 18
# A recording's segments share one run of its command or its decoder.
_decoded = threading.local()  # by thread, as those who share a file share its position


class _FileRecording(Recording):
    def __init__(self, decoded: IO[bytes], name: str) -> None:
        self._decoded = decoded
        self.name = name
        with _sound(decoded, name) as sound:
            self.rate = sound.samplerate
            self.channels = sound.channels
            self.seconds = sound.frames / sound.samplerate

    def frames(self, start: float = 0, end: float = -1) -> Iterator[Array]:
        name = self.name
        length = self.seconds
        if end > length + MAX_OVERSHOOT_SECONDS or (start >= length and (start or end >= 0)):
            until = f"{end:g} s" if end >= 0 else "its end"
            raise NoisecompError(
                f"{name} lasts {length:.2f} s but a segment runs from {start:g} s to {until}; "
                "correct the segments file"
            )
        with _sound(self._decoded, name) as sound:
            first = round(start * self.rate)
            last = min(sound.frames, round(end * self.rate)) if end >= 0 else sound.frames
            position = sound.seek(min(first, last)) if first and sound.seekable() else 0
            while position < last:
                block = sound.read(min(BLOCK, last - position), dtype="float32", always_2d=True)
                if not len(block):
                    detail = f"it ends after {position / self.rate:.2f} s"
                    flaw("truncated", name, "is truncated", detail)
                    break
                yield block[max(first - position, 0) :]
                position += len(block)


@contextlib.contextmanager
def recording_in(stream: IO[bytes], name: str) -> Iterator[Recording]:
    """The one that an open file holds."""
    with decodable(stream, name) as decoded:
        yield _FileRecording(decoded, name)


@contextlib.contextmanager
def open_recording(source: str, pipes: bool = False) -> Iterator[Recording]:
    """A file or, with `pipes`, a `command |`."""
    piped = pipes and is_pipe(source)
    version: object = (source, *permissions().values()) if piped else None
    if not piped and os.path.isfile(source):
        status = os.stat(source)
        version = source, status.st_ino, status.st_size, status.st_ctime_ns
    last: dict[object, tuple[IO[bytes], Flaws]] = vars(_decoded).setdefault("last", {})
    with contextlib.ExitStack() as stack:
        if version in last:
            decoded, flaws = last[version]
            report_flaws(flaws)
        else:
            stream = stack.enter_context(open_bytes(source, pipes))
            with counted_flaws() as flaws:
                decoded = stack.enter_context(decodable(stream, source))
            if version and (piped or decoded is not stream):
                while last:
                    last.popitem()[1][0].close()
                last[version] = open(os.dup(decoded.fileno()), "rb"), flaws
        yield _FileRecording(decoded, source)


def audio_blocks(
    source: str, rate: int, start: float = 0, end: float = -1, pipes: bool = False
) -> Iterator[Array]:
    """The mean of its channels, at `rate`."""
    with open_recording(source, pipes) as recording:
        yield from recording.blocks(rate, start, end)


def read_audio(
    source: str, rate: int, start: float = 0, end: float = -1, pipes: bool = False
) -> Array:
    return np.concatenate(list(audio_blocks(source, rate, start, end, pipes)))


def sample_rate(source: str, pipes: bool = False) -> int:
    with open_recording(source, pipes) as recording:
        return int(recording.rate)


def duration(source: str, pipes: bool = False) -> float:
    with open_recording(source, pipes) as recording:
        return recording.seconds


@contextlib.contextmanager
def _sound(decoded: IO[bytes], name: str) -> Iterator[Any]:
    try:
        with open_sound(decoded) as sound:
            if sound.frames > MAX_SECONDS * sound.samplerate:
                raise NoisecompError(f"{name} claims over 12 hours, the limit; split it")
            yield sound
    except soundfile.LibsndfileError as error:
        raise NoisecompError(f"{name} is damaged ({error.error_string}); copy it again") from None


def _forget_decoded() -> None:
    """A forked job would share the file's position with its parent and the other jobs."""
    vars(_decoded).clear()


os.register_at_fork(after_in_child=_forget_decoded)


def write_audio(path: Path, samples: Array, rate: int, gain: float | None = None) -> None:
    """As 16-bit WAV, the one form that Kaldi reads."""
    blocks = in_blocks(samples)
    _write_wav(path, blocks, rate, len(samples), gain or fitting_gain(blocks))


@contextlib.contextmanager
def audio_writer(path: Path, rate: int) -> Iterator[Callable[[Array], object]]:
    """`write_audio` for audio that comes in pieces. They wait on disk until their peak is known."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.SpooledTemporaryFile(1 << 24, dir=str(path.parent)) as spool:

        def blocks() -> Iterator[Array]:
            spool.seek(0)
            while piece := spool.read(4 * BLOCK):
                yield np.frombuffer(piece, np.float32)

        yield lambda samples: spool.write(samples.astype(np.float32).tobytes())
        count = spool.tell() // 4
        _write_wav(path, blocks(), rate, count, gain=fitting_gain(blocks()))


def fitting_gain(blocks: Iterable[Array]) -> float:
    """1 if clipping would take next to nothing off the audio, and otherwise what avoids it."""
    peak = energy = lost = 0.0
    for block in blocks:
        sizes = np.abs(block, dtype=np.float64)
        peak = max(peak, sizes.max(initial=0))
        energy = energy + sizes @ sizes
        lost += np.sum((sizes[sizes > _LARGEST] - _LARGEST) ** 2)
    return 1.0 if lost <= _HARMLESS_CLIPPING * energy else _LARGEST / peak


def _write_wav(path: Path, blocks: Iterable[Array], rate: int, count: int, gain: float) -> None:
    if gain < 1:
        flaw(
            "made_quieter",
            str(path),
            "is made quieter, to fit in 16 bits",
            f"by {-20 * np.log10(gain):.1f} dB",
        )
    if count >= _MOST_WAV_SAMPLES:
        raise NoisecompError("the audio is over 4 GiB, too long for a WAV file; split it")
    # Not by libsndfile, which would not tell us of a full disk.
    with atomic_write(path) as stream, wave.open(stream, "wb") as sound:
        sound.setparams((1, 2, rate, count, "NONE", ""))
        for samples in blocks:
            rounded = np.clip(np.rint(samples * gain), -FULL_SCALE, _LARGEST)
            sound.writeframesraw(rounded.astype(np.int16).tobytes())


def first_samples(blocks: Iterable[Array], length: int) -> Array:
    """No more blocks are read than that takes."""
    pieces = []
    count = 0
    for block in blocks:
        pieces.append(block)
        count += len(block)
        if count >= length:
            break
    return np.concatenate(pieces)[:length]
