"""Kaldi data directories: reading them tolerantly, and writing them by Kaldi's rules."""

import contextlib
import copy
import heapq
import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from noisecomp.arrays import Array
from noisecomp.audio.channels import SeveralSpeakers, parse_channel
from noisecomp.audio.files import first_samples, open_recording
from noisecomp.audio.recording import Recording
from noisecomp.errors import Flaws, NoisecompError, counted_flaws, some_of
from noisecomp.io.archive import Table
from noisecomp.io.text import read_table, read_transcripts, write_table

FEATURE_SETTINGS = "feats.json"  # how feats.scp was made


@dataclass(frozen=True)
class Segment:
    recording: str
    start: float = 0.0
    end: float = -1.0  # to the end of the recording
    channel: int | None = None  # from 0; or whichever carry the speech
    channel_text: str = field(default="", compare=False)  # as `segments` has it


def parse_segment(value: str, where: str) -> Segment:
    try:
        recording, start, end, *channels = value.split()
        text = " ".join(channels)
        channel = parse_channel(text) if text else None
        segment = Segment(recording, float(start), float(end), channel, text)
    except ValueError:
        raise NoisecompError(
            f"{where}: write `<recording> <start> <end> [<channel>]`, as in `rec 0.5 2.25`, "
            f"not '{value}'"
        ) from None
    ordered = segment.start < segment.end < math.inf or segment.end == -1
    if not (0 <= segment.start < math.inf and ordered):
        raise NoisecompError(f"{where}: a segment must start at 0 or later and before its end")
    return segment


