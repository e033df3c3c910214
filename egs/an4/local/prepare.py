"""AN4's own training and test sets, lexicon and language model, with a dev set held out."""

from pathlib import Path

from noisecomp.recipe.prepare import Preparation, prepare, read_audio

RATE = 16000
DEV_EVERY = 8  # every eighth training speaker


def utterances(corpus: Path, part: str) -> list[tuple[str, str, list[str], Path]]:
    paths = (corpus / "etc" / f"an4_{part}.fileids").read_text().split()
    lines = (corpus / "etc" / f"an4_{part}.transcription").read_text().splitlines()
    found = []
    for path, line in zip(paths, lines, strict=True):
        _, speaker, name = path.split("/")
        words = [word for word in line.split()[:-1] if word not in ("<s>", "</s>")]
        found.append((f"{speaker}-{name}", speaker, words, corpus / "wav" / f"{path}.wav"))
    return found


def build(out: Preparation) -> None:
    (corpus,) = out.find("an4")
    train = utterances(corpus, "train")
    held_out = sorted({speaker for _, speaker, _, _ in train})[DEV_EVERY // 2 :: DEV_EVERY]
    out.add_set("train", (utterance for utterance in train if utterance[1] not in held_out))
    out.add_set("dev", (utterance for utterance in train if utterance[1] in held_out))
    out.add_set("test", utterances(corpus, "test"))
    out.add_text("dict/lexicon.txt", (corpus / "etc" / "an4.dic").read_text().splitlines())
    out.add_text("lm.arpa", (corpus / "etc" / "an4.lm").read_text().splitlines())
    out.add_noise("piano", [read_audio(str(out.corpora / "music" / "piano.ogg"), RATE)], RATE)


if __name__ == "__main__":
    prepare(build, "an4", "music")
