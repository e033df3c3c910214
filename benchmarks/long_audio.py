"""Aligning and training on long recordings, adding words, and speakers' profiles."""

import common

if __name__ == "__main__":
    common.use_own_environment()

import argparse
import itertools
import json
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from ctc import PARAKEET, imported
from read_speech import ReadSpeech
from recognisers import RATE
from wav_copies import write_clipped, write_keys

from noisecomp import Recognizer
from noisecomp.graph.lang import load_lang
from noisecomp.io.datadir import DataDir, write_data_dir
from noisecomp.io.files import write_lines
from noisecomp.scoring.edits import align_words
from noisecomp.scoring.tables import markdown_table
from noisecomp.scoring.wer import score_transcripts

ROWS = "align growth words profile train"
NOISECOMP = sys.executable, "-m", "noisecomp"
_EVERY = 10  # sentences, one is missing from the transcript, and one that nobody says is added
Table = Iterator[list[str]]


def percent(flags: list[bool]) -> str:
    return f"{100 * np.mean(flags):.1f}"


class Bench:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.work = options.work_dir / "long_audio"
        self.speech = speech = ReadSpeech(options)
        self.models = {"nnet": speech.exp / "nnet_whisper-tiny", "default": speech.exp / "tri3"}
        self.lang = speech.data / "lang"

    def model(self, name: str) -> Path:
        if name == "parakeet":
            return imported(PARAKEET, self.options.work_dir)
        if not (self.models[name] / "graph").exists():
            self.speech.recipe("--stop-stage=5", "--methods=noise-mixture+fmllr nnet")
        return self.models[name]

    def set_of(self, condition: str) -> DataDir:
        return DataDir(self.speech.set_of(self.options.split, condition))

    def aligned(self, model: str, condition: str, times: int) -> list[str]:
        """The whole set as one recording, so many times over, with a faulty transcript."""
        data = self.set_of(condition)
        spare = iter(DataDir(self.speech.data / "train").text.values())
        audio = [data.audio(key, RATE) for key in data.keys] * times
        spans = itertools.pairwise(np.cumsum([0, *map(len, audio)]) / RATE)
        words = []
        truth = []
        missing = []
        for number, (key, span) in enumerate(zip(data.keys * times, spans, strict=True)):
            own = [] if number % _EVERY == 2 else data.text[key]
            added = next(spare) if number % _EVERY == 7 else []
            words = [*words, *own, *added]
            truth = truth + [span] * len(own) + [None] * len(added)
            missing += [] if own else [span]
        write_clipped(recording := self.work / "long.wav", np.concatenate(audio), RATE)
        write_lines(text := self.work / "long.txt", [" ".join(words)])
        lang = [] if model == "parakeet" else ["--lang", self.lang]
        command = "align", "--json", "--model", self.model(model), *lang
        output = self.work / "long.json"
        cost = common.measure(
            "sh", "-c", '"$@" >"$0"', output, *NOISECOMP, *command, recording, text
        )
        found = json.loads(output.read_text())
        pairs = list(zip(found["words"], truth, strict=True))
        inside = [
            w["start"] is not None and s[0] <= (w["start"] + w["end"]) / 2 <= s[1]
            for w, s in pairs
            if s
        ]
        marked = [word["start"] is None for word, span in pairs if not span]
        named = [
            any(u["start"] < b and u["end"] > a for u in found["untranscribed"]) for a, b in missing
        ]
        minutes = sum(map(len, audio)) / RATE / 60
        costs = f"{cost.cpu_seconds:.0f}", f"{cost.megabytes:.0f}"
        return [model, condition, f"{minutes:.0f}", *map(percent, (inside, marked, named)), *costs]

    _ALIGNED = (
        "system",
        "noise",
        "minutes",
        "spoken: inside",
        "unspoken: marked",
        "missing: found",
        "CPU seconds",
        "peak MB",
    )

    def align(self) -> Table:
        yield list(self._ALIGNED)
        for model, condition in itertools.product(
            self.options.models.split(), self.options.noises.split()
        ):
            yield self.aligned(model, condition, 1)

    def growth(self) -> Table:
        yield list(self._ALIGNED)
        yield self.aligned("nnet", "outdoor", 8)

    def words(self) -> Table:
        """The list has the set's words that the lexicon lacks, and as many that are never said."""
        yield ["system", "boost", "recall", "false alarms", "WER", "seconds to load"]
        data = self.set_of("clean")
        lexicon = load_lang(self.lang).lexicon
        said, others = (
            {w for ws in d.text.values() for w in ws} - lexicon.keys()
            for d in (data, DataDir(self.speech.data / "train"))
        )
        listed = said | set(sorted(others - said)[:: len(others) // len(said)])
        for boost in (None, *map(float, self.options.boosts.split())):
            extra = (
                {} if boost is None else {"words": listed, "word_boost": boost, "lang": self.lang}
            )
            started = time.process_time()
            recognizer = Recognizer(self.model("nnet"), **extra)
            seconds = time.process_time() - started
            heard = {key: r.text.split() for key, r in recognizer.recognize_directory(data.path)}
            pairs = [pair for key in heard for pair in align_words(data.text[key], heard[key])]
            recall = percent([spoken == word for spoken, word in pairs if spoken in listed])
            alarms = sum(word in listed and spoken != word for spoken, word in pairs)
            wer = score_transcripts(data.text, heard).wer
            yield [
                "nnet",
                "no list" if boost is None else f"{boost:g}",
                recall,
                str(alarms),
                f"{wer:.1f}",
                f"{seconds:.1f}",
            ]

    def profile(self) -> Table:
        """Half of each speaker's utterances make the profile, and the others are heard as files."""
        yield ["the other half, heard", "WER"]
        data = self.set_of("clean")
        model = self.model("default")
        heard: dict[str, dict[str, list[str]]] = {}
        for keys in data.speakers.values():
            write_keys(data, keys[::2], data.recordings, known := self.work / "known")
            files = [data.recordings[key] for key in keys[::2]]
            profile = self.work / "profile"
            ways = {
                "with no profile": [],
                "with one from audio": files,
                "with one from audio and text": [known],
            }
            for way, inputs in ways.items():
                if inputs:
                    common.measure(
                        *NOISECOMP, "adapt", "--model", model, "--lang", self.lang, *inputs, profile
                    )
                recognizer = Recognizer(model, profile=profile if inputs else None)
                own = {
                    k: recognizer.recognize_file(data.recordings[k]).text.split()
                    for k in keys[1::2]
                }
                heard.setdefault(way, {}).update(own)
        by_speaker = Recognizer(model).recognize_directory(data.path)
        heard["with all of the speaker"] = {key: result.text.split() for key, result in by_speaker}
        reference = {key: data.text[key] for key in heard["with no profile"]}
        for way, words in heard.items():
            yield [way, f"{score_transcripts(reference, words).wer:.1f}"]

    def train(self) -> Table:
        """AN4, as its utterances and joined into recordings of five minutes."""
        yield ["trained on", "WER", "CPU seconds"]
        an4 = common.run_recipe("an4", self.options, "--stop-stage=1") / "data"
        data = DataDir(an4 / "train")
        test = DataDir(an4 / self.options.split)
        audio = {key: data.audio(key, RATE) for key in data.keys}
        ends = dict(
            zip(audio, np.cumsum([len(samples) for samples in audio.values()]), strict=True)
        )
        paths = {}
        text = {}
        for number, own in itertools.groupby(audio, lambda key: ends[key] // (300 * RATE)):
            keys = list(own)
            name = f"recording{number}"
            paths[name] = self.work / "joined" / f"{name}.wav"
            write_clipped(paths[name], np.concatenate([audio[key] for key in keys]), RATE)
            text[name] = " ".join(word for key in keys for word in data.text[key])
        write_data_dir(self.work / "joined", paths, text, {name: name for name in text})
        given = "--lexicon", an4 / "local/dict/lexicon.txt", "--lm", an4 / "local/lm.arpa"
        for name, source in ("long recordings", self.work / "joined"), ("utterances", data.path):
            shutil.rmtree(model := self.work / "an4", ignore_errors=True)
            cost = common.measure(*NOISECOMP, "train", *given, source, model)
            heard = {
                key: r.text.split() for key, r in Recognizer(model).recognize_directory(test.path)
            }
            yield [
                name,
                f"{score_transcripts(test.text, heard).wer:.1f}",
                f"{cost.cpu_seconds:.0f}",
            ]


def main() -> None:
    defaults = {
        "--rows": ROWS,
        "--split": "test",
        "--models": "nnet default parakeet",
        "--noises": "outdoor babble",
        "--boosts": "-3 0 3",
    }
    options = common.parse_options(__doc__, "--lexicon", "--lm", defaults=defaults)
    bench = Bench(options)
    for row in common.chosen_rows(options, ROWS):
        print(*markdown_table(list(getattr(bench, row)())), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
