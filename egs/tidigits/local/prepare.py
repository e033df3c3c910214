"""TIDIGITS from its distribution layout: <train|test>/<man|woman>/<speaker>/<digits><take>.wav."""

import shlex
from pathlib import Path

from noisecomp.recipe.prepare import Preparation, digits_of, prepare, read_audio

RATE = 16000
DEV_EVERY = 10  # every tenth training speaker
GROUPS = ("man", "woman")  # the papers leave the children out


def source_of(path: Path) -> object:
    with open(path, "rb") as stream:
        compressed = b"shorten" in stream.read(1024)
    return f"sph2pipe -f wav {shlex.quote(str(path))} |" if compressed else path


def build(out: Preparation) -> None:
    sets: dict[str, list] = {"train": [], "test": []}
    for path in out.find("tidigits/**/*.[wWsS][aApP][vVhH]"):
        part, group, initials = (name.lower() for name in path.parts[-4:-1])
        if part in sets and group in GROUPS:
            speaker = f"{group}_{initials}"
            sets[part].append(
                (
                    f"{speaker}-{path.stem.lower()}",
                    speaker,
                    digits_of(path, path.stem),
                    source_of(path),
                )
            )
    held_out = sorted({utterance[1] for utterance in sets["train"]})[1::DEV_EVERY]
    out.add_set("train", (utterance for utterance in sets["train"] if utterance[1] not in held_out))
    out.add_set("dev", (utterance for utterance in sets["train"] if utterance[1] in held_out))
    out.add_set("test", sets["test"])
    # The full grid uses these two NOISEX-92 recordings, if they are beside the corpus.
    for noise in ("babble", "machinegun"):
        if (path := out.corpora / "noisex" / f"{noise}.wav").exists():
            out.add_noise(noise, [read_audio(str(path), RATE)], RATE)


if __name__ == "__main__":
    prepare(build, "tidigits", "noisex")
