"""Aurora-2 from its distribution layout, in upper or lower case.

    train/clean/  train/multi/  test<a|b|c>/clean<n>/  test<a|b|c>/N<n>_SNR<snr>/

Files are headerless, and named as in FAK_1Z4A.08: speaker, digits, take.
"""

import re
from pathlib import Path

from noisecomp.recipe.prepare import Preparation, digits_of, prepare, read_headerless

RATE = 8000
NOISES = {
    "a": ("subway", "babble", "car", "exhibition"),
    "b": ("restaurant", "street", "airport", "station"),
    "c": ("subway", "street"),
}


def set_of(folder: str) -> str | None:
    """Our name for the set that a folder belongs to. The clean copies of set A make `test`."""
    if match := re.search(r"(^|/)train/(clean|multi)", folder):
        return "train" if match[2] == "clean" else "train_multi"
    if re.search(r"(^|/)testa/clean\d$", folder):
        return "test"
    if re.search(r"(^|/)testc/clean\d$", folder):
        return "test_clean_tel"
    if match := re.search(r"(^|/)test([abc])/n([1-4])_snr(-?\d+)$", folder):
        return f"test_{match[2].upper()}-{NOISES[match[2]][int(match[3]) - 1]}_{match[4]}"
    return None


def build(out: Preparation) -> None:
    sets: dict[str, list[tuple[str, str, list[str], Path]]] = {"train": [], "test": []}
    for path in out.find("aurora2/**/*.08"):
        folder = path.parent.relative_to(out.corpora).as_posix().lower()
        if name := set_of(folder):
            speaker, _, code = path.stem.lower().partition("_")
            key = f"{speaker}-{code}-{path.parent.name.lower()}"
            audio = out.add_audio(name, key, read_headerless(path), RATE)
            sets.setdefault(name, []).append((key, speaker, digits_of(path, code), audio))
    for name, utterances in sets.items():
        out.add_set(name, utterances)


if __name__ == "__main__":
    prepare(build, "aurora2")
