"""How far the one varied number can go before the limit is passed too often."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scenarios.studies.results import Group, Results
from scenarios.studies.shares import is_number, mixes_shares_and_counts


@dataclass(frozen=True)
class Capacity:
    """For one case.

    Attributes:
        kept: The furthest value up to which every value that was tried keeps the limit, or None.
        broken: The next value, if it does not keep the limit.
        estimate: Where the limit is reached between those two, by a straight line.
        unknown: The next value, if none of its runs ended well.
    """

    case: str | None
    kept: float | None
    broken: float | None = None
    estimate: float | None = None
    unknown: float | None = None

    def rounded_estimate(self) -> float | None:
        """Towards `kept`, to the first digit of a fifth of the way from there to `broken`."""
        if self.kept is None or self.broken is None or self.estimate is None:
            return None
        way = self.broken - self.kept
        places = -math.floor(math.log10(abs(way) / 5))
        if isinstance(way, int):
            places = min(places, 0)
        step = math.copysign(10.0**-places, way)
        rounded = round(math.floor(self.estimate / step + 1e-9) * step, places)
        return max(rounded, self.kept) if way > 0 else min(rounded, self.kept)


def varied_number(results: Results) -> str | None:
    """The key, if just one takes several values, those are numbers, and the runs have a limit."""
    varied = [key for key, values in results.study.vary.items() if len(values) > 1]
    if len(varied) != 1 or not all(map(is_number, results.study.vary[varied[0]])):
        return None
    if mixes_shares_and_counts(varied[0], results.study.vary[varied[0]]):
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
    study, groups = results.study, by_case(results, key)
    values = sorted(study.vary[key], reverse=not is_rising(results, key))
    found = []
    for case in study.cases or [None]:
        own = {group.setting[key]: group for group in groups.get(case, ())}
        found.append(_capacity(case, values, own, study.max_overload_share))
    return found


def by_seed(results: Results, key: str) -> dict[str | None, dict[int, Capacity]]:
    """Each case's capacity on each seed alone. A seed that lacks a needed run is left out."""
    study, groups = results.study, by_case(results, key)
    values = sorted(study.vary[key], reverse=not is_rising(results, key))
    found: dict[str | None, dict[int, Capacity]] = {}
    for case in study.cases or [None]:
        found[case] = {}
        for seed in study.seeds:
            own = {
                group.setting[key]: replace(group, outcomes={seed: group.outcomes[seed]})
                for group in groups.get(case, ())
                if seed in group.outcomes
            }
            alone = _capacity(case, values, own, study.max_overload_share)
            if alone.unknown is None:
                found[case][seed] = alone
    return found


def _capacity(
    case: str | None, values: list[float], groups: dict[float, Group], share: float
) -> Capacity:
    """The `values` go from the lightest to the heaviest."""
    kept = None
    for value in values:
        if value not in groups:
            return Capacity(case, kept, unknown=value)
        if groups[value].overload_share > share:
            estimate = None if kept is None else _between(kept, value, groups, share)
            return Capacity(case, kept, value, estimate)
        kept = value
    return Capacity(case, kept)


def high_peak(group: Group, share: float) -> float:
    """The daily peak that at most that `share` of the days go above; NaN if they are not stored."""
    peaks = sorted(group.joined("daily_peaks"), reverse=True)
    return peaks[math.floor(share * len(peaks) + 1e-9)] if len(peaks) == group.days else np.nan


def _strain(group: Group) -> float:
    """It grows with the peaks, even while no day or every day is over the limit."""
    return group.mean("peak_mean") - float(np.nan_to_num(group.mean("limit_kw")))


def _between(kept: float, broken: float, groups: dict[float, Group], share: float) -> float | None:
    ends = groups[kept], groups[broken]
    below, above = (high_peak(one, share) - one.mean("limit_kw") for one in ends)
    return float(np.interp(0, [below, above], [kept, broken])) if below <= 0 < above else None
