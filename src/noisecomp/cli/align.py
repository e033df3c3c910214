"""`noisecomp align`: the times of a transcript's words and phones."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from noisecomp.cli.timed import TimedOutput, Timeline
from noisecomp.errors import NoisecompError, counted_flaws
from noisecomp.io.datadir import AudioFiles, DataDir
from noisecomp.io.text import read_lines
from noisecomp.jobs.progress import share_done
from noisecomp.recognition.alignment import Aligned, Aligner
from noisecomp.recognition.model_dir import ModelDir
from noisecomp.recognition.systems import acoustics_for, default_system
from noisecomp.recognition.threads import one_blas_thread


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
    **outputs: Any,
) -> None:
    if source.is_dir() == bool(transcript) or not source.exists():
        found = "give a data directory" if source.exists() else f"{source} does not exist; give one"
        raise NoisecompError(f"{found}, or one audio file and its transcript")
    data, output = AudioFiles([source]) if transcript else DataDir(source), TimedOutput(**outputs)
    text = {data.keys[0]: _read_words(transcript)} if transcript else data.text
    if as_json and output.takes_stdout:
        raise NoisecompError("--json and --format would both print; give one, or --output-dir")
    output.check_inputs([str(source)])
    models, failures = ModelDir(model), []
    acoustics = acoustics_for(models, method or default_system(models), method_config)
    aligner = Aligner(acoustics, models.lang(lang), data, text, noise_sample)
    with output.written(), counted_flaws(), share_done("align") as show:
        for done, speaker in enumerate(list(data.speakers)):
            if not transcript:
                failures += data.drop_unreadable(speaker, acoustics.options.rate)
            aligner.on_progress = lambda share, done=done: show((done + share) / len(data.speakers))  # type: ignore[misc]
            for key, aligned in aligner.align(speaker) if data.speakers[speaker] else ():
                aligned.report(f"'{key}'")
                spoken = [word.timed for word in aligned.words if word.timed]
                phones = [phone for word in aligned.words for phone in word.phones]
                output.add(key, Timeline(spoken, phones, aligned.seconds), data)
                if not output.takes_stdout:
                    print(
                        _as_json(key, aligned) if as_json else _as_text(key, aligned),
                        end="",
                        flush=True,
                    )
    if failures:
        raise NoisecompError("\nerror: ".join([*map(str, failures), "the rest are aligned"]))


def _read_words(path: Path) -> list[str]:
    if not (words := [word for _, line in read_lines(path) for word in line.split()]):
        raise NoisecompError(f"{path} has no words; give the recording's transcript")
    return words


def _as_text(key: str, aligned: Aligned) -> str:
    lines = []
    for text, timed, _ in aligned.words:
        times = f"{timed.start:.2f} {timed.end:.2f} {timed.confidence:.2f}" if timed else "- - -"
        lines.append(f"{key} {times} {text}\n")
    return "".join(lines)


def _as_json(key: str, aligned: Aligned) -> str:
    words = []
    for text, timed, phones in aligned.words:
        unspoken = {"text": text, "start": None, "end": None, "confidence": 0.0}
        fields = dataclasses.asdict(timed) if timed else unspoken
        words.append(fields | {"phones": [dataclasses.asdict(phone) for phone in phones]})
    content = {
        "key": key,
        "text": " ".join(word.text for word in aligned.words),
        "words": words,
        "untranscribed": [{"start": start, "end": end} for start, end in aligned.untranscribed],
    }
    return json.dumps(content, ensure_ascii=False) + "\n"
