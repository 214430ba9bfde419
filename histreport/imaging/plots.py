"""Single plots, each in one fixed style: a histogram with its CDF, transfer curves, and wide bins."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from histreport.imaging.arrays import Array, histogram, level_count, strips
from histreport.imaging.rendering import figure, show_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BINS = 256  # the most bars that a histogram is drawn with; 16-bit levels are grouped
INK = "#10243e"
GRAY = "#8f969e"
ORANGE = "#c75200"
LINE_STYLES = [(INK, "-"), (ORANGE, "--"), ("#2f7d4a", "-."), ("#6a4c9c", ":")]  # color is never the only cue


def binned(counts: ArrayLike, bins: int = BINS) -> Array:
    """Return the counts in bins of equal width. A level that two bins cover is divided between them."""
    running = np.append(0, np.cumsum(counts))
    edges = np.linspace(0, np.size(counts), bins + 1)
    return np.diff(np.interp(edges, np.arange(len(running)), running))


def draw_bars(ax: Axes, counts: Array, color: str, target: Array | None) -> None:
    """Draw one channel's counts, and the target, scaled to as many pixels, as a dashed line."""
    from matplotlib.patches import StepPatch

    levels = len(counts)
    edges = _edges(levels)
    bars = binned(counts, min(levels, BINS))
    # This is ax.stairs without its slow search for the axes' limits, which are set below.
    ax.add_artist(StepPatch(bars, edges, fill=True, facecolor=color, edgecolor=color, linewidth=0.2, snap=False))
    limit = axis_limit(bars)
    if target is not None:
        line = binned(target, len(bars)) / target.sum() * bars.sum()
        centers = (edges[1:] + edges[:-1]) / 2
        ax.plot(centers, line, color=ORANGE, linewidth=1.3, linestyle="--")
        limit = max(limit, 1.1 * line.max())
    if bars.max() > limit:
        _label_spike(ax, bars, levels, limit)
    margin = 0.02 * levels
    ax.set(xlim=(edges[0] - margin, edges[-1] + margin), ylim=(0, limit), xticks=[0, levels // 2, levels - 1])
    ax.locator_params(axis="y", nbins=4, min_n_ticks=3, integer=True, steps=[1, 2, 5, 10])
    ax.yaxis.set_major_formatter(lambda count, _: _short_number(count))


def draw_cdf(ax: Axes, counts: Array, labeled: bool) -> None:
    """Draw the CDF over the bars, on a second axis."""
    running = np.append(0, np.cumsum(binned(counts, min(len(counts), BINS))))
    second = ax.twinx()
    second.plot(_edges(len(counts)), running / max(running[-1], 1), color=INK, linewidth=0.9, drawstyle="steps-pre")
    second.set(ylim=(0, 1.04), yticks=[])
    if labeled:
        second.set(yticks=[0, 0.5, 1], ylabel="CDF")


def axis_limit(bars: Array) -> float:
    """Return the top of the count axis. It ignores up to three spikes, which would flatten the other bars."""
    has_many_bars = np.count_nonzero(bars) > 16
    usual_peak = np.sort(bars)[-4] if has_many_bars else bars.max()
    tallest_shown = bars[bars <= 3 * usual_peak].max()
    return 1.1 * max(float(tallest_shown), 2)  # room for the ticks 0, 1 and 2


def draw_curves(ax: Axes, before: Array, afters: Mapping[str, Array]) -> None:
    """Draw what each level of the gray image `before` became in each titled image."""
    top = level_count(before) - 1
    counts = histogram(before)
    used = np.flatnonzero(counts)
    ax.plot([0, top], [0, top], color=GRAY, linewidth=0.8, label="No change")
    for (title, after), (color, dashes) in zip(afters.items(), cycle(LINE_STYLES)):
        sums = np.zeros(top + 1)
        for rows in strips(before):
            np.add.at(sums, before[rows].ravel(), after[rows].ravel().astype(float))
        marker = "." if len(used) <= 16 else ""  # a single level would draw no line at all
        became = sums[used] / counts[used]  # the mean, as clipping a color can split a level
        ax.plot(used, became, color=color, linestyle=dashes, linewidth=1.3, marker=marker, label=title)
    ticks = [0, (top + 1) // 2, top]
    ax.set(xlabel="Input level", ylabel="Output level", xticks=ticks, yticks=ticks)


def show_curves(before: Array, afters: Mapping[str, Array], caption: str) -> None:
    """Show the transfer curves that lead from the gray image `before` to each titled image."""
    fig = figure(2)
    ax = fig.subplots()
    draw_curves(ax, before, afters)
    ax.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False, fontsize="small")
    show_figure(fig, caption)


def show_bins(histograms: Mapping[str, ArrayLike], caption: str, *, bins: int, target: ArrayLike) -> None:
    """Show titled histograms side by side in a few wide bins, each against the target's weights."""
    if not histograms or bins < 1:
        raise ValueError(f"show_bins needs at least one histogram and one bin, not {len(histograms)} and {bins}")
    fig = figure(1.9)
    axes = fig.subplots(1, len(histograms), sharey=True, squeeze=False)[0]
    wanted = 100 * binned(target, bins) / np.sum(target)
    for ax, (title, counts) in zip(axes, histograms.items(), strict=True):
        edges = np.linspace(0, np.size(counts), bins + 1)
        ax.stairs(100 * binned(counts, bins) / np.sum(counts), edges, fill=True, color=GRAY)
        ax.stairs(wanted, edges, baseline=None, color=ORANGE, linewidth=1.3, linestyle="--")
        ax.set(title=title, xlabel=f"Level, in {bins} bins")
    axes[0].set_ylabel("Pixels (%)")
    axes[0].locator_params(axis="y", nbins=4, min_n_ticks=3)
    show_figure(fig, caption)


def _edges(levels: int) -> Array:
    return np.linspace(0, levels, min(levels, BINS) + 1) - 0.5


def _label_spike(ax: Axes, bars: Array, levels: int, limit: float) -> None:
    """Give the count of a bar that runs off the axis, above it and toward the middle."""
    place = _edges(levels)[bars.argmax()]
    half_an_arrow = levels / 50
    if place < levels / 2:
        ax.text(place - half_an_arrow, limit, f"↑ {bars.max():,.0f}", ha="left", va="bottom", size=7)
    else:
        ax.text(place + half_an_arrow, limit, f"{bars.max():,.0f} ↑", ha="right", va="bottom", size=7)


def _short_number(count: float) -> str:
    if count >= 1e6:
        return f"{count / 1e6:g}M"
    if count >= 1e3:
        return f"{count / 1e3:g}k"
    return f"{count:g}"
