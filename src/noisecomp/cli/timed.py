"""The forms in which `recognize` and `align` give times: CTM, subtitles and TextGrids."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from noisecomp.decoder.words import Word, ctm_lines
from noisecomp.errors import NoisecompError
from noisecomp.io.datadir import DataDir
from noisecomp.io.files import file_name, named_output, write_bytes
from noisecomp.io.signals import uninterrupted
from noisecomp.io.subtitles import Format, Interval, subtitles, textgrid
from noisecomp.recognition.pauses import cut_at_pauses

_CUE_PAUSE, _LONGEST_CUE = 0.5, 6.0  # seconds
_SUFFIXES = {"srt": "srt", "vtt": "vtt", "textgrid": "TextGrid"}


@dataclass
class Timeline:
    words: list[Word] = field(default_factory=list)
    phones: list[Word] = field(default_factory=list)
    seconds: float = 0

    def add(self, other: "Timeline", offset: float) -> None:
        self.words += [word.later_by(offset) for word in other.words]
        self.phones += [phone.later_by(offset) for phone in other.phones]
        self.seconds = max(self.seconds, offset + other.seconds)

    def document(self, kind: Format) -> str:
        words, cues = sorted(self.words, key=lambda word: word.start), []
        for run in cut_at_pauses(words, _CUE_PAUSE, _LONGEST_CUE):
            text = " ".join(words[index].text for index in run)
            cues.append(Word(text, words[run[0]].start, words[run[-1]].end))
        if kind != "textgrid":
            return subtitles(_intervals(cues), kind)
        tiers = {"utterances": cues, "words": words, "phones": self.phones}
        if not self.phones:
            del tiers["phones"]
        return textgrid({name: _intervals(own) for name, own in tiers.items()}, self.seconds)


def _intervals(words: Iterable[Word]) -> list[Interval]:
    """Segments may overlap, which the intervals of one tier must not."""
    intervals, reached = [], 0.0
    for word in sorted(words, key=lambda word: word.start):
        start = max(word.start, reached)
        reached = max(word.end, round(start + 0.01, 4))
        intervals.append((start, reached, word.text))
    return intervals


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
        self._lines: dict[tuple[str, int], list[Word]] = defaultdict(list)  # by key and channel
        self._documents: dict[str, Timeline] = defaultdict(Timeline)

    @property
    def takes_stdout(self) -> bool:
        return bool(self.format and not self.output_dir)

    def check_inputs(self, names: Sequence[str]) -> None:
        if self.takes_stdout:
            folders = [Path(name) for name in names if Path(name).is_dir()]
            if len(names) > 1 or any(len(DataDir(folder).recordings) > 1 for folder in folders):
                raise NoisecompError("each recording gets a file of that format; give --output-dir")

    def add(self, key: str, timeline: Timeline, data: DataDir | None = None) -> None:
        segment = data.segments[key] if data else None
        recording, offset = (segment.recording, segment.start) if segment else (key, 0)
        if self.format:
            self._documents[recording].add(timeline, offset)
        if self.recording_times and segment:
            words = (word.later_by(offset) for word in timeline.words)
            self._lines[recording, 1 + (segment.channel or 0)] += words
        elif self.ctm:
            self._lines[key, 1] += timeline.words

    @contextmanager
    def written(self) -> Iterator[None]:
        """They get all the words that were added, however the run ends."""
        with ExitStack() as stack:
            # A bad path fails before any decoding.
            stream = stack.enter_context(named_output(self.ctm)) if self.ctm else None
            if self.output_dir:
                self.output_dir.mkdir(parents=True, exist_ok=True)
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
                self._write_documents()

    def _write_documents(self) -> None:
        for name, timeline in self._documents.items():
            assert self.format
            if self.output_dir:
                path = self.output_dir / f"{file_name(name)}.{_SUFFIXES[self.format]}"
                write_bytes(path, timeline.document(self.format).encode())
            else:
                sys.stdout.write(timeline.document(self.format))
