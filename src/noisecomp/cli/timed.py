"""Where `recognize` and `align` put word times: in a CTM, and in a document for each recording."""

import hashlib
import os
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from noisecomp.audio.channels import channel_name
from noisecomp.cli.subtitles import KINDS, SUFFIXES, Format
from noisecomp.cli.timeline import Caption, Timeline
from noisecomp.decoder.words import Word, ctm_lines
from noisecomp.errors import NoisecompError
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import named_output
from noisecomp.io.outputs import FileKind, Inputs, check_file, check_files, content_like
from noisecomp.io.signals import uninterrupted
from noisecomp.io.text import read_table

_CTM_LINE = rb"(;;.*|\S+[ \t]+\S+[ \t]+[\d.]+[ \t]+[\d.]+[ \t]+\S.*)\r?\n\s*"
_CTM = FileKind("CTM", content_like(rb"(%b){20}|(%b)+\Z" % (_CTM_LINE, _CTM_LINE)))
_LONGEST_NAME = 200  # bytes


class Place(NamedTuple):
    """Where an utterance is in its recording."""

    key: str
    recording: str
    title: str  # of the recording's document
    start: float = 0
    speaker: str = ""
    channel: int | None = None
    ctm_file: str = ""  # the recording and its channel as a reference STM has them, if otherwise
    ctm_channel: str = ""


class Spoken(NamedTuple):
    words: Sequence[Word]
    phones: Sequence[Word] = ()
    captions: Sequence[Caption] = ()  # one for each word, if subtitles show it otherwise


def place_of_file(name: str, key: str) -> Place:
    """Its document has its name, so that a player finds the subtitles."""
    stem = Path(name).stem
    is_named_so = key == "_".join(stem.encode(errors="backslashreplace").decode().split())
    return Place(key, key, stem if is_named_so else key)


def places_in(data: DataDir) -> list[Place]:
    sides = {}
    if data.has("reco2file_and_channel"):
        sides = read_table(data.path / "reco2file_and_channel", fields=2)
    places = []
    for key, segment in data.segments.items():
        letter = segment.channel_text if segment.channel_text.isalpha() else ""
        file, side = sides[segment.recording].split() if segment.recording in sides else ("", "")
        speaker = data.speaker_of[key] if data.speaker_of[key] != key else ""
        place = Place(
            key=key,
            recording=segment.recording,
            title=segment.recording,
            start=segment.start,
            speaker=speaker,
            channel=segment.channel,
            ctm_file=file,
            ctm_channel=letter or side,
        )
        places.append(place)
    return places


def key_of_channel(key: str, channel: int | None) -> str:
    return key if channel is None else f"{key}-{channel_name(channel)}"


