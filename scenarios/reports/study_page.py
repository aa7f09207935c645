"""What the report says about a study."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from scenarios.reports import style
from scenarios.storage.json_text import json_text
from scenarios.studies.folder import StudyFolder
from scenarios.studies.table import (
    gaps,
    goal_bounds,
    headline,
    readable,
    summarise,
    tidy,
    varied_keys,
)

_MOST_GROUPS_DRAWN = 40
_MOST_ROWS = 500
_LONGEST_NAME = 40
_MEASURES = {
    "probes": "probes",
    "goal_upper": "upper bound on the goal, kW",
    "goal_lower": "lower bound on the goal, kW",
    "gap_upper": "upper bound on the gap, kW",
    "bracket": "cost bracket, share of the range",
}


def content(path: Path) -> dict[str, Any]:
    folder = StudyFolder(path)
    study = folder.study()
    table = tidy(study.runs(), folder.outcomes())
    keys = list(study.vary)
    tables = [
        {"title": "By group, with medians", "rows": readable(summarise(table)[:_MOST_ROWS], keys)}
    ]
    failed = table.loc[table["status"] == "failed", [*study.vary, "seed", "error"]]
    tables.append({"title": "Failed runs", "rows": readable(failed[:_MOST_ROWS], keys)})
    height = 1.3 + 0.32 * min(len(tables[0]["rows"]), _MOST_GROUPS_DRAWN)
    figures = [
        style.picture(
            label.capitalize().replace("kw", "kW"), partial(_by_group, table, name), (6.4, height)
        )
        for name, label in _MEASURES.items()
        if name in table and table[name].notna().any()
    ]
    grid = json_text({"vary": study.vary, "seeds": study.seeds}, strict=False)
    return {
        "verdict": headline(table, len(study.runs())),
        "description": study.scenario.settings.description,
        "figures": figures,
        "tables": [entry for entry in tables if entry["rows"]],
        "settings": f"{grid}\n{folder.base_file.read_text('utf-8', 'replace')}",
    }


def _by_group(table: pd.DataFrame, measure: str, ax: Axes) -> None:
    """One row of dots for each group, and a bar at its median."""
    keys, names, table = (
        varied_keys(table),
        [],
        table.assign(gap_upper=gaps(table), **goal_bounds(table)),
    )
    groups = table.groupby(keys, sort=False, dropna=False) if keys else [(("all runs",), table)]
    for row, (values, runs) in zip(range(_MOST_GROUPS_DRAWN), groups, strict=False):
        found, name = runs[measure].dropna().to_numpy(float), ", ".join(map(str, values))
        names.append(name if len(name) <= _LONGEST_NAME else f"group {row + 1} of the table")
        if unbounded := int(np.isinf(found).sum()):
            names[-1] += f" ({unbounded} with no bound)"
        if len(found):
            heights = row + np.linspace(-0.15, 0.15, len(found))
            ax.plot(found, heights, "o", color=style.BLUE, ms=4, alpha=0.5)
            ax.plot(np.median(found), row, "|", color="black", ms=16, mew=2)
    style.axes_or_new(ax).set_yticks(range(len(names)), names, parse_math=False)
    cut = f" (the first {len(names)} of {len(groups)} groups)" * (len(groups) > len(names))
    ax.set_title(", ".join(keys) + cut, loc="left", fontsize="small", parse_math=False)
    ax.set_xlabel(f"{_MEASURES[measure]} (a dot is a run, a bar the median)")
    ax.set_ylim(len(names) - 0.5, -0.5)
    finite = table[measure].dropna().to_numpy(float)
    finite = finite[np.isfinite(finite)]
    if finite.min() > 0 and finite.max() > 50 * finite.min():
        ax.set_xscale("log")
    elif not measure.startswith("goal_"):
        ax.set_xlim(0, 1.1 * finite.max() or 1.0)
