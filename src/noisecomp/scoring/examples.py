"""The sections of report.html that show and play single utterances."""

import io
from collections.abc import Sequence

import numpy as np
import soundfile

from noisecomp.arrays import Array, dense
from noisecomp.audio.files import audio_blocks
from noisecomp.features.mel import analyser
from noisecomp.features.options import FeatureOptions
from noisecomp.features.stream import compute_power, compute_statics
from noisecomp.frontends.resynthesis import Resynthesiser, gains_towards
from noisecomp.io.archive import Table
from noisecomp.io.datadir import DataDir
from noisecomp.io.text import read_table
from noisecomp.recognition.feature_record import audio_is_enhanced, read_feature_record
from noisecomp.recognition.noise_inputs import TRUE_NOISE
from noisecomp.scoring import plots
from noisecomp.scoring.document import Document, embedded
from noisecomp.scoring.results import Cell, Results
from noisecomp.scoring.tracking import TRACK

_WORST_UTTERANCES = 8
_PICTURED_CONDITIONS = 4
_PICTURED_TRACKERS = 4
_PICTURED_FRONT_ENDS = 2
_PICTURED_FRAMES = 1000
_PLAYED_SECONDS = 20


def joined_logmel(sources: Sequence[str], options: FeatureOptions) -> Array:
    return np.concatenate(
        [compute_statics(audio_blocks(source, options.rate), options).logmel for source in sources]
    )


def add_noise_tracks(
    document: Document, results: Results, conditions: list[str], options: FeatureOptions
) -> None:
    """In the conditions that the systems disagree on most, as those show why."""

    def spread(condition: str) -> float:
        cells = _trackers(results, condition) or results.in_condition(condition)
        return float(np.ptp([cell.score.wer for cell in cells]))

    document.add_heading("Tracked noise")
    document.add_paragraph("One speaker's first utterances, joined; and the true noise, if known.")
    for name in sorted(conditions, key=spread, reverse=True)[:_PICTURED_CONDITIONS]:
        trackers = _trackers(results, name)
        data = DataDir((trackers or results.in_condition(name))[0].data)
        if not data.has("logmel.scp"):  # it was decoded from its audio
            continue
        logmel = Table(data.path / "logmel.scp")
        keys = _opening_keys(data, logmel)
        if not keys:
            continue
        tracks = {cell.system: _joined(Table(cell.folder / TRACK), keys) for cell in trackers}
        true_noise = None
        if data.has(TRUE_NOISE):
            sources = read_table(data.path / TRUE_NOISE)
            true_noise = joined_logmel([sources[key] for key in keys], options)[:_PICTURED_FRAMES]
        noisy = _joined(logmel, keys)
        figure = plots.spectrograms(noisy, true_noise, tracks, options.seconds_per_frame)
        document.add_heading(name, level=3)
        document.add_figure(f"noise_{name}", figure, f"Spectrograms in {name}")


def _trackers(results: Results, condition: str) -> list[Cell]:
    """The best setting of each method that estimates the noise: the worst, and the best few."""
    best: dict[str, Cell] = {}
    for cell in sorted(results.in_condition(condition), key=lambda cell: cell.score.wer):
        if "oracle" not in cell.system and (cell.folder / TRACK).exists():
            best.setdefault(cell.system.split(":")[0], cell)
    cells = list(reversed(best.values()))
    return cells[:1] + cells[1:][-_PICTURED_TRACKERS:]


def _opening_keys(data: DataDir, logmel: Table) -> list[str]:
    keys = []
    frames = 0
    for key in next(iter(data.speakers.values())):
        if frames < _PICTURED_FRAMES and len(logmel[key]):
            keys.append(key)
            frames += len(logmel[key])
    return keys


def _joined(table: Table, keys: list[str]) -> Array:
    return np.concatenate([table[key] for key in keys])[:_PICTURED_FRAMES]


def add_front_ends(document: Document, results: Results, systems: list[str]) -> None:
    """The first of these that have one, each where it gains most."""

    def gain(cell: Cell) -> float:
        others = results.in_condition(cell.condition)
        return max(other.score.wer for other in others) - cell.score.wer

    shown = 0
    for system in systems:
        cell = max(results.of_system(system), key=gain)
        data = DataDir(cell.data)
        record = read_feature_record(data.path)
        if not (record and record.front_end and data.has_audio):
            continue
        sets = (DataDir(other.data) for other in (cell, *results.in_condition(cell.condition)))
        noisy = next((one for one in sets if one.has_audio and not audio_is_enhanced(one)), None)
        key = max(next(iter(data.speakers.values())), key=data.lengths.__getitem__)
        if not (noisy and key in noisy.segments):
            continue
        if not shown:
            document.add_heading("Before and after a front end")
        document.add_heading(f"{system}: {key} in {cell.condition}", level=3)
        shown += 1
        _add_before_and_after(document, f"front_end_{shown}", noisy, data, key, record.options)
        if shown == _PICTURED_FRONT_ENDS:
            return


def _add_before_and_after(
    document: Document,
    name: str,
    noisy: DataDir,
    enhanced: DataDir,
    key: str,
    options: FeatureOptions,
) -> None:
    played = _PLAYED_SECONDS * options.rate
    bank = analyser(options)
    before = noisy.audio(key, options.rate)[:played]
    power = compute_power([before], options)
    logmel = dense(Table(enhanced.path / "logmel.scp")[key][: len(power)])
    if not len(power):
        return
    if audio_is_enhanced(enhanced):
        after = enhanced.audio(key, options.rate)[:played]
    else:
        audio = Resynthesiser(options)
        audio.hear(before)
        audio.apply(gains_towards(power, logmel, bank))
        after = audio.take(last=True)
    figure = plots.before_and_after(bank.logmel(power), logmel, options.seconds_per_frame)
    document.add_figure(name, figure, "Spectrograms before and after the front end")
    peak = float(np.abs(before).max())
    document.add_html(f"<div>Before {_player(before, options.rate, peak)}</div>")
    document.add_html(f"<div>After {_player(after, options.rate, peak)}</div>")


def add_worst_utterances(document: Document, cells: Sequence[Cell], rate: int) -> None:
    """The cells are of one system."""
    document.add_heading(f"The worst utterances of {cells[0].system}")
    wrong = [
        (errors, key, cell)
        for cell in cells
        for key, (errors, _) in cell.score.by_utterance.items()
        if errors
    ]
    if not wrong:
        document.add_paragraph("It made no errors.")
    for errors, key, cell in sorted(wrong, key=lambda entry: -entry[0])[:_WORST_UTTERANCES]:
        pairs = cell.score.alignments[key]
        document.add_heading(f"{key} in {cell.condition}: {errors} wrong", level=3)
        document.add_words(
            {
                label: [(pair[side], pair[0] != pair[1]) for pair in pairs]
                for side, label in enumerate(("reference", "hypothesis"))
            }
        )
        data = DataDir(cell.data)
        if data.has_audio:
            document.add_html(_player(data.audio(key, rate)[: _PLAYED_SECONDS * rate], rate))


def _player(samples: Array, rate: int, peak: float = 0) -> str:
    content = io.BytesIO()
    peak = max(peak, float(np.abs(samples).max(initial=0)))
    soundfile.write(content, samples / max(1.1 * peak, 1), rate, "PCM_16", format="WAV")
    return f'<audio controls src="{embedded("audio/wav", content.getvalue())}"></audio>'
