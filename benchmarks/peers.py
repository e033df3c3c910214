"""Kaldi and Whisper on the digits, and Whisper on the commands. Finished decodes are kept."""

import common

if __name__ == "__main__":
    common.use_own_environment()

import argparse
import itertools
import math
import re
from collections.abc import Collection
from pathlib import Path

import recognisers
from wav_copies import write_clipped

from noisecomp.io.datadir import DataDir, write_data_dir
from noisecomp.io.files import write_lines
from noisecomp.io.text import read_table, write_table
from noisecomp.recipe.layout import CLEAN, Layout, read_recipe
from noisecomp.recipe.prepare import DIGITS
from noisecomp.scoring.detection import misses_and_alarms
from noisecomp.scoring.significance import share_interval
from noisecomp.scoring.wer import score_transcripts

DEFAULTS = {"--kaldi-root": "", "--rows": "kaldi-digits whisper-digits whisper-commands"}
DIGIT_RATE = 8000
PHONES = "Z IH R OW,W AH N,T UW,TH R IY,F AO R,F AY V,S IH K S,S EH V AH N,EY T,N AY N"
KALDI_SIZES = "KALDI_LEAVES=300", "KALDI_GAUSSIANS=3000"  # those of its egs/tidigits
LM_WEIGHTS, PENALTIES = (8, 12, 16, 20, 25, 30), (0, 1, 2, 4, 8)
# Whisper does not know the vocabulary, so a word that sounds like one of it counts as that one.
SPELLINGS = dict(zip("0123456789", DIGITS, strict=True)) | {
    "oh": "zero",
    "won": "one",
    "to": "two",
    "too": "two",
    "for": "four",
    "ate": "eight",
    "write": "right",
}
MOST_TOKENS = 40
Words = dict[str, list[str]]


def read_words(path: Path) -> Words:
    return {key: line.split() for key, line in read_table(path, empty_ok=True).items()}


def whisper_words(data: DataDir, vocabulary: Collection[str], work_dir: Path) -> Words:
    """What it hears of the vocabulary. Other words are not held against it."""
    path = work_dir / "peers" / f"whisper_{data.path.parent.parent.name}_{data.path.name}"
    if not path.exists():
        hear = recognisers.whisper(work_dir, MOST_TOKENS)
        heard = (hear(data.audio(key, recognisers.RATE)) for key in data.keys)
        write_table(path, dict(zip(data.keys, heard, strict=True)))
    words = {}
    for key, text in read_table(path, empty_ok=True).items():
        spelt = (SPELLINGS.get(word, word) for word in re.findall(r"[a-z']+|\d", text.lower()))
        words[key] = [word for word in spelt if word in vocabulary]
    return words


def digit_sets(options: argparse.Namespace, split: str) -> dict[str, DataDir]:
    work = common.run_recipe(
        "fsdd", options, "--stop-stage=2", f"--split={split}", "--methods=none"
    )
    layout, recipe = Layout(work, split), read_recipe(common.ROOT / "egs/fsdd/conf/recipe.yaml")
    return {
        name: DataDir(layout.data(layout.set_name(name))) for name in recipe.conditions("quick")
    }


def as_one(sets: dict[str, DataDir], target: Path) -> DataDir:
    """In 16-bit WAV files, with each key and speaker led by its set's name."""
    audio, text, speakers = {}, {}, {}
    for name, data in sets.items():
        for key in data.keys:
            path = target / "wav" / f"{name}-{key}.wav"
            write_clipped(path, data.audio(key, DIGIT_RATE), DIGIT_RATE)
            audio[path.stem], text[path.stem] = str(path), " ".join(data.text[key])
            speakers[path.stem] = f"{name}-{data.speaker_of[key]}"
    write_data_dir(target, audio, text, speakers)
    return DataDir(target)


