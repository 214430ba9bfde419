"""Arrange images and their histograms in a figure.

Everything is placed by hand, in inches from the bottom left corner. That takes half the time of a layout engine, and
keeps the titles level.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from histreport.imaging import plots
from histreport.imaging.arrays import Array, histogram, level_count
from histreport.imaging.color import is_gray, to_gray
from histreport.imaging.rendering import PRINT_PPI, figure, mark_as_photo, show_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH = 7
MAX_IMAGE_HEIGHT = 2.8  # prints as 6.8 cm
EDGE = 0.02
SIDE_MARGIN = 0.58  # for an axis's numbers and label
FOOT_MARGIN = 0.35
TITLE_MARGIN = 0.25
SPIKE_MARGIN = 0.16  # above each plot, for the count of a bar that is cut off
IMAGE_GAP = 0.08
PLOT_GAP = 0.42
GRAY_PLOT_HEIGHT = 1.15
CHANNEL_PLOT_HEIGHT = 1.1
MIN_PIXELS = 500  # along an image's longer side, so that it can be enlarged on screen

GRAY_BARS = {"Pixels": plots.GRAY}
COLOR_BARS = {"R pixels": "#dd776d", "G pixels": "#62b077", "B pixels": "#6d9ce0"}


@dataclass(frozen=True)
class Box:
    left: float
    bottom: float
    width: float
    height: float


@dataclass(frozen=True)
class Panel:
    """One image, and what is drawn with it."""

    title: str
    image: Array
    counts: ArrayLike | None = None
    target: ArrayLike | None = None
    before: Array | None = None

    @cached_property
    def plot_count(self) -> int:
        """One for each channel; three equal channels are drawn as one."""
        is_color = not is_gray(self.image) if self.counts is None else np.ndim(self.counts) == 2
        return 3 if is_color else 1

    @property
    def white(self) -> int:
        """The level that is drawn as white: 7 for a 3-bit image that comes with 8 counts."""
        levels = level_count(self.image)
        if self.counts is not None and self.image.max() < np.shape(self.counts)[-1] < levels:
            levels = np.shape(self.counts)[-1]
        return max(levels - 1, 1)

    @property
    def height_per_width(self) -> float:
        return self.image.shape[0] / self.image.shape[1]


def show(
    pictures: Mapping[str, Array],
    caption: str,
    *,
    targets: Mapping[str, ArrayLike] | None = None,
    histograms: bool = True,
    counts: Mapping[str, ArrayLike] | None = None,
    before: Array | Mapping[str, Array] | None = None,
    curve: bool = False,
) -> None:
    """Show titled images at fixed limits, with their histograms and CDFs.

    By title, `targets` adds a dashed curve to a histogram, and `counts` gives its bars. `before` is the image that
    they were made from, for all or by title; the web page wipes between it and them. `curve` puts the transfer curve
    between the histograms of two images; for color, all three are then those of the luma.
    """
    counts, targets = counts or {}, targets or {}
    panels = []
    for title, image in pictures.items():
        level_count(image)
        bars = counts.get(title, histogram(to_gray(image)) if curve else None)
        origin = before.get(title) if isinstance(before, Mapping) else before
        panels.append(Panel(title, image, bars, targets.get(title), origin))
    if not panels:
        raise ValueError('there is no image to show; give at least one, as in {"Title": image}')
    if curve and len(panels) != 2:
        raise ValueError(f"a transfer curve needs two images, before and after, not {len(panels)}")

    if not histograms:
        fig = _images_alone(panels)
    elif len(panels) == 1:
        fig = _image_beside_histogram(panels[0])
    else:
        fig = _images_above_histograms(panels, curve)
    show_figure(fig, caption)


def histogram_figure(image: Array, counts: ArrayLike | None = None) -> Figure:
    """Return a figure of one image's histogram alone."""
    panel = Panel("", image, counts)
    width, height = 5, 2.2 + 0.6 * panel.plot_count
    fig = figure(height, width)
    _draw_histogram(fig, panel, Box(SIDE_MARGIN, FOOT_MARGIN, width - 2 * SIDE_MARGIN, height - FOOT_MARGIN - EDGE))
    return fig


def _images_alone(panels: list[Panel]) -> Figure:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    width = (WIDTH - 2 * EDGE - (columns - 1) * IMAGE_GAP) / columns
    height = _image_height(panels, width)
    row_pitch = EDGE + height + TITLE_MARGIN
    fig = figure(rows * row_pitch)
    for number, panel in enumerate(panels):
        row, column = divmod(number, columns)
        left = EDGE + column * (width + IMAGE_GAP)
        bottom = EDGE + (rows - 1 - row) * row_pitch
        _draw_image(fig, panel, Box(left, bottom, width, height))
    return fig


def _image_beside_histogram(panel: Panel) -> Figure:
    image_width = MAX_IMAGE_HEIGHT if panel.height_per_width > 0.9 else 0.46 * WIDTH
    height = max(_image_height([panel], image_width), FOOT_MARGIN + _plots_height([panel]) - SPIKE_MARGIN)
    fig = figure(EDGE + height + TITLE_MARGIN)
    _draw_image(fig, panel, Box(EDGE, EDGE, image_width, height))
    left = EDGE + image_width + IMAGE_GAP + SIDE_MARGIN
    plots_height = EDGE + height + SPIKE_MARGIN - FOOT_MARGIN
    _draw_histogram(fig, panel, Box(left, FOOT_MARGIN, WIDTH - SIDE_MARGIN - left, plots_height))
    return fig


