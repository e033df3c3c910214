"""Whisper tiny as a peer: whisper_peer.py <language> <data> <decode-dir>.

It needs the extra `nnet`.
"""

import re
import sys
from pathlib import Path

import torch
import transformers

from noisecomp.io.datadir import DataDir
from noisecomp.io.text import write_table

NAME = "openai/whisper-tiny"
RATE = 16000
DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]


def words_of(sentence: str, language: str) -> list[str]:
    """English numbers are read digit by digit, as on the radio."""
    if language == "english":
        sentence = re.sub(r"[0-9]", lambda digit: f" {DIGITS[int(digit[0])]} ", sentence)
    return re.findall(r"[\w']+", sentence.lower())


def main(language: str, data: DataDir, text: Path) -> None:
    if text.exists() and text.stat().st_mtime > (data.path / "wav.scp").stat().st_mtime:
        return
    torch.set_num_threads(1)
    transformers.logging.set_verbosity_error()
    processor = transformers.WhisperProcessor.from_pretrained(NAME)
    model = transformers.WhisperForConditionalGeneration.from_pretrained(NAME)
    heard = {}
    for key in data.keys:
        audio = processor(data.audio(key, RATE) / 32768, sampling_rate=RATE, return_tensors="pt")
        # On speech that it does not know, it would repeat itself without end.
        tokens = model.generate(**audio, language=language, no_repeat_ngram_size=3)
        sentence = processor.decode(tokens[0], skip_special_tokens=True)
        heard[key] = " ".join(words_of(sentence, language))
    write_table(text, heard)


if __name__ == "__main__":
    main(sys.argv[1], DataDir(Path(sys.argv[2])), Path(sys.argv[3], "text"))