@dataclass
class TimedOutput:
    ctm: Path | None = None
    recording_times: bool = False  # in the CTM; documents always have them
    format: Format | None = None
    output_dir: Path | None = None

    def __post_init__(self) -> None:
        if self.output_dir and not self.format:
            raise NoisecompError("--output-dir is for subtitles and TextGrids; give --format too")
        if self.recording_times and not self.ctm:
            raise NoisecompError("--recording-times is for a CTM; give --ctm too")
        self._lines: dict[tuple[str, str], list[Word]] = defaultdict(list)  # by key and channel
        self._documents: dict[str, Timeline] = defaultdict(Timeline)  # by title
        self._waiting = Counter[str]()  # the utterances that each of those still lacks

    @property
    def takes_stdout(self) -> bool:
        return bool(self.format and not self.output_dir)

    def expect(self, sources: Sequence[tuple[str, Sequence[Place]]], inputs: Inputs) -> None:
        """Check every output, given each input's name and utterances."""
        inputs = list(inputs)
        self._waiting.update(place.title for _, places in sources for place in places)
        if self.takes_stdout and (len(sources) > 1 or len(self._waiting) > 1):
            raise NoisecompError("each recording gets a file of that format; give --output-dir")
        if self.ctm:
            check_file(self.ctm, _CTM, inputs)
            names = [(name, {self._in_ctm(p)[0] for p in places}) for name, places in sources]
            _refuse_shared(names, f"the key {{}} in {self.ctm}")
        if self.format and self.output_dir:
            paths = [(name, {str(self._path(p.title)) for p in places}) for name, places in sources]
            titles = [(title, {str(self._path(title))}) for title in self._waiting]
            for owners in (paths, titles, [*paths, ("--ctm", {str(self.ctm)})]):
                _refuse_shared(owners, "the file {}")
            check_files(map(self._path, self._waiting), KINDS[self.format], inputs)

    def add(self, place: Place, channels: Mapping[int | None, Spoken], seconds: float = 0) -> None:
        """By channel, for those that were recognised apart. `seconds` are from its start."""
        for channel, spoken in channels.items():
            words = [word.later_by(place.start) for word in spoken.words]
            if self.ctm:
                timed = words if self.recording_times else spoken.words
                self._lines[self._in_ctm(place, channel)] += timed
            if self.format:
                phones = [phone.later_by(place.start) for phone in spoken.phones]
                timeline = self._documents[place.title]
                timeline.add(_speaker(place, channel), words, phones, spoken.captions)
                timeline.seconds = max(timeline.seconds, place.start + seconds)

    def end(self, place: Place) -> None:
        """A document is written as soon as all its utterances have ended."""
        self._waiting[place.title] -= 1
        if not self._waiting[place.title] and place.title in self._documents:
            self._write(place.title)

    @contextmanager
    def written(self) -> Iterator[None]:
        """The outputs get all the words that were added, however the run ends."""
        with ExitStack() as stack:
            stream = stack.enter_context(named_output(self.ctm)) if self.ctm else None
            is_complete = False
            try:
                yield
                is_complete = True
            finally:
                if stream and (self._lines or is_complete):
                    with uninterrupted(), stack.pop_all():
                        for (key, channel), words in sorted(self._lines.items()):  # as sclite needs
                            lines = ctm_lines(key, sorted(words, key=lambda w: w.start), channel)
                            stream.write("".join(f"{line}\n" for line in lines).encode())
                for title in list(self._documents):
                    self._write(title)

    def _in_ctm(self, place: Place, apart: int | None = None) -> tuple[str, str]:
        """Its first two fields."""
        channel = place.ctm_channel if apart is None else channel_name(apart)
        if not self.recording_times:
            return key_of_channel(place.key, apart), channel or "1"
        return place.ctm_file or place.recording, channel or str(1 + (place.channel or 0))

    def _path(self, title: str) -> Path:
        assert self.format and self.output_dir
        name = re.sub(r"[/\x00-\x1f]|^\.", lambda found: f"%{ord(found[0]):02X}", title)
        if len(encoded := os.fsencode(name)) > _LONGEST_NAME:
            opening = encoded[: _LONGEST_NAME - 25].decode(errors="ignore")
            name = f"{opening}-{hashlib.sha256(encoded).hexdigest()[:24]}"
        return self.output_dir / f"{name}.{SUFFIXES[self.format]}"

    def _write(self, title: str) -> None:
        assert self.format
        document = self._documents.pop(title).document(self.format)
        if self.output_dir:
            with named_output(self._path(title)) as stream:
                stream.write(document.encode())
        else:
            sys.stdout.write(document)


def _speaker(place: Place, apart: int | None) -> str:
    if apart is not None:
        return key_of_channel(place.speaker, apart).lstrip("-")
    return place.speaker or ("" if place.channel is None else channel_name(place.channel))


def _refuse_shared(owners: Sequence[tuple[str, set[str]]], what: str) -> None:
    first_owner: dict[str, str] = {}
    for owner, names in owners:
        for name in sorted(names):
            if name in first_owner:
                raise NoisecompError(
                    f"{first_owner[name]} and {owner} would share {what.replace('{}', name)}; "
                    "rename one recording, or give them in separate commands"
                )
            first_owner[name] = owner
