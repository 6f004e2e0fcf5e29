"""The report's figure: everything about the night, on one time axis."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rtstage.core.arrays import Floats
from rtstage.core.legend import EVENTS, STAGES, top_down
from rtstage.core.lines import elapsed
from rtstage.core.stages import ARTEFACT, UNSCORED, UNUSABLE
from rtstage.features.spectrogram import BIN_COUNT, HIGHEST_HZ, LOWEST_HZ
from rtstage.report.night import ReportedNight
from rtstage.report.page import MUTED, PHONE_WIDTH_IN, RULE, Html, chart
from rtstage.report.statistics import runs

_WIDTH_IN = 11.0
_TITLE_IN = 0.44
_TICKS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880)
_EVENT_BINS = 96
_COLUMNS_AN_INCH = 110  # more would make a larger file, and show no more

# Its title, its height in inches, and what draws it.
_Panel = tuple[str, float, Callable[[Axes, ReportedNight], None]]


def night_figure(night: ReportedNight) -> Html:
    rows = len(_rows(night))
    panels: list[_Panel] = [
        ("Live hypnogram", 0.2 * rows, partial(_hypnogram, stages=night.live)),
        ("Revised: smoothed afterwards", 0.2 * rows, partial(_hypnogram, stages=night.revised)),
        ("Spectrogram", 1.8, _spectrogram),
        ("Stage probabilities, each from 0 to 1", 0.27 * len(night.classes), _probabilities),
        ("Usable signal", 0.45, _quality),
    ]
    if kinds := _event_kinds(night):
        panels.append(("Events a minute", 0.46 * len(kinds), _events))
    heights = [height for _, height, _ in panels]

    def draw(figure: Figure) -> None:
        grid = figure.subplots(len(panels), height_ratios=heights, gridspec_kw={"hspace": 0.05})
        positions, labels = _ticks(night, most=figure.get_figwidth() + 1)
        for axes, (title, _, paint) in zip(grid, panels, strict=True):
            paint(axes, night)
            axes.set_title(title)
            axes.set(xlim=(0, len(night.results)), axisbelow=True)
            axes.set_xticks(positions, labels)
            axes.tick_params(length=0, labelbottom=axes in (grid[1], grid[2], grid[-1]))
            axes.spines[:].set_visible(False)
            axes.grid(axis="x", linewidth=0.6)
        grid[-1].set_xlabel("Clock time" if night.started else "Time from the start (h:mm)")

    return chart(
        draw,
        size_in=(_WIDTH_IN, sum(heights) + _TITLE_IN * (len(panels) + 2)),
        description="; ".join(title for title, _, _ in panels),
        redraw_for_phones=True,
    )


def _ticks(night: ReportedNight, *, most: float) -> tuple[list[float], list[str]]:
    """At round clock times, in epochs."""
    length_s = len(night.results) * night.epoch_seconds
    step_s = 60 * next((m for m in _TICKS_MIN if length_s <= 60 * m * most), _TICKS_MIN[-1])
    start = night.started
    start_s = 3600 * start.hour + 60 * start.minute + start.second if start else 0
    first_round_time_s = -start_s % step_s
    onsets_s = range(first_round_time_s, length_s + 1, step_s)
    labels = []
    for onset_s in onsets_s:
        if clock := night.clock(onset_s + 30):  # rounded, since the device's clock drifts
            labels.append(f"{clock:%a %H:%M}" if length_s > 86_400 else f"{clock:%H:%M}")
        else:
            labels.append(elapsed(onset_s).rpartition(":")[0])
    return [onset_s / night.epoch_seconds for onset_s in onsets_s], labels


def _width_in(axes: Axes) -> float:
    return float(axes.figure.bbox.width / axes.figure.dpi)


def _columns(axes: Axes, by_epoch: Floats) -> tuple[Floats, Floats]:
    """The edges and the means of as many equal groups of epochs as there is room for."""
    step = math.ceil(len(by_epoch) / (_width_in(axes) * _COLUMNS_AN_INCH))
    edges = np.arange(0, len(by_epoch) + step, step)
    sums = np.add.reduceat(np.nan_to_num(by_epoch), edges[:-1])
    counts = np.add.reduceat(~np.isnan(by_epoch), edges[:-1])
    return edges.astype(float), sums / np.where(counts, counts, np.nan)


def _rows(night: ReportedNight) -> list[str]:
    return top_down((*night.classes, *night.live))


def _hypnogram(axes: Axes, night: ReportedNight, *, stages: list[str]) -> None:
    rows, stretches = _rows(night), runs(stages)
    levels = [np.nan if stage in UNUSABLE else rows.index(stage) for stage, _, _ in stretches]
    starts = [first for _, first, _ in stretches[1:]]
    axes.vlines(starts, levels[:-1], levels[1:], "#b9bdc8", lw=0.5, zorder=1)
    for row, stage in enumerate(rows):
        spans = [(first, length) for name, first, length in stretches if name == stage]
        colour = STAGES[stage].colour
        axes.broken_barh(spans, (row - 0.3, 0.6), color=colour, lw=0.2, zorder=2)
    axes.set_yticks(range(len(rows)), rows)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(axis="y", linewidth=0.6)


def _spectrogram(axes: Axes, night: ReportedNight) -> None:
    axes.set_ylim(LOWEST_HZ, HIGHEST_HZ)
    axes.set_yticks(range(5, 25, 5), [f"{hz} Hz" for hz in range(5, 25, 5)])
    power_db = np.full((len(night.results), BIN_COUNT), np.nan)
    for epoch in np.flatnonzero(night.usable):
        power_db[epoch] = night.spectra_db.get(int(epoch), np.nan)
    if np.isnan(power_db).all():
        axes.text(0.5, 0.5, "No usable signal", color=MUTED, ha="center", transform=axes.transAxes)
        return
    edges, power_db = _columns(axes, power_db)
    low_db, high_db = np.nanpercentile(power_db, (2, 98.5))
    image = axes.imshow(
        power_db.T.astype(np.float32),  # matplotlib makes several copies
        cmap="magma",
        vmin=low_db,
        vmax=high_db,
        origin="lower",
        aspect="auto",
        interpolation="none",
        extent=(0, edges[-1], LOWEST_HZ, HIGHEST_HZ),
        zorder=2,
    )
    if _width_in(axes) > PHONE_WIDTH_IN + 1:
        strip = axes.inset_axes((1.008, 0, 0.009, 1))
        # In 40 bands it is drawn as shapes. More would be rasterised, on a canvas of 20 MB.
        bands = np.linspace(*image.get_clim(), 41)
        bar = axes.figure.colorbar(image, strip, boundaries=bands, ticks=MaxNLocator(5))
        bar.set_label("dB re 1 µV²/Hz")
        if bar.solids:
            bar.solids.set_edgecolor("face")  # or seams show between the bands
        strip.tick_params(length=0)


def _lanes(axes: Axes, edges: Floats, lanes: list[tuple[str, str, Floats]]) -> None:
    """One labelled strip for each (name, colour, heights from 0 to 1), from the top down."""
    for floor, (_, colour, heights) in enumerate(reversed(lanes)):
        tops = floor + 0.86 * heights
        axes.stairs(tops, edges, baseline=floor, fill=True, color=colour, lw=0)
        axes.axhline(floor, color=RULE, linewidth=0.6, zorder=0.9)
    axes.set_yticks(np.arange(len(lanes)) + 0.4, [name for name, _, _ in reversed(lanes)])
    axes.set_ylim(-0.03, len(lanes))


def _probabilities(axes: Axes, night: ReportedNight) -> None:
    # An unusable epoch's probabilities are only the HMM's prediction, so they are not drawn.
    edges, shown = _columns(axes, night.probabilities * night.usable[:, None])
    lanes = [
        (stage, STAGES[stage].colour, shown[:, night.classes.index(stage)])
        for stage in top_down(night.classes)
    ]
    _lanes(axes, edges, lanes)


def _quality(axes: Axes, night: ReportedNight) -> None:
    """From the bottom: the usable share, the spoilt share, and what is absent in UNS epochs."""
    shares = [(r.quality, r.quality if r.stage == UNSCORED else 1, 1) for r in night.results]
    edges, tops = _columns(axes, np.array(shares, float))
    floor = np.zeros(len(tops))
    colours = ("#cfe3d8", STAGES[ARTEFACT].colour, STAGES[UNSCORED].colour)
    for top, colour in zip(tops.T, colours, strict=True):
        axes.stairs(top, edges, baseline=floor, fill=True, color=colour, lw=0)
        floor = top
    axes.set_yticks((0, 1), ("0%", "100%"))
    axes.set_ylim(0, 1)


def _event_kinds(night: ReportedNight) -> list[str]:
    found = {event.type for event in night.events}
    return [kind for kind in EVENTS if kind in found]


def _events(axes: Axes, night: ReportedNight) -> None:
    """Each lane has its own scale, which its caption gives."""
    count = len(night.results)
    step = max(round(count / _EVENT_BINS), round(60 / night.epoch_seconds), 1)
    # The last bin takes the remainder, since a sliver of a bin would give a wild rate.
    edges = np.append(np.arange(max(count // step, 1)) * step, count)
    usable_min = np.add.reduceat(night.usable * night.epoch_seconds / 60, edges[:-1])
    lanes = []
    kinds = _event_kinds(night)
    for row, kind in enumerate(kinds):
        epochs = [e.onset / night.epoch_seconds for e in night.events if e.type == kind]
        rates = np.histogram(epochs, edges)[0] / np.maximum(usable_min, night.epoch_seconds / 60)
        lanes.append(("", "#69758f", 0.6 * rates / (rates.max() or 1)))
        caption = f"{EVENTS[kind]}, up to {rates.max():.1f}"
        axes.text(0, len(kinds) - row - 0.37, caption, color=MUTED)
    _lanes(axes, edges, lanes)
