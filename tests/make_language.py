"""Speak a made-up language of fifteen syllables, in which few words come twice, into a folder.

It is a program because eSpeak's sound depends on all that its process has said before.
"""

import sys
from pathlib import Path

import numpy as np

from noisecomp.arrays import seeded
from noisecomp.recipe.prepare import Preparation, Synthesiser

SYLLABLES = [consonant + vowel for consonant in "mkslt" for vowel in ("ee", "oo", "ah")]
synthesiser, random = Synthesiser(8000), seeded("language")
out = Preparation(Path(sys.argv[1]), Path(sys.argv[1]))


def spoken(name, key, words, voice):
    pause = np.zeros(1200, np.float32)
    parts = [part for word in words for part in (pause, synthesiser.say(word, voice, 150, 50))]
    audio = np.concatenate([*parts, pause])
    return out.add_audio(name, key, audio + random.normal(0, 5, len(audio)), 8000)


for name, count in (("train", 120), ("test", 10)):
    utterances = []
    for number in range(count):
        words = ["".join(random.choice(SYLLABLES, random.integers(2, 4))) for _ in range(4)]
        voice = f"m{number % 5 + 1}"
        key = f"{voice}-{name}{number:03}"
        written = [words[0].title(), *words[1:-1], f"{words[-1]}."] if name == "train" else words
        utterances.append((key, voice, written, spoken(name, key, words, voice)))
    out.add_set(name, utterances)
spoken("extra", "name", ["mootah", "lahseekootahmee", "keeloo"], "m2")
