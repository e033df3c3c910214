"""The Quechua of the IWSLT 2023 shared task, with no speaker in two sets."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from noisecomp.recipe.prepare import Preparation, everyday_sounds, prepare

RATE = 16000
IN_BOTH = "ANA"  # the one speaker whom the corpus has in both of its parts
DEV_SPEAKERS = ("ESTEBAN", "IRMA", "JAIME", "MAURICIO", "NURIA")  # the others are for test


def utterances(out: Preparation, part: str) -> Iterator[tuple[str, str, list[str], Path]]:
    (listing,), (text,) = (out.find(f"siminchik/{part}/txt/{n}") for n in ("segments", "*.que"))
    lines = (path.read_text(encoding="utf-8").splitlines() for path in (listing, text))
    for line, words in zip(*lines, strict=True):
        name, speaker, *_ = line.split()
        if speaker != IN_BOTH:
            yield f"{speaker}-{Path(name).stem}", speaker, words.split(), listing.parents[1] / name


def build(out: Preparation) -> None:
    out.add_set("train", utterances(out, "train"))
    others = list(utterances(out, "valid"))
    out.add_set("dev", (one for one in others if one[1] in DEV_SPEAKERS))
    out.add_set("test", (one for one in others if one[1] not in DEV_SPEAKERS))
    for noise, split, clips, _ in everyday_sounds(out, RATE):
        out.add_noise_part(noise, split, np.concatenate([c / c.std() for c in clips]), RATE)


if __name__ == "__main__":
    prepare(build, "siminchik", "esc10")
