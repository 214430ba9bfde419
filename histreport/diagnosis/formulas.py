"""The table of formulas that `check` and the rubric share: the standard results, and the slips that have a name.

Each function takes an image's counts and returns the look-up table of every formula, standard ones first.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from histreport.imaging.arrays import Array
from histreport.imaging.display import RULE_EQUATIONS

# How far a CDF that was summed in float32 may lie from the true one, as a share of its whole range.
FLOAT32_ERROR = 2.0**-19
FLOAT32_WHOLE_NUMBERS = 2**24

ROUNDINGS: dict[str, Callable[[Array], Array]] = {"round": np.rint, "floor": np.floor, "ceil": np.ceil}
ROUNDING_NAMES = {"round": "rounded", "floor": "floored", "ceil": "rounded up"}
STANDARD_ROUNDINGS = ("round", "floor")
SHARES = {"cdf": r"\frac{c(v)}{MN}", "cdf_min": r"\frac{c(v)-c_{\min}}{MN-c_{\min}}"}
SHARE_DECIMALS = (2, 3, 4)  # to which a worked table rounds its shares
CLOSED_FORM = r"-\frac{L-1}{\lambda}\,\ln\left(1 - (1 - e^{-\lambda})\,F(r)\right)"
OFF_THE_END = "the table runs off its end: the last CDF value, in floats, found no level that is high enough"
ROUNDED_SHARES = "shares rounded before they are summed, so that their errors add up; round once, at the end"

# The steps that a formula may take.
DIVIDED = "divided by 3"
TWO_THIRDS = "darkened to 2/3"
EQUALIZED = "equalized"
MATCHED = "matched"

Apply = Callable[[Array, Array], Array]  # takes an image and a table


def look_up(pixels: Array, table: Array) -> Array:
    """Replace each level by its entry in one table, or in one table for each channel."""
    table = table.astype(pixels.dtype)
    if table.ndim == 1:
        return table[pixels]
    return np.stack([row[pixels[..., channel]] for channel, row in enumerate(table)], axis=-1)


@dataclass(frozen=True)
class Formula:
    """One formula's table for one image. `low` and `high` differ from it only where float error may decide."""

    name: str
    table: Array
    low: Array
    high: Array
    call: str = ""  # an expression in x that gives the same pixels, where helpers or NumPy has one
    slip: str = ""  # what is wrong with it; empty for a standard formula
    choices: Mapping[str, str] = field(default_factory=dict)  # its --formula, --rounding and --rule
    apply: Apply = look_up
    variants: tuple[Apply, ...] = ()  # every answer that `apply` may give, where a library has more than one
    steps: tuple[str, ...] = ()  # what it does, or was meant to do, in order
    equation: str = ""  # in TeX and the notebooks' notation, for the standard formulas that a function may follow

    def result(self, before: Array) -> Array:
        return self.apply(before, self.table)

    def bounds(self, before: Array) -> tuple[Array, Array]:
        """Return the least and the most that each value may become."""
        results = [apply(before, table) for apply in self.variants or [self.apply] for table in (self.low, self.high)]
        return functools.reduce(np.minimum, results), functools.reduce(np.maximum, results)

    def misses(self, before: Array, after: Array) -> Array:
        """Mark the values in `after` that this formula cannot have made from `before`."""
        least, most = self.bounds(before)
        return (after < least) | (after > most)

    def fits(self, before: Array, after: Array) -> bool:
        return not self.misses(before, after).any()

    def goes_against(self, choices: Mapping[str, str]) -> str:
        """Return those of the grader's choices that this formula does not meet."""
        unmet = [f"{name} {value}" for name, value in choices.items() if self.choices.get(name, value) != value]
        return " and ".join(unmet)


def exactly(name: str, table: Array, *, call: str = "", slip: str = "") -> Formula:
    """Return a formula that leaves no room for float error."""
    return Formula(name, table, table, table, call, slip)


def _rounded(name: str, values: Array, rounding: str, top: int) -> Formula:
    """Make whole levels of `values`. A value on a boundary, such as a half, may go either way."""
    error = FLOAT32_ERROR * top
    table, low, high = ROUNDINGS[rounding](np.add.outer([0, -error, error], values)).clip(0, top).astype(int)
    return Formula(f"{name}, {ROUNDING_NAMES[rounding]}", table, low, high)


def _overflowing(formula: Formula, top: int) -> Formula:
    """Return a formula whose values past the top level may have been clipped, or have wrapped around."""
    low = np.where(formula.high > top, 0, formula.low)
    return replace(formula, table=formula.table.clip(max=top), low=low, high=formula.high.clip(max=top))