class DataDir:
    """wav.scp or feats.scp lists the utterances; segments, utt2spk and text are optional."""

    mixes_turns = True  # whether speakers on two channels are one signal, if they take turns

    def __init__(self, path: Path) -> None:
        self.path = path
        self.flaws: dict[str, Flaws] = {}  # of the utterances that have been read
        self._channels: dict[Segment, int | None] = {}  # which to read, where none is named
        self.has_audio, self.has_features = self.has("wav.scp"), self.has("feats.scp")
        if not (self.has_audio or self.has_features):
            raise NoisecompError(
                f"{path} is not a data directory: it has no wav.scp or feats.scp; check the path"
            )
        self.recordings = read_table(path / "wav.scp") if self.has_audio else {}
        self.segments = {key: Segment(key) for key in self.recordings}
        self._listing = "wav.scp"
        if not self.has_audio:
            self._listing = "feats.scp"
            self.segments = {key: Segment(key) for key in read_table(path / "feats.scp")}
        elif self.has("segments"):
            self._listing = "segments"
            self.segments = self._read_segments()
        self.keys = list(self.segments)
        if not self.keys:
            raise NoisecompError(f"{path / self._listing} lists no utterances; add some")
        self.speaker_of = {key: key for key in self.keys}
        if self.has("utt2spk"):
            self.speaker_of = read_table(path / "utt2spk", fields=1)
            self.check_keys("utt2spk", self.speaker_of)
        self.speakers = speakers_to_utterances(self.speaker_of)
        self.speakers_as_stored = True

    def forget_speakers(self) -> None:
        """Make each utterance its own speaker."""
        self.speaker_of = {key: key for key in self.keys}
        self.speakers = speakers_to_utterances(self.speaker_of)
        self.speakers_as_stored = False

    def in_parts(self, speaker: str, parts: Sequence[tuple[str, tuple[float, float]]]) -> "DataDir":
        """One speaker's audio as these spans of its utterances, in this order."""
        other = copy.copy(self)
        other.has_features = False
        other.segments = {}
        for key, (start, end) in parts:
            whole = self.segments[key]
            name = key if key not in other.segments else f"{key} from {start:.2f} s"
            times = {"start": whole.start + start, "end": whole.start + end if end else whole.end}
            other.segments[name] = replace(whole, **times)  # type: ignore[arg-type]
            if whole in self._channels:
                self._channels[other.segments[name]] = self._channels[whole]
        other.keys = list(other.segments)
        other.speaker_of = dict.fromkeys(other.keys, speaker)
        other.speakers = {speaker: other.keys}
        return other

    def on_channel(self, key: str, channel: int | None) -> "DataDir":
        """One utterance alone, as its own speaker. None is the mean of the channels."""
        other = copy.copy(self)
        other.has_features = False
        other.segments = {key: replace(self.segments[key], channel=channel)}
        other.keys = [key]
        other.forget_speakers()
        self._channels[other.segments[key]] = channel
        return other

    def keep_channel(self, channel: int) -> None:
        """Read only this channel, and forget the segments that name another."""
        kept = {k: s for k, s in self.segments.items() if s.channel in (None, channel)}
        if not kept:
            raise NoisecompError(f"{self.path} has no segment on channel {channel}; give another")
        self.segments = {key: replace(segment, channel=channel) for key, segment in kept.items()}
        self.keys = list(kept)
        self.speakers = speakers_to_utterances({key: self.speaker_of[key] for key in kept})

    def has(self, name: str) -> bool:
        return (self.path / name).exists()

    @property
    def tables(self) -> list[Path]:
        names = ("wav.scp", "feats.scp", "segments", "utt2spk", "text")
        return [self.path / name for name in names if self.has(name)]

    def _read_segments(self) -> dict[str, Segment]:
        segments = {}
        for key, value in read_table(self.path / "segments").items():
            where = f"{self.path / 'segments'}: '{key}'"
            segments[key] = parse_segment(value, where)
            if segments[key].recording not in self.recordings:
                raise NoisecompError(
                    f"{where}: recording '{segments[key].recording}' is not in wav.scp; "
                    "add it or run utils/fix_data_dir.sh"
                )
        return segments

    def check_keys(self, name: str, table: Mapping[str, object]) -> None:
        for keys, has, lacks in (
            (self.segments.keys() - table.keys(), self._listing, name),
            (table.keys() - self.segments.keys(), name, self._listing),
        ):
            if keys:
                raise NoisecompError(
                    f"{self.path / lacks} lacks {some_of(sorted(keys))}, which {has} lists; "
                    "add them or run utils/fix_data_dir.sh"
                )

    @cached_property
    def text(self) -> dict[str, list[str]]:
        transcripts = read_transcripts(self.path / "text")
        self.check_keys("text", transcripts)
        return transcripts

    @cached_property
    def lengths(self) -> dict[str, int]:
        """Of each utterance, in frames if there are features, and otherwise in samples."""
        if self.has_features:
            table = Table(self.path / "feats.scp")
            return {key: len(table[key]) for key in self.keys}
        rate = self.sample_rate(self.keys[0])
        return {key: sum(map(len, self.audio_blocks(key, rate))) for key in self.keys}

    @contextlib.contextmanager
    def recording(self, key: str) -> Iterator[Recording]:
        """All of the one that this utterance is in."""
        with self._naming(key):
            source = self.recordings[self.segments[key].recording]
            with open_recording(source, pipes=True) as recording:
                yield recording

    def audio_blocks(self, key: str, rate: int) -> Iterator[Array]:
        """What is wrong with the audio is also noted in `flaws`."""
        blocks = self._blocks(key, rate)
        while True:
            with counted_flaws() as found:
                block = next(blocks, None)
            if found:
                self.flaws.setdefault(key, {}).update(found)
            if block is None:
                return
            yield block

    def _blocks(self, key: str, rate: int) -> Iterator[Array]:
        segment = self.segments[key]
        with self.recording(key) as recording:
            channel = self.channel(segment, recording)
            yield from recording.blocks(rate, segment.start, segment.end, channel)

    def channel(self, segment: Segment, recording: Recording) -> int | None:
        """The one that is read, or None for their mean."""
        if segment.channel is not None or recording.channels == 1:
            return segment.channel
        if segment not in self._channels:
            envelopes = recording.envelopes(segment.start, segment.end)
            found = envelopes.speech_channels()
            if len(found) > 1 and not (self.mixes_turns and envelopes.take_turns(found)):
                raise SeveralSpeakers(
                    f"the channels of {recording.name} carry different speech; give each an "
                    "utterance of its own, with its channel as the last field in `segments`"
                )
            self._channels[segment] = found[0] if len(found) == 1 else None
        return self._channels[segment]

    def audio(self, key: str, rate: int) -> Array:
        return np.concatenate(list(self.audio_blocks(key, rate)))

    def opening(self, key: str, rate: int, seconds: float) -> Array:
        """The start of an utterance, without reading the rest."""
        return first_samples(self.audio_blocks(key, rate), round(seconds * rate))

    def drop_unreadable(self, speaker: str, rate: int) -> dict[str, NoisecompError]:
        """Forget those of the speaker's utterances whose audio is bad, and say why each is."""
        errors = {}
        for key in self.speakers[speaker] if self.has_audio else ():
            try:
                deque(self.audio_blocks(key, rate), maxlen=0)
            except NoisecompError as error:
                errors[key] = error
        self.speakers[speaker] = [key for key in self.speakers[speaker] if key not in errors]
        return errors

    def sample_rate(self, key: str) -> int:
        with self.recording(key) as recording:
            return int(recording.rate)

    def seconds(self, key: str) -> float:
        segment = self.segments[key]
        return (segment.end if segment.end > 0 else self.recording_seconds(key)) - segment.start

    def recording_seconds(self, key: str) -> float:
        with self.recording(key) as recording:
            return recording.seconds

    @contextlib.contextmanager
    def _naming(self, key: str) -> Iterator[None]:
        if not self.has_audio:
            raise NoisecompError(f"{self.path} has no wav.scp, and this needs the audio; add it")
        try:
            yield
        except NoisecompError as error:
            raise type(error)(f"{self.path / 'wav.scp'}: '{key}': {error}") from None

    def split(self, parts: int) -> list[list[str]]:
        """Speakers in groups of about equally many utterances; a group may be empty."""
        groups: list[list[str]] = [[] for _ in range(parts)]
        loads = [(0, index) for index in range(parts)]
        for speaker in sorted(self.speakers, key=lambda name: -len(self.speakers[name])):
            load, index = loads[0]
            groups[index].append(speaker)
            heapq.heapreplace(loads, (load + len(self.speakers[speaker]), index))
        return [sorted(group) for group in groups]


