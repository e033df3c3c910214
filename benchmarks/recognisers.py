"""Two pretrained recognisers as peers. Each turns 16 kHz samples on the 16-bit scale into text."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

from noisecomp.arrays import Array

RATE, FULL_SCALE = 16000, 32768
WHISPER = "openai/whisper-tiny.en"
Hear = Callable[[Array], str]


def pocketsphinx() -> Hear:
    from pocketsphinx import Decoder

    decoder = Decoder(samprate=RATE, loglevel="FATAL")

    def hear(samples: Array) -> str:
        decoder.start_utt()
        pcm = np.clip(np.rint(samples), -FULL_SCALE, FULL_SCALE - 1).astype("<i2")
        decoder.process_raw(pcm.tobytes(), full_utt=True)
        decoder.end_utt()
        return decoder.hyp().hypstr if decoder.hyp() else ""

    return hear


@functools.cache
def whisper(work_dir: Path, most_tokens: int | None = None) -> Hear:
    """From Hugging Face, converted once to eight bits, with faster-whisper's own settings.

    Those decode again where the words repeat, as digits may. So `most_tokens` turns that off, and
    cuts a runaway short instead.
    """
    from ctranslate2 import set_random_seed
    from ctranslate2.converters import TransformersConverter
    from faster_whisper import WhisperModel

    folder = work_dir / "whisper"
    if not folder.exists():
        converter = TransformersConverter(WHISPER, copy_files=["tokenizer.json"])
        partial = converter.convert(f"{folder}.partial", quantization="int8", force=True)
        Path(partial).rename(folder)
    set_random_seed(0)
    limits = {"temperature": 0, "max_new_tokens": most_tokens} if most_tokens else {}
    model = WhisperModel(str(folder), compute_type="int8", cpu_threads=1)

    def hear(samples: Array) -> str:
        parts, _ = model.transcribe(samples / FULL_SCALE, **limits)
        return " ".join(part.text for part in parts)

    return hear
