"""The figures of the report and of the paper experiments."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from noisecomp.arrays import Array
from noisecomp.decoder.words import Word
from noisecomp.io.outputs import FileKind, content_like
from noisecomp.scoring.results import Results, Series
from noisecomp.scoring.tracking import DECIBELS

matplotlib.rcParams.update(
    {
        "text.parse_math": False,
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    }
)
_MOST_ACROSS = 3  # panels
_WIDE_RANGE = 10  # values that span this ratio get a logarithmic axis
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#777777")

PICTURE = FileKind("PNG picture", content_like(rb"\x89PNG"))


def _style(index: int) -> dict[str, Any]:
    lap = index // len(_COLOURS)
    dashes = ("-", "--", ":")[lap % 3]
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": dashes, "linewidth": 1.3}


def as_png(figure: Figure) -> bytes:
    return _saved(figure, "png", {"Software": None})


def as_pdf(figure: Figure) -> bytes:
    return _saved(figure, "pdf", {"CreationDate": None})


def _saved(figure: Figure, kind: str, metadata: dict[str, None]) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a label in a script that the font lacks
        figure.savefig(content, format=kind, dpi=110, metadata=metadata)
    return content.getvalue()


def bars(
    values: Mapping[str, float],
    label: str,
    intervals: Mapping[str, tuple[float, float]] | None = None,
) -> Figure:
    """Horizontal bars, the smallest at the bottom."""
    names = sorted(values, key=values.__getitem__)
    figure = Figure((8, 0.9 + 0.25 * len(names)), layout="constrained")
    axes = figure.subplots()
    axes.barh(names, [values[name] for name in names], color="#8fbbd9", height=0.65)
    for row, name in enumerate(names):
        low, high = intervals[name] if intervals else (values[name],) * 2
        axes.plot([low, high], [row, row], color="#222222", linewidth=1)
        axes.annotate(
            f"{values[name]:.1f}", (high, row), (4, 0), textcoords="offset points", va="center"
        )
    axes.set(xlabel=label, ylim=(-0.6, len(names) - 0.4))
    axes.margins(x=0.08)
    return figure


def _grid(count: int, lines: int) -> tuple[Figure, list[Any]]:
    """A figure of so many panels, with room for a legend of so many lines."""
    columns = min(count, _MOST_ACROSS)
    rows = math.ceil(count / columns)
    figure = Figure((4 + 2 * columns, max(2.3 * rows, 1 + 0.2 * lines, 3.6)), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _add_legend(figure: Figure) -> None:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    named = {str(label): line for label, line in lines.items() if not str(label).startswith("_")}
    figure.legend(list(named.values()), list(named), loc="outside right upper", frameon=False)


def wer_against_snr(results: Results, series: Mapping[str, Series]) -> Figure:
    """A panel for each noise, with the speech without it at its right end."""
    figure, panels = _grid(len(series), len(results.systems))
    for axes, (noise, (source, by_snr)) in zip(panels, series.items(), strict=True):
        conditions = dict(sorted(by_snr.items()))
        labels = [f"{snr:g}" for snr in conditions]
        if source in results.conditions:
            conditions[max(by_snr) + 10] = source
            labels.append(source)
        for index, system in enumerate(results.systems):
            snrs = [snr for snr, name in conditions.items() if results.has(system, [name])]
            wers = [results.mean(system, [conditions[snr]]) for snr in snrs]
            axes.plot(snrs, wers, marker="o", markersize=3, label=system, **_style(index))
        axes.set(title=noise, xlabel="SNR (dB)", ylabel="WER (%)", ylim=(0, None))
        axes.set_xticks(list(conditions), labels)
    _add_legend(figure)
    return figure


class Panel(NamedTuple):
    """Error rates, by the names in the legend."""

    lines: dict[str, dict[str, tuple[float, float, float]]]  # value → WER, and its interval
    levels: dict[str, float]  # of systems that lack the setting


def against_setting(
    panels: Mapping[str, Panel], setting: str, values: Sequence[str], chosen: str = ""
) -> Figure:
    try:
        places = {value: float(value) for value in values}
    except ValueError:  # words stand evenly, in their order
        places = {value: float(index) for index, value in enumerate(values)}
    is_wide = 0 < _WIDE_RANGE * min(places.values()) <= max(places.values())
    names = list(dict.fromkeys(n for one in panels.values() for n in (*one.lines, *one.levels)))
    figure, every_axes = _grid(len(panels), len(names))
    for axes, (title, panel) in zip(every_axes, panels.items(), strict=True):
        for name, line in panel.lines.items():
            points = sorted((places[value], *figures) for value, figures in line.items())
            x, wers, lows, highs = zip(*points, strict=True)
            style = _style(names.index(name))
            axes.plot(x, wers, marker="o", markersize=3, label=name, **style)
            axes.vlines(x, lows, highs, color=style["color"], linewidth=1, alpha=0.5)
        for name, wer in panel.levels.items():
            axes.axhline(wer, label=name, **_style(names.index(name)) | {"linestyle": "--"})
        if chosen:
            axes.axvline(places[chosen], label="chosen on dev", color="#222222", linestyle=":")
        axes.set(title=title, xlabel=setting, ylabel="WER (%)")
        axes.set_xscale("log" if is_wide else "linear")
        axes.set_xticks(list(places.values()), list(places))
        axes.minorticks_off()
    _add_legend(figure)
    return figure


def _paint(
    panels: Sequence[Any], pictures: Mapping[str, Array], seconds_per_frame: float, start: float = 0
) -> None:
    """All on the scale of the first."""
    first = next(iter(pictures.values()))
    low, high = np.percentile(first, [1, 99.9])
    extent = (start, start + len(first) * seconds_per_frame, 0, first.shape[1])
    for axes, (name, logmel) in zip(panels, pictures.items(), strict=True):
        colours: dict[str, Any] = {"cmap": "magma", "vmin": low, "vmax": high}
        axes.imshow(logmel.T, origin="lower", aspect="auto", extent=extent, **colours)
        axes.set(yticks=[], ylabel="mel band")
        axes.set_title(name, loc="left", fontsize=9, pad=2)


def before_and_after(before: Array, after: Array, seconds_per_frame: float) -> Figure:
    figure = Figure((10, 3), layout="constrained")
    _paint(figure.subplots(2, sharex=True), {"before": before, "after": after}, seconds_per_frame)
    figure.supxlabel("seconds", fontsize=9)
    return figure


def spectrograms(
    noisy: Array, true_noise: Array | None, tracks: Mapping[str, Array], seconds_per_frame: float
) -> Figure:
    """Log-mel pictures (T, bands) on one scale, then the noise level of each over time."""
    noises = ({} if true_noise is None else {"true noise": true_noise}) | dict(tracks)
    pictures = {"noisy speech": noisy} | noises
    figure = Figure((10, 2.2 + 0.9 * len(pictures)), layout="constrained")
    *panels, levels = figure.subplots(
        len(pictures) + 1, sharex=True, height_ratios=[1] * len(pictures) + [2.2]
    )
    _paint(panels, pictures, seconds_per_frame)
    for index, (name, logmel) in enumerate(noises.items()):
        style = (
            {"color": "#222222", "linewidth": 1.6}
            if logmel is true_noise
            else _style(index - 1 if true_noise is not None else index)
        )
        levels.plot(
            np.arange(len(logmel)) * seconds_per_frame,
            DECIBELS * logmel.mean(axis=1),
            label=name,
            **style,
        )
    levels.set(xlabel="seconds", ylabel="mean level (dB)")
    if noises:
        levels.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False)
    return figure


def explained(
    start: float,
    logmel: Array,
    noises: Mapping[str, Array],
    words: Sequence[Word],
    seconds_per_frame: float,
) -> Figure:
    """The words' confidences as bars, over pictures (T, bands) of the audio and its noise."""
    figure = Figure((11, 4.2), layout="constrained")
    sure, *panels = figure.subplots(2 + len(noises), sharex=True)
    _paint(panels, {"audio": logmel, **noises}, seconds_per_frame, start)
    for word in words:
        confidence = word.confidence or 0
        colour = matplotlib.colormaps["RdYlBu"](0.15 + 0.6 * confidence)
        sure.bar(word.start, confidence, word.end - word.start, align="edge", color=colour, ec="w")
        middle = (word.start + word.end) / 2
        sure.text(middle, 0.03, word.text, rotation=90, ha="center", va="bottom", clip_on=True)
    sure.set(
        ylabel="confidence", ylim=(0, 1), xlim=(start, start + len(logmel) * seconds_per_frame)
    )
    panels[-1].set(xlabel="seconds")
    return figure


def curves(
    panels: Mapping[str, Mapping[str, tuple[Sequence[float] | Array, Sequence[float] | Array]]],
    xlabel: str,
    ylabel: str,
    log_x: bool = False,
    across: bool = False,
) -> Figure:
    """For each panel's title, named (x, y) lines. The panels lie below each other, or `across`."""
    size = (3.6 * len(panels), 4) if across else (8, 0.4 + 2.8 * len(panels))
    shape = (1, len(panels)) if across else (len(panels), 1)
    figure = Figure(size, layout="constrained")
    for place, (title, lines) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(*shape, place)
        for index, (name, (x, y)) in enumerate(lines.items()):
            axes.plot(
                x, y, label=name, marker="o" if len(x) < 15 else "", markersize=3, **_style(index)
            )
        axes.set(title=title, xlabel=xlabel, ylabel=ylabel, xscale="log" if log_x else "linear")
        if log_x:
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter("")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure
