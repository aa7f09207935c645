"""The parts of every study's conclusion."""

from dataclasses import dataclass, field
from typing import Any

from pfl.wording import counted, percent
from scenarios.studies.comparison import CONFIDENCE, Difference, paired
from scenarios.studies.results import Group, Results

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Conclusion:
    """The `verdict` comes first, then the `tables` by title, and the `notes` by label.

    `record` is what JSON gets besides.
    """

    kind: str
    verdict: str
    goal_met: bool
    tables: dict[str, Rows]
    notes: dict[str, str]
    record: dict[str, Any] = field(default_factory=dict)


def against_baseline(results: Results, group: Group, measure: str) -> Difference | None:
    baseline = results.baseline_of(group)
    return paired(group.by_seed(measure), baseline.by_seed(measure)) if baseline else None


def is_clearly_above(group: Group, other: Group, measure: str) -> bool:
    found = paired(group.by_seed(measure), other.by_seed(measure))
    return bool(found and found.is_clear and found.mean > 0)


def about_differences(results: Results) -> dict[str, str]:
    """The note that explains a figure with a sign."""
    study = results.study
    if len(study.cases) < 2:
        return {}
    text = f"A figure with a sign is the case less '{study.baseline}', on the same seeds. "
    if len(study.seeds) < 2:
        return {"Differences": text + "With one seed it has no interval: give more with --seeds."}
    seeds = counted(len(study.seeds), "seed")
    interval = f"± gives its {percent(CONFIDENCE)} confidence interval over {seeds}."
    return {"Differences": text + interval}


def without_empty_columns(rows: Rows) -> Rows:
    filled = {heading for row in rows for heading, cell in row.items() if cell != "–"}
    return [{heading: cell for heading, cell in row.items() if heading in filled} for row in rows]


def listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
