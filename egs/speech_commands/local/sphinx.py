"""PocketSphinx as a peer, spotting the words of <train-text> in <data>. Writes text and ctm."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from pocketsphinx import Decoder

from noisecomp.recipe.prepare import read_audio

RATE = 16000
LOWEST_THRESHOLD = "1e-30"  # so low that its scores decide, and not it


def table(path: Path) -> dict[str, str]:
    return dict(line.partition(" ")[::2] for line in path.read_text().splitlines())


def spot(commands: set[str], data: Path, target: Path) -> None:
    with tempfile.NamedTemporaryFile("w") as phrases:
        phrases.writelines(f"{command} /{LOWEST_THRESHOLD}/\n" for command in sorted(commands))
        phrases.flush()
        decoder = Decoder(samprate=RATE, kws=phrases.name, loglevel="FATAL")
    text, ctm = [], []
    for key, audio in table(data / "wav.scp").items():
        decoder.start_utt()
        pcm = np.clip(np.rint(read_audio(audio, RATE)), -32768, 32767).astype("<i2")
        decoder.process_raw(pcm.tobytes(), full_utt=True)
        decoder.end_utt()
        # A clip holds one word at most, so it is given only its best.
        best = max(decoder.seg() or (), key=lambda found: found.prob, default=None)
        text.append(f"{key} {best.word.strip()}\n" if best else f"{key}\n")
        if best:
            times = f"{best.start_frame / 100} {(best.end_frame - best.start_frame) / 100}"
            ctm.append(f"{key} 1 {times} {best.word.strip()} {best.prob:.4f}\n")
    target.mkdir(parents=True, exist_ok=True)
    (target / "text").write_text("".join(text))
    (target / "ctm").write_text("".join(ctm))


if __name__ == "__main__":
    train_text, data, target = map(Path, sys.argv[1:])
    spot(set(table(train_text).values()), data, target)
