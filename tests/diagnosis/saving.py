"""The files that Matplotlib makes of an image, as students save their results."""

import io

from matplotlib.figure import Figure
from matplotlib.image import imsave


def by_imsave(image, **options):
    file = io.BytesIO()
    imsave(file, image, **options)
    return file.getvalue()


def figure_of(image):
    figure, file = Figure((2, 2)), io.BytesIO()
    figure.subplots().imshow(image)
    figure.savefig(file)
    return file.getvalue()
