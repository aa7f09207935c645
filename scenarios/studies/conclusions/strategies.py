"""Which strategy identifies a load in the fewest probes."""

import numpy as np

from pfl.wording import counted
from scenarios.studies.conclusions.conclusion import (
    Conclusion,
    about_differences,
    against_baseline,
    is_clearly_above,
    listed,
    without_empty_columns,
)
from scenarios.studies.gap_curve import NEAR
from scenarios.studies.labels import Labels, difference, figure
from scenarios.studies.results import Group, Results

_NEAR, _CLOSE = "probes_to_1_percent", "probes_to_close"
_NOTES = {
    "Gap": "It is how far a profile in doubt can be from a feasible one, as a share of the widest "
    "range of power in a period. A load is identified once the gap is within the tolerance.",
    "Probes": "They are medians over the seeds, with the least and the most. A run that did not "
    "get there counts as infinite, and its case then has no difference.",
}
_LEAST_NOTE = (
    "A probe shows at most one vertex of the region and one facet. So no strategy can close the "
    "gap in fewer probes than the larger of their numbers."
)


def conclusion(results: Results) -> Conclusion:
    labels, settings = Labels(results.study), list(results.by_setting.values())
    groups = [group for own in settings for group in own]
    tables, notes = {}, _NOTES | about_differences(results)
    if near := aiming_at_1_percent(results, groups):
        rows = [labels.cells(one) | _cells(results, one, _NEAR) for one in near]
        tables["Probes to a gap of 1 %"] = without_empty_columns(rows)
    rows = [
        labels.cells(one)
        | _cells(results, one, _CLOSE)
        | _beside_the_least(one, least_possible(results, own))
        for own in settings
        for one in own
    ]
    tables["Probes to identify the load"] = without_empty_columns(rows)
    if any(least_possible(results, own) for own in settings):
        notes["Least possible"] = _LEAST_NOTE
    verdicts = [_verdict(results, own) for own in settings[:3]]
    if len(settings) > 1:
        places = (labels.setting(own[0].setting) for own in settings)
        verdicts = [f"With {place}: {text}" for text, place in zip(verdicts, places, strict=False)]
    verdicts += ["The tables have the other settings."] * (len(settings) > 3)
    goal_met = all(any(map(_always_closes, own)) for own in settings)
    return Conclusion("strategies", " ".join(verdicts), goal_met, tables, notes)


def aiming_at_1_percent(results: Results, groups: list[Group]) -> list[Group]:
    """Without those that a wider tolerance stops sooner, through no fault of their strategy."""

    def stops_sooner(group: Group) -> bool:
        # Rounding and regret bring a tolerance of their own, which shows only in the runs.
        has_stopped = np.isfinite(group.values(_CLOSE)) & np.isnan(group.values(_NEAR))
        tolerance = results.setting_of(group, "agent.tolerance") or 0
        return bool(tolerance > NEAR or has_stopped.any())

    if not any("gap_curve" in run for group in groups for run in group.outcomes.values()):
        return []
    return [group for group in groups if not stops_sooner(group)]


def least_possible(results: Results, groups: list[Group]) -> dict[int, float]:
    """By seed, from any of the cases that closed the gap. Empty if their loads may differ."""
    if not all(key.startswith("agent.") for case in results.study.cases.values() for key in case):
        return {}
    found = (pair for group in groups for pair in group.by_seed("least_probes").items())
    known = [(seed, least) for seed, least in found if least is not None]
    return dict(sorted(known, reverse=True))


def _probes(group: Group, measure: str) -> np.ndarray:
    return np.nan_to_num(group.values(measure), nan=np.inf)


def _median(group: Group, measure: str) -> float:
    return float(np.median(_probes(group, measure)))


def _count(probes: float) -> str:
    return f"{probes:,g}" if probes < np.inf else "not reached"


def _always_closes(group: Group) -> bool:
    return bool(np.isfinite(_probes(group, _CLOSE)).all())


def _cells(results: Results, group: Group, measure: str) -> dict[str, str]:
    probes = _probes(group, measure)
    least, most = probes.min(), probes.max()
    end = f"to {most:,g}" if most < np.inf else "or more"
    spread = f" ({least:,g} {end})" if least < most else ""
    return {
        "runs that got there": f"{np.isfinite(probes).sum():,} of {len(probes):,}",
        "probes": _count(_median(group, measure)) + spread,
        "change, probes": difference(against_baseline(results, group, measure)),
    }


def _beside_the_least(group: Group, least: dict[int, float]) -> dict[str, str]:
    if not group.outcomes.keys() <= least.keys():
        return {"least possible, probes": "–", "times the least": "–"}
    own = np.array([least[seed] for seed in group.outcomes])
    ratio = np.median(_probes(group, _CLOSE) / own)
    return {
        "least possible, probes": _count(np.median(own)),
        "times the least": figure(ratio) if ratio < np.inf else "–",
    }


def _verdict(results: Results, groups: list[Group]) -> str:
    least = least_possible(results, groups)
    said = [_leader(groups, _CLOSE, "identifies the load")]
    if least and all(group.outcomes.keys() <= least.keys() for group in groups):
        said.append(f"The least possible is a median of {_count(np.median([*least.values()]))}.")
    if near := aiming_at_1_percent(results, groups):
        said.append(_leader(near, _NEAR, "gets the gap to 1 %"))
    left = {group: int(np.isinf(_probes(group, _CLOSE)).sum()) for group in groups}
    if unfinished := [
        f"'{group.case}' in {count:,} of {counted(len(group.outcomes), 'run')}"
        for group, count in left.items()
        if count
    ]:
        said.append(f"A gap was left by {listed(unfinished)}.")
    return " ".join(said)


def _leader(groups: list[Group], measure: str, feat: str) -> str:
    best, *others = sorted(
        groups, key=lambda one: (_median(one, measure), _probes(one, measure).mean())
    )
    if (median := _median(best, measure)) == np.inf:
        return f"No case {feat} in most of its runs."
    text = f"'{best.case}' {feat} soonest, in a median of {_count(median)} probes"
    others = [one for one in others if _median(one, measure) < np.inf]
    if behind := [f"{_count(_median(one, measure))} for '{one.case}'" for one in others]:
        text += f", against {listed(behind)}"
    close = [
        f"'{one.case}'"
        for one in others
        if np.isfinite(_probes(one, measure)).all() and not is_clearly_above(one, best, measure)
    ]
    return f"{text}. These seeds cannot tell it from {listed(close)}." if close else f"{text}."
