"""A study's tidy table, and its summary by group."""

import json
from collections.abc import Callable
from itertools import product
from math import isfinite
from typing import Any

import pandas as pd

from agent.answers.rounding import at_least, at_most
from pfl import wording
from pfl.files.samples_file import as_text
from pfl.goal import KINDS
from scenarios.studies.study import Changes, Study, name_of
from scenarios.studies.workers import (
    FIELDS,
    GOAL_FIELDS,
    SIDE_EFFECTS,
    STEERED,
    STEERING_FIELDS,
    Outcome,
)

_TYPES = {"probes": "Int64", "vertices": "Int64", "facets": "Int64"} | dict.fromkeys(
    ("gap_lower", "gap_upper", "bracket", "seconds"), "float64"
)
_GOAL_TYPES = dict.fromkeys(GOAL_FIELDS, "float64") | {"settled": "boolean"}
_STEERING_TYPES = dict.fromkeys(STEERING_FIELDS, "float64") | {"days_over_limit": "Int64"}
STEERING_NOTE = (
    "Peaks are in kW, and those at market prices are the true ones. extra_cost_share is "
    "the energy's extra cost at market prices, price_move the mean distance from the market price, "
    "and forecast_coverage the share of days on which the forecast's bound, an estimate, held."
)


def tidy(runs: list[Changes], outcomes: dict[str, Outcome]) -> pd.DataFrame:
    """One row for each finished run, in the order of the grid."""

    def cell(value: Any) -> Any:
        return json.dumps(value) if isinstance(value, list | dict) else value

    rows = [
        {key: cell(value) for key, value in changes.items()} | outcomes[name]
        for changes in runs
        if (name := name_of(changes)) in outcomes
    ]
    goal = GOAL_FIELDS if any("settled" in row for row in rows) else ()
    steering = STEERING_FIELDS if any(row["status"] == STEERED for row in rows) else ()
    table = pd.DataFrame(rows, columns=[*runs[0], *steering, *FIELDS, *goal, "seconds", "error"])
    types = _TYPES | _GOAL_TYPES | _STEERING_TYPES
    return table.astype({name: kind for name, kind in types.items() if name in table})


def only_steered(table: pd.DataFrame) -> bool:
    """Whether no run says anything of the region."""
    return "peak_mean" in table and bool(table["status"].isin([STEERED, "failed"]).all())


def only_goals(table: pd.DataFrame) -> bool:
    """Whether every run that did not fail had a goal."""
    return "settled" in table and bool(
        (table["settled"].notna() | (table["status"] == "failed")).all()
    )


def varied_keys(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: table.columns.get_loc("seed")])


def gaps(table: pd.DataFrame) -> pd.Series:
    """`gap_upper`, with infinity for a run that ended without a bound."""
    return table["gap_upper"].fillna(float("inf")).mask(table["status"].isin(["failed", STEERED]))