class AudioFiles(DataDir):
    """Files that the user names, each with a key and a speaker of its own. None is a command."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.path = paths[0]
        self.has_audio = True
        self.has_features = False
        self.flaws = {}
        self._channels = {}
        names = [str(path) for path in paths]
        self.recordings = dict(zip(keys_of_files(names), names, strict=True))
        self.segments = {key: Segment(key) for key in self.recordings}
        self.keys = list(self.segments)
        self.forget_speakers()

    def has(self, name: str) -> bool:
        return False

    def recording(self, key: str) -> Any:
        return open_recording(self.recordings[self.segments[key].recording])


class OneRecording(AudioFiles):
    """A span of a recording that is open already."""

    def __init__(self, recording: Recording, start: float, end: float) -> None:
        super().__init__([Path(recording.name)])
        self.segments = {key: Segment(key, start, end) for key in self.keys}
        self._recording = recording

    def recording(self, key: str) -> Any:
        return contextlib.nullcontext(self._recording)


def keys_of_files(names: Sequence[str]) -> list[str]:
    """File names less their extensions, or whole paths if those would not be distinct."""
    names = [name.encode(errors="backslashreplace").decode() for name in names]
    stems = ["_".join(Path(name).stem.split()) for name in names]
    return stems if len(set(stems)) == len(stems) else ["_".join(name.split()) for name in names]


def speakers_to_utterances(speaker_of: Mapping[str, str]) -> dict[str, list[str]]:
    speakers: dict[str, list[str]] = {}
    for key in sorted(speaker_of):
        speakers.setdefault(speaker_of[key], []).append(key)
    return dict(sorted(speakers.items()))


def write_speakers(folder: Path, speaker_of: Mapping[str, str]) -> None:
    write_table(folder / "utt2spk", speaker_of)
    speakers = speakers_to_utterances(speaker_of)
    write_table(folder / "spk2utt", {name: " ".join(keys) for name, keys in speakers.items()})


def write_data_dir(
    folder: Path,
    audio_of: Mapping[str, object],
    text: Mapping[str, str],
    speaker_of: Mapping[str, str],
) -> None:
    write_speakers(folder, speaker_of)
    write_table(folder / "text", text)
    write_table(folder / "wav.scp", audio_of)
