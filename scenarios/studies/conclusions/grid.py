"""The conclusion of any other study: how its runs ended, and what became of their goal."""

from collections.abc import Callable
from math import isfinite
from typing import Any

import pandas as pd

from agent.answers.rounding import at_least, at_most
from pfl import wording
from pfl.goal import KINDS
from pfl.money import Money
from scenarios.studies.comparison import MEASURES
from scenarios.studies.conclusions.conclusion import (
    Conclusion,
    Rows,
    about_differences,
    against_baseline,
    listed,
    without_empty_columns,
)
from scenarios.studies.labels import Labels, difference, figure
from scenarios.studies.outcomes import FAILED
from scenarios.studies.results import Results
from scenarios.studies.study import CASE
from scenarios.studies.table import only_goals, records, summarise

# A closed gap is stored as a bound that is tiny, but not zero.
NO_GAP_KW = 1e-3
HEADINGS = {
    "peak_mean": "mean peak, kW",
    "market_peak_mean": "at market prices, kW",
    "peak_worst": "worst peak, kW",
    "days_over_limit": "days over the limit",
    "extra_cost_share": "extra cost, %",
    "runs": "runs",
    "settled": "settled, runs",
    "identified": "identified, runs",
    "failed": "failed, runs",
    "probes": "probes",
    "goal_lower": "nothing below, kW",
    "goal_upper": "surely reached, kW",
    "price_value": "at the best price, kW",
    "baseline_value": "without probing, kW",
    "worst_value": "worst probe, kW",
    "probe_bill": "a probe's bill, {money}",
    "baseline_bill": "bill without probing, {money}",
    "gap_upper": "gap at most, kW",
    "bracket": "bracket, % of the range of cost",
    "seconds": "time, s",
}
SHARES = ("bracket", "extra_cost_share")


def conclusion(results: Results) -> Conclusion:
    study, table, labels = results.study, results.table, Labels(results.study)
    ended = table[table["status"] != FAILED]
    varied = listed([labels.name(key) for key in study.vary])
    said = [f"This study varies {varied}."] if varied else []
    if "settled" in table:
        said.append(_goals(results, labels))
    if not only_goals(table) and len(ended):
        said.append(wording.study(ended["status"].tolist()))
    elif inconsistent := int((table["status"] == "inconsistent").sum()):
        runs = wording.counted(inconsistent, "run")
        said.append(f"{runs} had samples that contradict each other.")
    reached = ended["status"] == "identified"
    if "settled" in table:
        reached = ended["settled"].fillna(reached)
    tables = {
        "By group, with medians": _medians(results, labels),
        f"Against '{study.baseline}'": _differences(results, labels),
    }
    tables = {title: rows for title, rows in tables.items() if rows}
    return Conclusion(
        "grid", " ".join(said), bool(reached.all()), tables, about_differences(results)
    )


def setting_cells(results: Results, labels: Labels, row: dict[str, Any]) -> dict[str, str]:
    """The first cells of a row of the study's table or summary."""
    cells = {CASE: row[CASE]} if results.study.cases else {}
    return cells | {labels.heading(key): labels.value(key, row[key]) for key in results.study.vary}


def _medians(results: Results, labels: Labels) -> Rows:
    money = Money.of(results.study.scenario.settings.price_unit)
    # A study of goals did not ask about the whole region.
    unasked = ("identified", "gap_upper", "bracket") if only_goals(results.table) else ()
    return [
        setting_cells(results, labels, row)
        | {
            heading.format(money=money.unit): _cell(name, row[name], money)
            for name, heading in HEADINGS.items()
            if name in row and name not in unasked
        }
        for row in records(summarise(results.table))
    ]


def _cell(name: str, value: float | None, money: Money) -> str:
    if value is None or not isfinite(value):
        return wording.cell(value and abs(value))
    if name == "gap_upper" and value < NO_GAP_KW:
        return f"under {NO_GAP_KW:g}"
    bounds = {"goal_lower": at_least, "goal_upper": at_most, "gap_upper": at_most}
    if name in bounds:
        return bounds[name](value)
    if name in ("runs", "settled", "identified", "failed", "probes"):
        return f"{value:,.12g}"
    return figure(value * (100 if name in SHARES else money.factor if "bill" in name else 1))


def _differences(results: Results, labels: Labels) -> Rows:
    measures = [name for name in MEASURES if name in HEADINGS]
    if only_goals(results.table):
        measures.remove("gap_upper")
    return without_empty_columns(
        [
            labels.cells(group)
            | {HEADINGS[one]: difference(against_baseline(results, group, one)) for one in measures}
            for group in results.groups
            if results.baseline_of(group)
        ]
    )


def _goals(results: Results, labels: Labels) -> str:
    study, table = results.study, results.table
    runs = wording.counted(int(table["settled"].count()), "run")
    settled = f"The goal is settled in {table['settled'].sum():,} of {runs}."
    summary, goal = summarise(table), study.scenario.settings.agent.goal
    bounded = summary[summary["goal_upper"] < float("inf")]
    if bounded.empty:
        return settled
    changed = {*study.vary, *(key for case in study.cases.values() for key in case)}
    one_kind = goal and not {"agent.goal", "agent.goal.kind"} & changed
    what = KINDS[goal.kind].measure if goal and one_kind else "value"

    def place(row: dict[str, Any]) -> str:
        case = f"the case '{row[CASE]}'" if study.cases else ""
        return listed([*filter(None, [case, labels.setting({k: row[k] for k in study.vary})])])

    return f"With the best schedule found, the {what} is {_extremes(bounded, place)}. {settled}"


def _extremes(summary: pd.DataFrame, place: Callable[[dict[str, Any]], str]) -> str:
    """The least and the greatest median of a group, each with its settings."""
    bounds = summary["goal_upper"]
    least, most = records(summary.loc[[bounds.idxmin(), bounds.idxmax()]])
    medians = ". Each figure is a median over the seeds" * bool(summary["runs"].max() > 1)
    low, high = (f"{at_most(row['goal_upper'])} kW" for row in (least, most))
    if least["goal_upper"] == most["goal_upper"]:
        return low + medians
    return f"between {low}, with {place(least)}, and {high}, with {place(most)}{medians}"