def kaldi_digits(options: argparse.Namespace, test: dict[str, DataDir]) -> dict[str, Words]:
    """Speaker-adapted triphones, trained clean as ours are, with both weights chosen on dev."""
    work = options.work_dir / "peers" / "kaldi"

    def kaldi(*arguments: object) -> None:
        script = common.HERE / "kaldi.sh", Path(options.kaldi_root).absolute(), work
        common.measure("env", f"KALDI_RATE={DIGIT_RATE}", *KALDI_SIZES, *script, *arguments)

    def words(name: str, weights: tuple[int, int]) -> Words:
        kaldi("best_path", name, *weights)
        return read_words(work / "decodes" / name / "text")

    if not (work / "exp/tri3b/graph/HCLG.fst").exists():
        entries = map(" ".join, zip(DIGITS, PHONES.split(","), strict=True))
        write_lines(work / "lexicon.txt", ["<UNK> SPN", *entries])
        unigrams = [f"{-math.log10(11):.4f}\t{word}" for word in (*DIGITS, "</s>")]
        header = "\\data\\", "ngram 1=12", "", "\\1-grams:", "-99\t<s>"
        write_lines(work / "lm.arpa", [*header, *unigrams, "", "\\end\\"])
        common.measure("gzip", "--force", work / "lm.arpa")
        kaldi("lang", work / "lexicon.txt", work / "lm.arpa.gz")
        train = DataDir(test[CLEAN].path.with_name("train"))
        kaldi("train", as_one({"train": train}, work / "audio/train").path)
        kaldi("graph", "tri3b")
    for name, sets in (("dev", digit_sets(options, "dev")), ("test", test)):
        if not (work / "decodes" / name / "text").exists():
            kaldi("decode", as_one(sets, work / "audio" / name).path, name, LM_WEIGHTS[0])
    said = DataDir(work / "audio/dev").text
    trials = itertools.product(LM_WEIGHTS, PENALTIES)
    best = min(trials, key=lambda weights: score_transcripts(said, words("dev", weights)).errors)
    print("Kaldi's language-model weight and word penalty, chosen on dev:", *best)
    heard = words("test", best)
    return {
        name: {key: heard.get(f"{name}-{key}", []) for key in data.keys}
        for name, data in test.items()
    }


def digits(peer: str, options: argparse.Namespace) -> dict[str, common.Estimate]:
    test = digit_sets(options, "test")
    if peer == "kaldi":
        heard = kaldi_digits(options, test)
    else:
        heard = {name: whisper_words(data, DIGITS, options.work_dir) for name, data in test.items()}
    scores = {name: score_transcripts(data.text, heard[name]) for name, data in test.items()}
    figures = {name: common.mean_wer([score]) for name, score in scores.items()}
    return figures | {"mean": common.mean_wer([s for n, s in scores.items() if n != CLEAN])}


def commands(options: argparse.Namespace) -> dict[str, common.Estimate]:
    data = DataDir(common.run_recipe("speech_commands", options, "--stop-stage=1") / "data/test")
    said = list(data.text.values())
    heard = whisper_words(data, {word for words in said for word in words}, options.work_dir)
    # A clip holds one word at most, so saying it again is no error.
    rated = {key: [(word, 1.0) for word in set(words)] for key, words in heard.items()}
    trials = {"missed": sum(map(bool, said)), "accepted": said.count([])}
    return {
        name: common.Estimate(rate, *share_interval(rate, trials[name]))
        for name, rate in zip(trials, misses_and_alarms(data.text, rated, 0), strict=True)
    }


def main() -> None:
    options, figures = common.parse_options(__doc__, defaults=DEFAULTS), {}
    for row in common.chosen_rows(options, DEFAULTS["--rows"]):
        peer, task = row.split("-")
        if peer == "kaldi" and not options.kaldi_root:
            print("Kaldi is skipped: give a compiled copy as --kaldi-root")
            continue
        for name, rate in (
            digits(peer, options) if task == "digits" else commands(options)
        ).items():
            print(f"{row}, {name}: {rate}", flush=True)
            figures[f"{row} {name}"] = rate.value
    common.publish(figures, options)


if __name__ == "__main__":
    main()
