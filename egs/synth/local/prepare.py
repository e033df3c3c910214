"""Digit strings from synthetic voices. No voice is in two sets."""

from noisecomp.recipe.prepare import DIGITS, Preparation, Synthesiser, prepare, seeded

RATE = 8000
TAKES = 3  # of each digit by each voice, at different speeds and pitches


def build(out: Preparation) -> None:
    synthesiser = Synthesiser(RATE)
    voices = synthesiser.voices
    sets = {"test": voices[::7], "dev": voices[3::14]}
    sets["train"] = [voice for voice in voices if voice not in sets["test"] + sets["dev"]]
    for name, speakers in sets.items():
        recordings = {}
        for voice in speakers:
            random = seeded("voice", voice)
            recordings[voice] = [
                (
                    digit,
                    synthesiser.say(
                        digit, voice, int(random.integers(130, 200)), int(random.integers(30, 70))
                    ),
                )
                for digit in DIGITS * TAKES
            ]
        out.add_strings(name, recordings, RATE)


if __name__ == "__main__":
    prepare(build)
