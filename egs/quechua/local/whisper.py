"""Whisper tiny as a peer: whisper.py <data> <decode-dir>. It needs the extra `nnet`."""

import re
import sys
from pathlib import Path

import torch
import transformers

from noisecomp.io.datadir import DataDir
from noisecomp.io.text import write_table

NAME, RATE = "openai/whisper-tiny", 16000
# Of the languages that it knows, Spanish is spelt most like Quechua, and lends it many words.
LANGUAGE = "spanish"


def main(data: DataDir, text: Path) -> None:
    if text.exists() and text.stat().st_mtime > (data.path / "wav.scp").stat().st_mtime:
        return
    torch.set_num_threads(1)
    transformers.logging.set_verbosity_error()
    processor = transformers.WhisperProcessor.from_pretrained(NAME)
    model = transformers.WhisperForConditionalGeneration.from_pretrained(NAME)
    heard = {}
    for key in data.keys:
        audio = processor(data.audio(key, RATE) / 32768, sampling_rate=RATE, return_tensors="pt")
        # In a language that it does not know, it would repeat itself without end.
        tokens = model.generate(**audio, language=LANGUAGE, no_repeat_ngram_size=3)
        sentence = processor.decode(tokens[0], skip_special_tokens=True)
        heard[key] = " ".join(re.findall(r"[\w']+", sentence.lower()))
    write_table(text, heard)


if __name__ == "__main__":
    main(DataDir(Path(sys.argv[1])), Path(sys.argv[2], "text"))