def _images_above_histograms(panels: list[Panel], curve: bool) -> Figure:
    plots_height = _plots_height(panels)
    is_mixed = len({panel.plot_count for panel in panels}) > 1  # then each column needs its own labels
    gap = SIDE_MARGIN if is_mixed or len(panels) == 3 else PLOT_GAP  # a wider gap leaves three images 5 cm each
    plot_boxes = _side_by_side(len(panels), plots_height, gap)
    image_width = plot_boxes[0].width + gap - IMAGE_GAP
    image_height = _image_height(panels, image_width)
    image_bottom = FOOT_MARGIN + plots_height
    fig = figure(image_bottom + image_height + TITLE_MARGIN)
    for panel, box in zip(panels, plot_boxes, strict=True):
        left = box.left - (image_width - box.width) / 2
        _draw_image(fig, panel, Box(left, image_bottom, image_width, image_height))

    if curve:
        first, middle, last = _side_by_side(3, plots_height, gap=0.72)
        plot_boxes = [first, last]
        ax = _add_axes(fig, Box(middle.left, middle.bottom, middle.width, middle.height - SPIKE_MARGIN))
        plots.draw_curves(ax, to_gray(panels[0].image), {"": to_gray(panels[1].image)})
        ax.xaxis.labelpad = ax.yaxis.labelpad = 2
    for panel, box in zip(panels, plot_boxes, strict=True):
        _draw_histogram(fig, panel, box, label_counts=is_mixed or panel is panels[0], label_cdf=panel is panels[-1])
    return fig


def _side_by_side(count: int, height: float, gap: float) -> list[Box]:
    width = (WIDTH - 2 * SIDE_MARGIN - (count - 1) * gap) / count
    return [Box(SIDE_MARGIN + column * (width + gap), FOOT_MARGIN, width, height) for column in range(count)]


def _image_height(panels: list[Panel], width: float) -> float:
    natural = width * max(panel.height_per_width for panel in panels)
    return min(max(natural, 0.3), MAX_IMAGE_HEIGHT)


def _plots_height(panels: list[Panel]) -> float:
    has_color = any(panel.plot_count == 3 for panel in panels)
    return 3 * CHANNEL_PLOT_HEIGHT if has_color else GRAY_PLOT_HEIGHT


def _add_axes(fig: Figure, box: Box) -> Axes:
    fig.set_layout_engine("none")
    width, height = fig.get_size_inches()
    return fig.add_axes((box.left / width, box.bottom / height, box.width / width, box.height / height))


def _draw_image(fig: Figure, panel: Panel, box: Box) -> None:
    image, white = panel.image, panel.white
    longer_side_inches = min(box.width / image.shape[1], box.height / image.shape[0]) * max(image.shape[:2])
    wanted_pixels = max(PRINT_PPI * longer_side_inches, MIN_PIXELS)
    step = max(1, int(max(image.shape[:2]) / wanted_pixels))
    shown = image[::step, ::step]  # skip pixels: averaging them would hide noise
    if image.ndim == 3 and white != 255:
        shown = shown / white  # Matplotlib takes color as 8 bits or as floats

    ax = _add_axes(fig, box)
    drawn = ax.imshow(shown, cmap="gray", vmin=0, vmax=white)
    ax.set(xticks=[], yticks=[], anchor="N")
    ax.set_title(panel.title, y=1)  # giving y spares Matplotlib a slow search for it
    mark_as_photo(drawn, image, panel.title, panel.before)


def _draw_histogram(fig: Figure, panel: Panel, box: Box, label_counts: bool = True, label_cdf: bool = True) -> None:
    """Stack one plot for each channel in the box."""
    every_channel = np.atleast_2d(histogram(panel.image) if panel.counts is None else np.asarray(panel.counts))
    targets = None
    if panel.target is not None:  # it is stretched over the axis, so it may have any number of weights
        targets = np.broadcast_to(np.asarray(panel.target, float), (len(every_channel), np.shape(panel.target)[-1]))
    counts = every_channel[: panel.plot_count]
    colors = GRAY_BARS if len(counts) == 1 else COLOR_BARS
    pitch = box.height / len(colors)
    for channel, (label, color) in enumerate(colors.items()):
        plots_below = len(colors) - 1 - channel
        ax = _add_axes(fig, Box(box.left, box.bottom + plots_below * pitch, box.width, pitch - SPIKE_MARGIN))
        plots.draw_bars(ax, counts[channel], color, None if targets is None else targets[channel])
        plots.draw_cdf(ax, counts[channel], labeled=label_cdf)
        ax.tick_params(bottom=not plots_below, labelbottom=not plots_below, pad=2)
        if label_counts:
            ax.set_ylabel(label)

    is_luma = panel.image.ndim == 3 and len(every_channel) == 1
    quantity = "Luma" if is_luma else "Level"
    bin_width = counts.shape[1] / plots.BINS
    ax.set_xlabel(f"{quantity} (bins of {bin_width:.3g})" if bin_width > 1 else quantity, labelpad=2)
