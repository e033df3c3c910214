"""The speech, the noises and the room; and a lexicon and text for the language model, if wanted."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

from noisecomp import NoisecompError
from noisecomp.recipe.prepare import Preparation, prepare

RATE, WORDS = 16000, 20000
# Half of dev-clean's speakers, for a minute each.
SPEAKERS = {
    "dev": (2035, 2277, 2412, 3081, 2078, 2086, 2428, 2803),
    "test": (84, 1462, 1673, 1919, 1988, 1993, 174, 251, 422, 652, 777, 1272),
}
ESC_CLASSES = {"outdoor": (2, 3, 7, 8, 10), "events": (1, 4, 5, 6, 9)}
ESC_FOLDS = {"dev": "123", "test": "45"}
TALKERS, BABBLE_SECONDS = 8, 240
Utterance = tuple[str, str, list[str], Path]


def read(path: Path) -> np.ndarray:
    samples, rate = soundfile.read(path, always_2d=True)
    return resample_poly(samples.mean(axis=1), RATE, rate)


def spoken(folder: Path, seconds: float = np.inf) -> Iterator[Utterance]:
    """One speaker's first utterances, until they last this long."""
    speaker = folder.name.zfill(4)  # so that speakers sort as their utterances do
    for transcript in sorted(folder.glob("*/*.trans.txt")):
        for name, *words in map(str.split, transcript.read_text().splitlines()):
            if seconds > 0:
                audio = transcript.with_name(f"{name}.flac")
                seconds -= soundfile.info(audio).duration
                yield f"{speaker}-{name.partition('-')[2]}", speaker, words, audio


def add_noises(out: Preparation, talkers: list[Path]) -> None:
    """Dev and test share no stretch of noise."""
    for name, classes in ESC_CLASSES.items():
        clips = [clip for number in classes for clip in out.find(f"esc10/{number:03}*/*.ogg")]
        for part, folds in ESC_FOLDS.items():
            own = [read(clip) for clip in clips if clip.name[0] in folds]
            order = np.random.default_rng(1).permutation(len(own))
            noise = np.concatenate([own[index] / own[index].std() for index in order])
            out.add_noise_part(name, part, noise, RATE)
    voices = (
        np.concatenate([read(audio) for *_, audio in spoken(talker, BABBLE_SECONDS)])
        for talker in talkers[:TALKERS]
    )
    babble = sum(np.resize(voice, BABBLE_SECONDS * RATE) / voice.std() for voice in voices)
    out.add_noise("babble", [np.asarray(babble)], RATE)
    out.add_noise("piano", [read(out.find("music/*.ogg")[0])], RATE)


def room_response(out: Preparation) -> np.ndarray:
    """An office, from straight ahead to the left ear."""
    if (ready := out.corpora / "rooms" / "surrey-a.wav").exists():
        return read(ready)
    (path,) = out.find("rooms/surrey-a.sofa")
    try:
        import h5py
    except ImportError:
        raise NoisecompError(
            f"{path} needs h5py; run {sys.executable} -m pip install h5py"
        ) from None
    with h5py.File(path) as sofa:
        return sofa["Data.IR"][np.argmin(sofa["SourcePosition"][:, 0]), 0]


def sentences_of(novel: Path) -> Iterator[str]:
    """Written as LibriSpeech's transcripts are."""
    text = novel.read_text(errors="replace").upper().replace("’", "'")
    for short, full in (("MRS", "MISSUS"), ("MR", "MISTER"), ("DR", "DOCTOR"), ("ST", "SAINT")):
        text = re.sub(rf"\b{short}\b\.?", full, text)
    for sentence in re.split(r"[.!?]", text):
        if words := re.findall(r"[A-Z]+(?:'[A-Z]+)*", sentence):
            yield " ".join(words)


def lexicon_lines(cmudict: Path, sentences: list[str]) -> Iterator[str]:
    """The commonest words that CMUdict has, without stress."""
    known: dict[str, set[str]] = {}
    for line in cmudict.read_text().splitlines():
        word, phones = line.partition("#")[0].split(None, 1)
        plain = " ".join(re.sub(r"\d", "", phones).split())
        known.setdefault(word.upper().partition("(")[0], set()).add(plain)
    counts = Counter(word for sentence in sentences for word in sentence.split() if word in known)
    yield "<UNK> SPN"
    for word in sorted(word for word, _ in counts.most_common(WORDS)):
        yield from (f"{word} {phones}" for phones in sorted(known[word]))


def build(out: Preparation) -> None:
    talkers = out.find("LibriSpeech/train-clean-5/[0-9]*")
    train = [utterance for talker in talkers for utterance in spoken(talker)]
    out.add_set("train", train)
    for part, speakers in SPEAKERS.items():
        folders = [out.find(f"LibriSpeech/dev-clean/{speaker}")[0] for speaker in speakers]
        out.add_set(part, (utterance for folder in folders for utterance in spoken(folder, 60)))
    add_noises(out, talkers)
    response = room_response(out)
    out.add_audio("room", "office", response * (30000 / np.abs(response).max()), RATE)
    if (out.corpora / "novels").is_dir():
        text = [line for novel in out.find("novels/*.txt") for line in sentences_of(novel)]
        text += [" ".join(words) for _, _, words, _ in train]
        out.add_text("lm_text", text)
        if (out.corpora / "cmudict").is_dir():
            out.add_text("lexicon.txt", lexicon_lines(out.find("cmudict/cmudict.dict")[0], text))


if __name__ == "__main__":
    parts = ("LibriSpeech/train-clean-5", "LibriSpeech/dev-clean")
    prepare(build, *parts, "esc10", "music", "rooms", "cmudict", "novels")
