"""The step that numbers were rounded to, read off their digits."""

import numpy as np

from pfl.arrays import Floats

# Numbers with more digits than this were not rounded by a meter or a person.
_MOST_DIGITS = 12
# Averaging over parts of a day divides by twos, fives and at most two threes.
_DIVISORS = (1, 3, 9)
# Fewer distinct values may share a factor by chance.
_ENOUGH_FOR_A_FACTOR = 12
# A price that was moved to a grid of fewer than the least steps was replaced, not rounded,
# unless that makes it a repeat.
_LEAST_STEPS, _USUAL_STEPS = 10, 30
_SAME = 1e-14


def written_step(values: Floats) -> float | None:
    """The widest step of which all `values` are multiples, such as 0.004 for Wh a quarter hour.

    Where a fixed count of significant digits was written, it is the step of the largest values.
    """
    sizes = np.unique(np.abs(values[np.isfinite(values) & (values != 0)]))
    if not len(sizes):
        return None
    for divisor in _DIVISORS:
        if step := _decimal_step(sizes * divisor):
            return float(f"{step / divisor:.12g}")
    return None


def step_between(exact: Floats, rounded: Floats, span: float, earlier: Floats) -> float | None:
    """The likeliest step by which `exact` was rounded, up or down, to `rounded`.

    In doubt it is too fine, which the next rounding corrects. `span` is the range of all prices,
    and the rows of `earlier` were published before.
    """
    moved = float(np.abs(rounded - exact).max())
    if moved <= 10.0**-_MOST_DIGITS * np.abs(exact).max():
        return None
    decade = 10.0 ** np.ceil(np.log10(moved))
    factors = (1,) * bool(decade <= span / _USUAL_STEPS) + (0.2, 0.25, 0.5, 1)
    repeat = (earlier == rounded).all(axis=1).any()
    widest = span / (2 if repeat else _LEAST_STEPS)
    steps = [float(f"{decade * factor:.3g}") for factor in factors]
    steps = [step for step in steps if moved < step <= widest and _whole(rounded / step).all()]
    return max(steps, key=lambda step: _whole(earlier / step).all(axis=1).sum(), default=None)


def _whole(values: Floats) -> np.ndarray:
    return np.asarray(np.abs(values - np.round(values)) <= _SAME * np.abs(values))


def _decimal_step(sizes: Floats) -> float | None:
    """For distinct positive values in rising order."""
    decades = np.floor(np.log10(sizes))
    digits = np.zeros(len(sizes))
    for count in range(_MOST_DIGITS, 0, -1):
        digits[_whole(sizes * 10.0 ** (count - 1 - decades))] = count
    if not digits.all():
        return None
    places = digits - 1 - decades
    fullest, finest = (np.unique(decades[part == part.max()]) for part in (digits, places))
    if len(fullest) > len(finest) == 1 or decades[-1] + places.max() >= _MOST_DIGITS + 3:
        return float(10.0 ** (decades[-1] + 1 - digits.max()))
    unit = float(10.0 ** -places.max())
    if len(sizes) < _ENOUGH_FOR_A_FACTOR:
        return min(unit, 1.0)
    return unit * int(np.gcd.reduce(np.round(sizes / unit).astype(np.int64)))
