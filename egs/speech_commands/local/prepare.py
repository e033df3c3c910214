"""Five commands, four words that stand for other speech, and clips of noise alone."""

import zlib
from pathlib import Path

import numpy as np

from noisecomp.recipe.prepare import Preparation, everyday_sounds, prepare

RATE = 16000
COMMANDS = ("down", "go", "left", "right", "up")
SHARES = {"train": range(70), "dev": range(70, 82), "test": range(82, 100)}  # of 100 speakers
NOISE_CLIPS = 60  # of each noise


def build(out: Preparation) -> None:
    sets: dict[str, list[tuple[str, str, list[str], Path]]] = {name: [] for name in SHARES}
    for path in out.find("speech_commands/*/*_nohash_*.wav"):
        word, (speaker, _, take) = path.parent.name, path.stem.split("_")
        (name,) = (n for n, share in SHARES.items() if zlib.crc32(speaker.encode()) % 100 in share)
        if word in COMMANDS or name != "train":  # anything else is to give no word
            sets[name].append(
                (f"{speaker}-{word}-{take}", speaker, [word] * (word in COMMANDS), path)
            )

    for noise, name, clips, random in everyday_sounds(out, RATE):
        out.add_noise_part(noise, name, np.concatenate([c / c.std() for c in clips]), RATE)
        for index, clip in enumerate(clips[:NOISE_CLIPS]):
            # Its loudest second, at a level like that of speech.
            second = max(np.array_split(clip, round(len(clip) / RATE)), key=np.std)
            second *= random.uniform(300, 3000) / second.std()
            second /= max(np.abs(second).max() / 32000, 1)
            key = f"{noise}{index:02}-noise"
            sets[name].append((key, key[:-6], [], out.add_audio(name, key, second, RATE)))
    for name, utterances in sets.items():
        out.add_set(name, utterances)


if __name__ == "__main__":
    prepare(build, "speech_commands", "esc10")
