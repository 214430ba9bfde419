"""Check what a user gives a notebook: the value of an option, and the result of a hand-written function.

A result may be a list or any numeric array, and may follow any formula. Only the wrong shape or range is refused, in
one line that names the function.
"""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from histreport.imaging.arrays import Array, level_count, strips

FLOAT_ERROR = 1e-3  # this near a whole number, a float is that number

Function = Callable[..., Any]


def require_choice(name: str, value: str, *choices: str) -> None:
    """Raise a ValueError that lists the choices, unless the option `name` has one of them as its value."""
    if value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


def as_image(result: Any, *, like: Array, made_by: Function) -> Array:
    """Return a function's result as an image with the shape and type of `like`."""
    return _as_integers(result, made_by, like.shape, most=level_count(like) - 1, dtype=like.dtype)


def as_counts(result: Any, image: Array, levels: int, *, made_by: Function) -> Array:
    """Return a function's result as a histogram of `image`: an array with one count for each level."""
    return _as_integers(result, made_by, (levels,), most=image.size, dtype=np.int64)


def as_lut(result: Any, levels: int, *, made_by: Function) -> Array:
    """Return a function's result as a lookup table: an array with one new level for each level."""
    return _as_integers(result, made_by, (levels,), most=levels - 1, dtype=np.min_scalar_type(levels - 1))


def checked_picture(function: Function, image: Array, *arguments: Any) -> Array:
    """Call function(image, ...) on copies, and return the result as an image. Notebooks of 1.1 and 1.2 use this."""
    return as_image(function(copy(image), *map(copy, arguments)), like=image, made_by=function)


def checked_counts(function: Function, image: Array, levels: int) -> Array:
    """Call function(image, levels) on a copy, and return the result as a histogram."""
    return as_counts(function(copy(image), levels), image, levels, made_by=function)


def checked_table(function: Function, counts: ArrayLike, *arguments: Any) -> Array:
    """Call function(counts, ...) on copies, and return the result as a lookup table."""
    return as_lut(function(copy(counts), *map(copy, arguments)), np.size(counts), made_by=function)


def _as_integers(answer: Any, function: Function, shape: tuple[int, ...], most: int, dtype: Any) -> Array:
    name = getattr(function, "__name__", "the function")
    if answer is None:
        raise ValueError(f"{name} returned nothing; end it with a return statement")
    array = _numeric(answer)
    if array is None:
        raise ValueError(f"{name} returned a {type(answer).__name__} that is not a grid of numbers; return an array")
    if array.shape != shape:
        raise ValueError(f"{name} returned shape {array.shape}; it must return shape {shape}")

    low, high = array.min(), array.max()
    if np.isnan(low):
        raise ValueError(f"{name} returned NaN; look for a division by zero")
    if low < -FLOAT_ERROR or high > most + FLOAT_ERROR:
        raise ValueError(f"{name} returned values from {low:g} to {high:g}; they must lie from 0 to {most}")
    if array.dtype.kind == "f":
        array = np.atleast_2d(array)
        for rows in strips(array):
            rounded = np.rint(array[rows])
            fractions = array[rows][np.abs(array[rows] - rounded) > FLOAT_ERROR]
            if fractions.size:
                raise ValueError(f"{name} returned fractions, such as {fractions[0]:g}; round or floor them")
            array[rows] = rounded
    return array.astype(dtype, copy=False).reshape(shape)


def _numeric(answer: Any) -> Array | None:
    try:
        array = np.array(answer)
        return array if array.dtype.kind in "iuf" else array.astype(float)
    except (TypeError, ValueError):  # ragged rows, or not numbers at all
        return None