def goal_bounds(table: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns of a goal's bounds, infinite for a run that ended without one."""
    if "settled" not in table:
        return {}
    ends = {"goal_lower": -float("inf"), "goal_upper": float("inf")}
    return {
        name: table[name].fillna(end).mask(table["settled"].isna()) for name, end in ends.items()
    }


def summarise(table: pd.DataFrame) -> pd.DataFrame:
    """For each group of a `sweep` table: its runs, how many ended how, and their medians."""
    keys, failed = varied_keys(table), table["status"] == "failed"
    bounds = goal_bounds(table)
    marked = table.assign(
        identified=table["status"] == "identified", failed=failed, gap_upper=gaps(table), **bounds
    )
    measures = [
        "probes",
        *bounds,
        *(name for name in SIDE_EFFECTS if name in table and table[name].notna().any()),
        "gap_upper",
        *["bracket"] * int(table["bracket"].notna().any()),
        "seconds",
    ]
    steering = [
        name
        for name in STEERING_FIELDS
        if name != "extra_cost" and name in table and table[name].notna().any()
    ]
    summary = marked.groupby(keys or (lambda _: 0), sort=False, dropna=False).agg(
        **{name: (name, "median") for name in steering},
        runs=("seed", "size"),
        **({"settled": ("settled", "sum")} if bounds else {}),
        identified=("identified", "sum"),
        failed=("failed", "sum"),
        **{name: (name, "median") for name in measures},
    )
    if only_steered(table):
        summary = summary.drop(columns=["identified", "gap_upper"])
    return summary.reset_index(drop=not keys)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows in JSON's types."""
    rows: list[dict[str, Any]] = table.astype(object).where(table.notna(), None).to_dict("records")
    return rows


def readable(table: pd.DataFrame, keys: list[str]) -> list[dict[str, Any]]:
    """The rows for a person, with the varied `keys` as text so that no setting is rounded."""
    rows = [row | {key: str(row[key]) for key in keys} for row in records(table)]
    outwards = {"goal_lower": at_least, "goal_upper": at_most}
    for row, (name, rounded) in product(rows, outwards.items()):
        if row.get(name) is not None:
            row[name] = rounded(row[name]) if isfinite(row[name]) else "no bound"
    return rows


def shown(table: pd.DataFrame) -> pd.DataFrame:
    """The summary for a person. A study of goals did not ask about the whole region."""
    summary = summarise(table)
    unasked = ["identified", "gap_upper", "bracket"] if only_goals(table) else []
    return summary.drop(columns=unasked, errors="ignore")


def headline(study: Study, table: pd.DataFrame) -> str:
    """What was varied, what became of steering or the goal, and how the other runs ended."""
    said = [f"This study varies {' and '.join(study.vary)}."] * bool(study.vary)
    if "peak_mean" in table and table["peak_mean"].notna().any():
        said.append(_steering(table))
    elif "settled" in table:
        said.append(_goals(study, table))
    statuses, planned = table["status"], len(study.runs())
    if not (only_goals(table) or only_steered(table)):
        return " ".join([*said, wording.study(statuses.tolist(), planned)])
    others = {
        "failed": (statuses == "failed").sum(),
        "had samples that contradict each other": (statuses == "inconsistent").sum(),
        "did not end yet": planned - len(table),
    }
    said += [f"{wording.counted(runs, 'run')} {how}." for how, runs in others.items() if runs]
    return " ".join(said)


def _goals(study: Study, table: pd.DataFrame) -> str:
    runs = wording.counted(int(table["settled"].count()), "run")
    settled = f"The goal is settled in {table['settled'].sum():,} of {runs}."
    summary, goal = summarise(table), study.scenario.settings.agent.goal
    bounded = summary[summary["goal_upper"] < float("inf")]
    if bounded.empty:
        return settled
    one_kind = goal and not {"agent.goal", "agent.goal.kind"} & set(study.vary)
    what = KINDS[goal.kind].measure if goal and one_kind else "value"
    reach = _extremes(bounded, varied_keys(table), "goal_upper", at_most)
    return f"With the best schedule found, the {what} is {reach}. {settled}"


def _steering(table: pd.DataFrame) -> str:
    summary = summarise(table)
    text = "The mean daily peak is "
    text += _extremes(summary, varied_keys(table), "peak_mean", wording.amount)
    if "days_over_limit" in summary:
        over = table["days_over_limit"].dropna()
        text += f". The limit held on every day in {(over == 0).sum():,} of "
        text += wording.counted(len(over), "run")
    return f"{text}."


def _extremes(
    summary: pd.DataFrame, keys: list[str], measure: str, rounded: Callable[[float], str]
) -> str:
    """The least and the greatest median of a group, each with its settings."""

    def told(row: dict[str, Any], end: str) -> str:
        text = f"{rounded(row[measure])} kW"
        if end:
            text += f" {end}, with " + " and ".join(f"{key} = {row[key]}" for key in keys)
        if row.get("market_peak_mean") is not None:
            text += f", against {wording.amount(row['market_peak_mean'])} kW at market prices"
        return text

    best, worst = records(summary.loc[[summary[measure].idxmin(), summary[measure].idxmax()]])
    medians = ". Each figure is a median over the seeds" * bool(summary["runs"].max() > 1)
    if best[measure] == worst[measure]:
        return told(best, "") + medians
    return f"{told(best, 'at best')}. It is {told(worst, 'at worst')}{medians}"


def csv_text(table: pd.DataFrame) -> str:
    safe = table.rename(columns=as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
    return str(safe.to_csv(index=False, lineterminator="\n"))
