"""The page of `recognize --explain`, which shows why recordings went well or badly."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.ndimage import percentile_filter

from noisecomp.decoder.words import Word
from noisecomp.io.files import named_output
from noisecomp.recognition.quality import Figures, Strip
from noisecomp.recognition.results import Result
from noisecomp.scoring import plots
from noisecomp.scoring.document import Document

MOST_PICTURED = 12  # recordings
_ABOUT = (
    "The SNR compares the words with the pauses between them. The bandwidth ends where the "
    "spectrum is 60 dB below its peak. The fit is the log-likelihood of a frame of the words, "
    "beside what the same states gave in training. Far below that, the sound, the speaker or the "
    "words are unlike what the model has learnt."
)
_COLUMNS = ("recording", "seconds", "words", "mean confidence", "SNR (dB)", "bandwidth (Hz)")
_MORE_COLUMNS = ("clipped (%)", "fit", "in training", "poor below")
_UNSURE = 0.5
_FLOOR_SECONDS = 1.5
_FLOOR_PERCENTILE = 15


def mean_confidence(result: Result) -> float:
    return float(np.mean([word.confidence or 0 for word in result.words] or [0]))


def write_explanation(
    path: Path, results: Sequence[tuple[str, Result]], system: str, seconds_per_frame: float
) -> None:
    document = Document(f"What {system} made of the audio", _ABOUT)
    measured = [(key, result, result.quality) for key, result in results if result.quality]
    rows = [_row(key, result, quality.figures) for key, result, quality in measured]
    document.add_table("recordings", [[*_COLUMNS, *_MORE_COLUMNS], *rows])
    if len(measured) > MOST_PICTURED:
        document.add_paragraph(f"The {MOST_PICTURED} whose words are least sure are shown below.")
    for key, result, quality in measured:
        if quality.strips or len(measured) <= MOST_PICTURED:
            document.add_heading(key)
            for one in result.flaws:
                document.add_paragraph(f"{one.message}.")
            for strip in quality.strips:
                _add_strip(document, key, strip, result.words, seconds_per_frame)
    with named_output(path) as stream:
        stream.write(document.html)


def _row(key: str, result: Result, figures: Figures) -> list[str]:
    numbers = (
        figures.seconds,
        len(result.words),
        round(mean_confidence(result), 2) if result.words else None,
        figures.snr_db,
        figures.bandwidth_hz,
        figures.clipped_percent,
        figures.fit,
        figures.training_fit,
        figures.poor_fit,
    )
    return [key, *("" if number is None else f"{number:g}" for number in numbers)]


def _add_strip(
    document: Document, key: str, strip: Strip, words: Sequence[Word], seconds_per_frame: float
) -> None:
    end = strip.start + len(strip.logmel) * seconds_per_frame
    own = [word for word in words if strip.start <= word.start < end]
    if strip.noise is not None:
        noises = {"tracked noise": strip.noise}
    else:
        size = round(_FLOOR_SECONDS / seconds_per_frame), 1
        floor = percentile_filter(strip.logmel, _FLOOR_PERCENTILE, size, mode="nearest")
        noises = {"noise floor, as this system tracks no noise": floor}
    figure = plots.explained(strip.start, strip.logmel, noises, own, seconds_per_frame)
    document.add_figure(key, figure, f"Spectrogram of {key} from {strip.start:g} s")
    rows = {
        "word": [word.text for word in own],
        "confidence": [f"{word.confidence or 0:.2f}" for word in own],
        "start": [f"{word.start:.2f}" for word in own],
    }
    marked = [(word.confidence or 0) < _UNSURE for word in own]
    document.add_words({name: list(zip(row, marked, strict=True)) for name, row in rows.items()})
