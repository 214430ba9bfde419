"""Runs inside a notebook's kernel: records what it draws, and tries its plain functions on inputs of our own."""

import hashlib
import pickle
from pathlib import Path

import numpy as np

import helpers

_random = np.random.RandomState(1)
EVERY_LEVEL = np.append(np.arange(256), _random.binomial(255, 0.3, 144)).astype(np.uint8).reshape(16, 25)
HALVES = np.array([[9, 20, 30, 30, 40, 40, 50]], np.uint8)  # equalizes to 42.5, 127.5 and 212.5
COLORS = _random.randint(0, 256, (2, 6, 5, 3)).astype(np.uint8)  # equal sizes, so that the CDFs tie
TRIALS = {
    "count_levels": [(EVERY_LEVEL, 256)],
    "darken_pixels": [(EVERY_LEVEL, 1), (EVERY_LEVEL, 2)],
    "equalize_pixels": [(EVERY_LEVEL, 256), (HALVES, 256), (HALVES[:, 2:4], 256)],
    "match_pixels": [(COLORS[0], COLORS[1]), (COLORS[0], COLORS[1, :3] // 2)],
    "exponential_table": [([1] * 256, 3), ([1] * 256, 0), ([3, 1] * 128, -2)],
}
# The notebooks' own pictures may hold no tie, so the fast versions face the same trials.
TRIALS |= {"h.equalize": [case[:1] for case in TRIALS["equalize_pixels"]], "h.match": TRIALS["match_pixels"]}


def fingerprint(pixels):
    return hashlib.sha256(np.ascontiguousarray(pixels)).hexdigest()


def describe(figure):
    """Return the pictures and histograms in a figure, as plain data."""
    pictures, histograms = [], []
    for ax in figure.axes:
        for image in ax.images:
            look = {"limits": image.get_clim(), "colors": image.get_cmap().name, "title": ax.get_title()}
            pictures.append({"pixels": np.asarray(image.get_array())} | look)
        twins = [twin for twin in ax.get_shared_x_axes().get_siblings(ax) if twin is not ax]
        for bars in (patch for patch in ax.patches if hasattr(patch, "get_data")):
            histograms.append(
                {"counts": bars.get_data().values, "edges": bars.get_data().edges, "color": bars.get_facecolor()[:3]}
                | {"xlabel": ax.get_xlabel(), "ylabel": ax.get_ylabel(), "xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
                | {
                    "lines": [np.asarray(line.get_ydata()) for line in ax.lines],
                    "notes": [t.get_text() for t in ax.texts],
                }
                | {"cdfs": [np.asarray(line.get_ydata()) for twin in twins for line in twin.lines]}
            )
    return {"pictures": pictures, "histograms": histograms}


def start(namespace):
    """Begin recording, just after the parameters cell. Return the function that ends it and saves the record."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    parameters = {name: value for name, value in namespace.items() if name.isupper()}
    figures, draw = [], FigureCanvasAgg.draw

    def recording_draw(canvas):
        draw(canvas)
        figures.append(
            describe(canvas.figure) | {"fingerprint": fingerprint(np.asarray(canvas.buffer_rgba())[..., :3])}
        )

    def attempt(functions, name, arguments):
        try:
            return np.asarray(functions[name](*arguments))
        except Exception as error:
            return f"{type(error).__name__}: {error}"

    def finish(path):
        found = namespace | {f"h.{name}": function for name, function in vars(helpers).items()}
        trials = {name: [attempt(found, name, case) for case in TRIALS[name]] for name in TRIALS if name in found}
        plain = {name: value for name, value in parameters.items() if isinstance(value, str | Path | int | float)}
        Path(path).write_bytes(pickle.dumps({"parameters": plain, "figures": figures, "trials": trials}))

    FigureCanvasAgg.draw = recording_draw
    return finish
