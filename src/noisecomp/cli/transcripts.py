"""The recordings that `align` is given with their transcripts, and those as subtitles show them."""

import bisect
import itertools
from dataclasses import dataclass, field
from pathlib import Path

from noisecomp.align.aligned import Aligned
from noisecomp.align.written_words import opens
from noisecomp.cli.failures import BAD_INPUT, Failures
from noisecomp.cli.sources import is_folder_of_audio, recordings_of
from noisecomp.cli.timed import Place, place_of_file, places_in
from noisecomp.cli.timeline import Caption
from noisecomp.errors import NoisecompError
from noisecomp.io.datadir import AudioFiles, DataDir
from noisecomp.io.text import read_text
from noisecomp.lang.prose import subtitle_cues

_SUFFIXES = (".txt", ".lab", ".srt", ".vtt")
_DASHES = "-–—"


@dataclass(frozen=True)
class Transcribed:
    data: DataDir
    text: dict[str, list[str]]
    places: dict[str, Place]
    files: list[Path | str]  # all that is read
    cue_starts: dict[str, list[int]] = field(default_factory=dict)  # by token, for subtitles


def transcribed_in(
    source: Path, transcript: Path | None, channel: int | None, failures: Failures
) -> Transcribed:
    if transcript or is_folder_of_audio(source):
        recordings = [source] if transcript else list(map(Path, recordings_of(source)))
        speech = _of_files(recordings, transcript, channel, failures)
    else:
        data = DataDir(source)
        text = data.text
        if channel is not None:
            data.keep_channel(channel)
        places = {place.key: place for place in places_in(data)}
        speech = Transcribed(data, text, places, [*data.tables, *data.recordings.values()])
    speech.data.mixes_turns = False
    return speech


def _of_files(
    recordings: list[Path], transcript: Path | None, channel: int | None, failures: Failures
) -> Transcribed:
    data = AudioFiles(recordings)
    if channel is not None:
        data.keep_channel(channel)
    data.speakers = {}  # in the order of the files
    speech = Transcribed(data, {}, {}, list(recordings))
    for key, name in data.recordings.items():
        try:
            path = transcript or _transcript_beside(Path(name))
            speech.files.append(path)
            speech.text[key], cue_starts = _read(path)
        except BAD_INPUT as error:
            failures.add(error)
            continue
        if cue_starts:
            speech.cue_starts[key] = cue_starts
        speech.places[key] = place_of_file(name, key)._replace(channel=channel)
        data.speakers[key] = [key]
    return speech


def _transcript_beside(recording: Path) -> Path:
    paths = (recording.with_suffix(suffix) for suffix in _SUFFIXES)
    found = next((path for path in paths if path.is_file()), None)
    if not found:
        raise NoisecompError(f"{recording} has no transcript; add {recording.with_suffix('.txt')}")
    return found


def _read(path: Path) -> tuple[list[str], list[int]]:
    """Its tokens and, for subtitles, the number of each cue's first."""
    text = read_text(path)
    cues = subtitle_cues(text, path)
    tokens = " ".join([text] if cues is None else cues).split()
    if not tokens:
        raise NoisecompError(f"{path} has no words; give the recording's transcript")
    lengths = (len(cue.split()) for cue in cues or ())
    return tokens, [] if cues is None else list(itertools.accumulate(lengths, initial=0))


def captions_of(aligned: Aligned, cue_starts: list[int] | None) -> dict[int, Caption]:
    """By the place of each word. Punctuation, or a silent tag, goes with the word beside it."""
    words = aligned.words
    captions: dict[int, Caption] = {}
    last = None  # the place of the last word
    spoken_token = None  # that the last spoken word is in
    opening = ""  # marks that wait for the next one
    for place, word in enumerate(words):
        cue = bisect.bisect(cue_starts, word.token) if cue_starts else None
        touches_next = place + 1 < len(words) and words[place + 1].token == word.token
        if word.timed or word.has_pronunciation:
            captions[place] = Caption(opening + word.text, word.token == spoken_token, cue)
            spoken_token = word.token if word.timed else spoken_token
            last = place
            opening = ""
        elif last is not None and words[last].token == word.token:
            captions[last] = captions[last]._replace(text=captions[last].text + word.text)
        elif touches_next:
            opening += word.text
        elif (
            opening
            or last is None
            or captions[last].cue != cue
            or _leads(word.text, captions[last])
        ):
            opening += f"{word.text} "
        else:
            captions[last] = captions[last]._replace(text=f"{captions[last].text} {word.text}")
    if opening and last is not None:
        captions[last] = captions[last]._replace(text=f"{captions[last].text} {opening.strip()}")
    return captions


def _leads(marks: str, before: Caption) -> bool:
    """An opening bracket or quotation mark, or the dash of a new turn."""
    return opens(marks[0]) or (marks[0] in _DASHES and before.text.rstrip('»"” ')[-1:] in ".?!…")