def _doing(step: str, formulas: list[Formula]) -> list[Formula]:
    return [replace(formula, steps=(step,)) for formula in formulas]


def _table_equation(rounding: str, value: str, level: str = "v") -> str:
    return rf"T({level}) = \mathrm{{{rounding}}}\left({value}\right)"


def for_each_channel(formulas: list[list[Formula]]) -> list[Formula]:
    """Join the lists for red, green and blue into one list of formulas with three tables each."""
    return [
        replace(
            same[0],
            table=np.stack([formula.table for formula in same]),
            low=np.stack([formula.low for formula in same]),
            high=np.stack([formula.high for formula in same]),
        )
        for same in zip(*formulas, strict=True)
    ]


# Counting and darkening


def counting(counts: Array) -> Formula:
    equation = r"n(v) = \left|\{(x, y) : f(x, y) = v\}\right|"
    return replace(exactly("one count for each level", counts), equation=equation)


def darkenings(levels: int, thirds: int) -> list[Formula]:
    product = np.arange(levels) * thirds
    floored, rounded = (_rounded("darkened", product / 3, rounding, levels - 1) for rounding in ("floor", "round"))
    slip = f"{levels.bit_length() - 1}-bit overflow: 2 * v wraps around past {levels - 1}; use int(v) first"
    floor_call = "darken(x)" if thirds == 1 else "darken(x, 2 / 3)"
    round_call = "np.round(x / 3).astype(x.dtype)" if thirds == 1 else "np.round(x / 3 * 2).astype(x.dtype)"
    found = [
        replace(floored, call=floor_call, equation=_table_equation("floor", r"k\,v / 3")),
        replace(rounded, call=round_call, equation=_table_equation("round", r"k\,v / 3")),
        exactly("overflowed, floored", product % levels // 3, call=f"x * {thirds} // 3", slip=slip),
        exactly("overflowed, rounded", (product % levels + 1) // 3, slip=slip),
    ]
    return _doing(DIVIDED if thirds == 1 else TWO_THIRDS, found)


# Equalization


def equalizations(counts: Array) -> list[Formula]:
    if counts.ndim == 2:
        return for_each_channel([equalizations(channel) for channel in counts])
    top, used = len(counts) - 1, int(np.count_nonzero(counts))
    usual = list(itertools.product(("cdf_min", "cdf"), STANDARD_ROUNDINGS))
    found = [_equalization(counts, formula, rounding, top) for formula, rounding in usual]

    for formula, rounding in usual:
        short = _equalization(counts, formula, rounding, top - 1)
        slip = f"scaled to {top - 1}, where the formula needs {top}"
        found.append(replace(short, name=f"{short.name}, scaled to L - 2", slip=slip))
    for formula, rounding in usual:
        long = _overflowing(_equalization(counts, formula, rounding, top + 1), top)
        slip = f"scaled to {top + 1}, where the formula needs {top}"
        found.append(replace(long, name=f"{long.name}, scaled to L", call="", slip=slip))
    for rounding in ROUNDINGS:
        exclusive = _rounded("exclusive cdf", (counts.cumsum() - counts) * top / counts.sum(), rounding, top)
        found.append(replace(exclusive, slip="an exclusive CDF: sum(hist[:k]) leaves out level k's own count"))
    for formula in ("cdf_min", "cdf"):
        ceiling = _equalization(counts, formula, "ceil", top)
        found.append(replace(ceiling, call="", slip="rounded up (ceil), where the formula rounds or floors"))
    for (formula, rounding), fewer in itertools.product(usual, (1, 0)):
        short = _equalization(counts, formula, rounding, min(used - fewer, top))
        slip = f"scaled to the number of levels in use, where the formula needs {top}"
        found.append(replace(short, name=f"{short.name}, scaled to the levels in use less {fewer}", slip=slip))
    found += [replace(_overflowing(formula, top), slip=ROUNDED_SHARES) for formula in _sums_of_rounded_shares(counts)]
    return _doing(EQUALIZED, found)


def _equalization(counts: Array, formula: str, rounding: str, top: int) -> Formula:
    running = counts.cumsum()
    first = running[running > 0][0] if formula == "cdf_min" else 0
    if first == running[-1]:  # a constant image has nothing to spread
        found = exactly(f"{formula}, {ROUNDING_NAMES[rounding]}", np.arange(len(counts)))
    else:
        found = _rounded(formula, (running - first) * top / (running[-1] - first), rounding, top)

    arguments = ["x"]
    if formula != "cdf_min":
        arguments.append(f'formula="{formula}"')
    if rounding != "round":
        arguments.append(f'rounding="{rounding}"')
    if top != len(counts) - 1:
        arguments.append(f"top={top}")
    return replace(
        found,
        call=f"equalize({', '.join(arguments)})",
        choices={"formula": formula, "rounding": rounding},
        equation=_table_equation(rounding, rf"(L-1)\,{SHARES[formula]}"),
    )


def _sums_of_rounded_shares(counts: Array) -> Iterator[Formula]:
    """Yield the sums of shares that were first made whole levels, or cut to a few decimals. They may pass the top."""
    top = len(counts) - 1
    shares = counts / counts.sum()
    for rounding in STANDARD_ROUNDINGS:
        each = _rounded("the sum of shares in whole levels", shares * top, rounding, top)
        yield Formula(each.name, each.table.cumsum(), each.low.cumsum(), each.high.cumsum())
    for decimals, rounding in itertools.product(SHARE_DECIMALS, STANDARD_ROUNDINGS):
        whole = 10**decimals
        each = _rounded("", shares * whole, "round", whole)
        table, low, high = (
            _rounded(f"the sum of shares to {decimals} decimals", parts.cumsum() * top / whole, rounding, top + 1)
            for parts in (each.table, each.low, each.high)
        )
        yield replace(table, low=low.low, high=high.high)


def equalizations_after(darkening: Formula, counts: Array) -> list[Formula]:
    """Return the formulas that darken an image and then equalize what is left."""
    if counts.ndim == 2:
        return for_each_channel([equalizations_after(darkening, channel) for channel in counts])
    darkened = np.zeros_like(counts)
    np.add.at(darkened, darkening.table, counts)
    return [
        replace(
            formula,
            name=f"{darkening.name}, then {formula.name}",
            table=formula.table[darkening.table],
            low=formula.low[darkening.table],
            high=formula.high[darkening.table],
            call=formula.call.replace("(x", f"({darkening.call}", 1),
            steps=darkening.steps + formula.steps,
        )
        for formula in equalizations(darkened)
    ]


# Matching


def matchings(counts: Array, target: Array) -> list[Formula]:
    """Return the formulas that match `counts` to `target`, which holds counts too, or any weights."""
    if counts.ndim == 2:
        return for_each_channel([matchings(*pair) for pair in zip(counts, target, strict=True)])
    in_use, every_level = np.flatnonzero(target), np.arange(len(target))
    found = [
        replace(_matching(counts, target, rule, in_use), call=f'match(x, reference, rule="{rule}")')
        for rule in ("ceiling", "nearest", "midpoint")
    ]
    # argmin over the whole CDF can pick level 0, though the target has no pixel there.
    found.append(replace(_matching(counts, target, "nearest", every_level), name="nearest, of all levels"))
    for rule, rounding in itertools.product(("ceiling", "nearest"), STANDARD_ROUNDINGS):
        scaled = _matching_whole_levels(counts, target, rule, rounding, every_level)
        found.append(scaled)
        scaled_in_use = _matching_whole_levels(counts, target, rule, rounding, in_use)
        found.append(replace(scaled_in_use, name=f"{scaled.name}, of the levels in use"))
    slips = [_off_the_end(formula, counts) for formula in found]
    for rounding in STANDARD_ROUNDINGS:
        found.append(_interpolation(counts, target, rounding, every_level, "all levels"))
        found.append(_interpolation(counts, target, rounding, in_use, "the levels in use"))
    return _doing(MATCHED, found + slips)


def _matching(counts: Array, target: Array, rule: str, allowed: Array) -> Formula:
    # Cross-multiplied, and doubled for the midpoint, so that whole numbers stay whole and ties stay ties.
    f, g = counts.cumsum(), target.cumsum()
    wanted = (2 * f - counts if rule == "midpoint" else 2 * f) * g[-1]
    steps = 2 * g * f[-1]
    error = FLOAT32_ERROR * steps[-1]
    if rule != "nearest" and _exact_in_floats(counts) and _exact_in_floats(target):
        error = 0

    table, low, high = (_invert(steps, wanted + shift, rule, allowed) for shift in (0, -error, error))
    if rule == "ceiling":  # where F may come out above G's last value, clipping to the top level is the usual guard
        high = np.where(wanted + error > steps[-1], len(target) - 1, high)
    return Formula(rule, table, low, high, choices={"rule": rule}, equation=RULE_EQUATIONS[rule])


def _exact_in_floats(counts: Array) -> bool:
    """Shares of a power of two carry no error, so a tie between them tells >= from >."""
    total = int(counts.sum())
    return counts.dtype.kind == "i" and total.bit_count() == 1 and total < FLOAT32_WHOLE_NUMBERS


def _matching_whole_levels(counts: Array, target: Array, rule: str, rounding: str, allowed: Array) -> Formula:
    top = len(counts) - 1
    f, g = (_rounded("", running * top / running[-1], rounding, top) for running in (counts.cumsum(), target.cumsum()))
    extremes = [_invert(steps, wanted, rule, allowed) for steps in (g.low, g.high) for wanted in (f.low, f.high)]
    table = _invert(g.table, f.table, rule, allowed)
    name = f"{rule}, on CDFs {ROUNDING_NAMES[rounding]} to whole levels"
    low, high = np.min([table, *extremes], axis=0), np.max([table, *extremes], axis=0)
    equation = RULE_EQUATIONS[rule].replace("F(", r"\hat F(").replace("G(", r"\hat G(")
    equation += rf", \quad \hat F = \mathrm{{{rounding}}}((L-1)\,F), \quad \hat G = \mathrm{{{rounding}}}((L-1)\,G)"
    return Formula(name, table, low, high, choices={"rule": rule}, equation=equation)


def _interpolation(counts: Array, target: Array, rounding: str, allowed: Array, which: str) -> Formula:
    """Invert the target's CDF along straight lines between the `allowed` levels, as np.interp does."""
    shares, heights = (running / running[-1] for running in (counts.cumsum(), target.cumsum()))
    name = f"interpolated (np.interp) over {which}"
    table, low, high = (
        _rounded(name, np.interp(shares + shift, heights[allowed], allowed), rounding, len(target) - 1)
        for shift in (0, -FLOAT32_ERROR, FLOAT32_ERROR)
    )
    equation = _table_equation(rounding, r"\tilde G^{-1}(F(r))", level="r")
    equation += rf", \quad \tilde G = G \text{{ made linear between {which}}}"
    return replace(table, low=low.low, high=high.high, choices={"rule": "none"}, equation=equation)


def _invert(steps: Array, wanted: Array, rule: str, allowed: Array) -> Array:
    """Return the level, of those `allowed`, at which the running sum `steps` meets each wanted value."""
    heights = steps[allowed]
    is_first_at_its_height = np.append(True, heights[1:] > heights[:-1])
    heights, levels = heights[is_first_at_its_height], allowed[is_first_at_its_height]
    if rule == "nearest":
        chosen = np.searchsorted(heights[:-1] + heights[1:], 2 * wanted)
    else:
        chosen = np.searchsorted(heights[:-1], wanted)
    return levels[chosen]


def _off_the_end(formula: Formula, counts: Array) -> Formula:
    """Return a formula that is right but for the brightest levels, which may become anything."""
    at_end = counts.cumsum() >= counts.sum() * (1 - FLOAT32_ERROR)
    low, high = np.where(at_end, 0, formula.low), np.where(at_end, len(counts) - 1, formula.high)
    return replace(formula, name=f"{formula.name}, off its end", low=low, high=high, call="", slip=OFF_THE_END)


# Exponential specification


def exponentials(counts: Array, rate: float) -> list[Formula]:
    """Return the matching rules on the exponential target, and the continuous solution."""
    top = len(counts) - 1
    exponent = -rate * np.arange(top + 1) / top
    weights = np.exp(exponent - exponent.max()).clip(min=np.finfo(float).tiny)
    shares = counts.cumsum() / counts.sum()
    continuous = top * _inverse_exponential(shares, rate)
    closed_forms = [
        replace(
            _rounded("the closed form", continuous, rounding, top),
            choices={"rule": "none"},
            equation=_table_equation(rounding, CLOSED_FORM, level="r"),
        )
        for rounding in STANDARD_ROUNDINGS
    ]
    return sorted(matchings(counts, weights) + closed_forms, key=lambda formula: bool(formula.slip))


def _inverse_exponential(shares: Array, rate: float) -> Array:
    if rate == 0:
        return shares
    if rate < 0:  # the mirror image, which keeps exp() from overflowing
        return 1 - _inverse_exponential(1 - shares, -rate)
    with np.errstate(divide="ignore"):  # a huge rate rounds the argument to 0 at the last level
        return np.minimum(-np.log1p(math.expm1(-rate) * shares) / rate, 1)
