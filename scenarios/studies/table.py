"""A study's tidy table, and its summary by group."""

import json
from typing import Any

import pandas as pd

from pfl.files.samples_file import as_text
from scenarios.studies.outcomes import (
    BILL_FIELDS,
    CONTROLLED,
    CURVE_FIELDS,
    FAILED,
    FIELDS,
    GOAL_FIELDS,
    SIDE_EFFECTS,
    STEERED,
    STEERING_FIELDS,
    Outcome,
)
from scenarios.studies.study import Changes, name_of

_TYPES = (
    dict.fromkeys(("gap_lower", "gap_upper", "bracket", "seconds"), "float64")
    | dict.fromkeys((*GOAL_FIELDS, *STEERING_FIELDS, *BILL_FIELDS), "float64")
    | dict.fromkeys(("probes", "vertices", "facets", "days_over_limit", *CURVE_FIELDS), "Int64")
    | {"settled": "boolean"}
)
# Runs that ended so say nothing of the region.
_WITHOUT_REGION = [STEERED, CONTROLLED, FAILED]


def tidy(runs: list[Changes], outcomes: dict[str, Outcome]) -> pd.DataFrame:
    """One row for each finished run, in the order of the grid."""

    def cell(value: Any) -> Any:
        return json.dumps(value) if isinstance(value, list | dict) else value

    rows = [
        {key: cell(value) for key, value in changes.items()} | outcomes[name]
        for changes in runs
        if (name := name_of(changes)) in outcomes
    ]
    found = {name for row in rows for name in row}
    goal = GOAL_FIELDS if "settled" in found else ()
    steering = STEERING_FIELDS if "peak_mean" in found else ()
    bills = [name for name in BILL_FIELDS if name in found]
    curves = CURVE_FIELDS if found & {"gap_curve", *CURVE_FIELDS} else ()
    columns = [*runs[0], *steering, *bills, *FIELDS, *curves, *goal, "seconds", "error"]
    table = pd.DataFrame(rows, columns=columns)
    return table.astype({name: kind for name, kind in _TYPES.items() if name in table})


def only_steered(table: pd.DataFrame) -> bool:
    """Whether no run says anything of the region."""
    return "peak_mean" in table and bool(table["status"].isin(_WITHOUT_REGION).all())


def only_goals(table: pd.DataFrame) -> bool:
    """Whether every run that did not fail had a goal."""
    return "settled" in table and bool(
        (table["settled"].notna() | (table["status"] == "failed")).all()
    )


def varied_keys(table: pd.DataFrame) -> list[str]:
    return list(table.columns[: table.columns.get_loc("seed")])


def gaps(table: pd.DataFrame) -> pd.Series:
    """`gap_upper`, with infinity for a run that ended without a bound."""
    return table["gap_upper"].fillna(float("inf")).mask(table["status"].isin(_WITHOUT_REGION))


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
        for name in (*STEERING_FIELDS, *BILL_FIELDS)
        if name not in ("extra_cost", "limit_kw") and name in table and table[name].notna().any()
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


def csv_text(table: pd.DataFrame) -> str:
    safe = table.rename(columns=as_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
    return str(safe.to_csv(index=False, lineterminator="\n"))
