"""`noisecomp align`: the times of a transcript's words and phones."""

import dataclasses
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from noisecomp.align.aligned import Aligned
from noisecomp.align.aligner import Aligner
from noisecomp.align.channels import align_apart
from noisecomp.audio.channels import SeveralSpeakers
from noisecomp.cli.batch import Batch
from noisecomp.cli.failures import BAD_INPUT, Failures, flaws_as_json
from noisecomp.cli.timed import Spoken, TimedOutput, key_of_channel
from noisecomp.cli.transcripts import Transcribed, captions_of, transcribed_in
from noisecomp.errors import Flaws, NoisecompError, counted_flaws
from noisecomp.io.swap import reading
from noisecomp.jobs.progress import share_done
from noisecomp.recognition.default_systems import default_system
from noisecomp.recognition.loading import load_acoustics
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.model_lang import ModelLang
from noisecomp.recognition.noise_inputs import check_sample_is_used
from noisecomp.recognition.threads import one_blas_thread


class _Outcome(NamedTuple):
    key: str
    aligned: Aligned
    flaws: Flaws


@one_blas_thread()
def align(
    source: Path,
    model: Path,
    transcript: Path | None = None,
    method: str = "",
    method_config: Path | None = None,
    noise_sample: Path | None = None,
    lang: Path | None = None,
    as_json: bool = False,
    channel: int | None = None,
    nj: int = 1,
    **outputs: Any,
) -> None:
    if source.is_dir() == bool(transcript) or not source.exists():
        found = "give a directory" if source.exists() else f"{source} does not exist; give one"
        raise NoisecompError(f"{found}, or one audio file and its transcript")
    output = TimedOutput(**outputs)
    if as_json and output.takes_stdout:
        raise NoisecompError("--json and --format would both print; give one, or --output-dir")
    failures = Failures(is_batch=not transcript)
    speech = transcribed_in(source, transcript, channel, failures)
    inputs = [*speech.files, noise_sample, method_config]
    output.expect([(str(source), list(speech.places.values()))], inputs)
    work = _Work(speech, model, method, method_config, lang, noise_sample)
    speakers = list(speech.data.speakers)
    done: set[str] = set()

    def write(outcome: _Outcome | Exception) -> None:
        if isinstance(outcome, Exception):
            return failures.add(outcome)
        key, aligned, flaws = outcome
        failures.note(flaws)
        spoken = _by_channel(aligned, speech.cue_starts.get(key))
        output.add(speech.places[key], spoken, aligned.seconds)
        output.end(speech.places[key])
        done.add(key)
        show_progress(len(done) / len(speech.places))

    def show(outcome: _Outcome | Exception) -> None:
        if not (isinstance(outcome, Exception) or output.takes_stdout):
            print(_as_json(*outcome) if as_json else _as_text(*outcome[:2]), end="", flush=True)

    if nj == 1 or len(speakers) == 1:
        _ = work.aligner  # a wrong model fails before any output is begun
    with output.written(), share_done("align") as show_progress:
        if len(speakers) == 1:
            work.aligner.on_progress = show_progress
        Batch(work, write, show).run(speakers, nj)
    failures.raise_if_any()


@dataclass(frozen=True)
class _Work:
    speech: Transcribed
    model: Path
    method: str
    method_config: Path | None
    lang: Path | None
    noise_sample: Path | None

    @cached_property
    def aligner(self) -> Aligner:
        with reading(self.model):
            models = ModelDir(self.model)
            system = self.method or default_system(models)
            acoustics = load_acoustics(models, system, self.method_config)
            lang = ModelLang(models, acoustics, self.lang).lang
            acoustics.read_now()
        if self.noise_sample:
            check_sample_is_used(acoustics.system)
        return Aligner(acoustics, lang, self.speech.data, self.speech.text, self.noise_sample)

    def __call__(self, speaker: str) -> Iterator[_Outcome | Exception]:
        aligner = self.aligner
        data = self.speech.data
        try:
            for key, error in data.drop_unreadable(speaker, aligner.rate).items():
                is_of_several = isinstance(error, SeveralSpeakers)
                yield (
                    self._outcome(key, align_apart(aligner, data, key)) if is_of_several else error
                )
            for key, aligned in aligner.align(speaker) if data.speakers[speaker] else ():
                yield self._outcome(key, aligned)
        except BAD_INPUT as error:
            yield error

    def _outcome(self, key: str, aligned: Aligned) -> _Outcome:
        with counted_flaws(dict(self.speech.data.flaws.get(key, {}))) as flaws:
            aligned.report(f"'{key}'")
        return _Outcome(key, aligned, flaws)


def _by_channel(aligned: Aligned, cue_starts: list[int] | None) -> dict[int | None, Spoken]:
    captions = captions_of(aligned, cue_starts)
    channels: dict[int | None, Spoken] = {}
    for channel in sorted({w.channel for w in aligned.words if w.timed} or {None}, key=str):
        own = [(place, w) for place, w in enumerate(aligned.words) if w.channel == channel]
        channels[channel] = Spoken(
            words=[word.timed for _, word in own if word.timed],
            phones=[phone for _, word in own for phone in word.phones],
            captions=[captions[place] for place, word in own if word.timed],
        )
    return channels


def _as_text(key: str, aligned: Aligned) -> str:
    lines = []
    for text, _, timed, _, channel, _ in aligned.words:
        times = f"{timed.start:.2f} {timed.end:.2f} {timed.confidence:.2f}" if timed else "- - -"
        lines.append(f"{key_of_channel(key, channel)} {times} {text}\n")
    return "".join(lines)


def _as_json(key: str, aligned: Aligned, flaws: Flaws) -> str:
    words = []
    for text, _, timed, phones, channel, _ in aligned.words:
        unspoken = {"text": text, "start": None, "end": None, "confidence": 0.0}
        fields = dataclasses.asdict(timed) if timed else unspoken
        if channel is not None:
            fields["channel"] = channel
        words.append(fields | {"phones": [dataclasses.asdict(phone) for phone in phones]})
    content = {
        "key": key,
        "text": " ".join(aligned.tokens()),
        "words": words,
        "untranscribed": [{"start": start, "end": end} for start, end in aligned.untranscribed],
    }
    return json.dumps(content | flaws_as_json(flaws), ensure_ascii=False) + "\n"
