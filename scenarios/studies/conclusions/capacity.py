"""How far the one varied number can go before the limit is passed too often."""

import math
from dataclasses import dataclass

import numpy as np

from scenarios.studies.labels import is_number
from scenarios.studies.results import Group, Results


@dataclass(frozen=True)
class Capacity:
    """For one case.

    Attributes:
        kept: The furthest value up to which every value that was tried keeps the limit, or None.
        broken: The next value that was tried, or None if all keep it.
        estimate: Where the limit is reached between those two, by a straight line.
    """

    case: str | None
    kept: float | None
    broken: float | None
    estimate: float | None


def varied_number(results: Results) -> str | None:
    """The key, if just one takes several values, those are numbers, and the runs have a limit."""
    varied = [key for key, values in results.study.vary.items() if len(values) > 1]
    if len(varied) != 1 or not all(map(is_number, results.study.vary[varied[0]])):
        return None
    return None if any(np.isnan(group.overload_share) for group in results.groups) else varied[0]


def is_rising(results: Results, key: str) -> bool:
    """Whether more of it is worse, as with cars. A higher limit or more groups are better."""
    trend = 0.0
    for first, *_, last in (own for own in by_case(results, key).values() if len(own) > 1):
        trend += np.nan_to_num(_strain(last) - _strain(first))
    return trend >= 0


def by_case(results: Results, key: str) -> dict[str | None, list[Group]]:
    """Each case's groups, by the rising value of the `key`."""
    found: dict[str | None, list[Group]] = {group.case: [] for group in results.groups}
    for group in sorted(results.groups, key=lambda one: one.setting[key]):
        found[group.case].append(group)
    return found


def capacities(results: Results, key: str) -> list[Capacity]:
    share, step = results.study.max_overload_share, 1 if is_rising(results, key) else -1
    found = []
    for case, groups in by_case(results, key).items():
        kept = broken = None
        for group in groups[::step]:
            if group.overload_share > share:
                broken = group
                break
            kept = group
        ends = [one.setting[key] if one else None for one in (kept, broken)]
        found.append(Capacity(case, ends[0], ends[1], _between(kept, broken, key, share)))
    return found


def high_peak(group: Group, share: float) -> float:
    """The daily peak that at most that `share` of the days go above; NaN if they are not stored."""
    peaks = sorted(group.joined("daily_peaks"), reverse=True)
    return peaks[math.floor(share * len(peaks) + 1e-9)] if len(peaks) == group.days else np.nan


def _strain(group: Group) -> float:
    """It grows with the peaks, even while no day or every day is over the limit."""
    return group.mean("peak_mean") - float(np.nan_to_num(group.mean("limit_kw")))


def _between(kept: Group | None, broken: Group | None, key: str, share: float) -> float | None:
    if not (kept and broken):
        return None
    below, above = (high_peak(one, share) - one.mean("limit_kw") for one in (kept, broken))
    if not below <= 0 < above:
        return None
    return float(np.interp(0, [below, above], [kept.setting[key], broken.setting[key]]))
